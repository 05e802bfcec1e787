//! The sources that are read within this process.

use std::fmt;
use std::sync::Arc;

use super::{Mode, Plan};
use crate::model::{Labels, OrderedMap, Timestamp};
use crate::source::{Batch, inprocess, local};
use crate::store::{SourceId, SourceInfo, Store};

/// One such source, in the order in which criteria search them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The embedding service's metrics.
    Recorder,
    /// One of the embedding service's readers.
    Reader(usize),
    /// The built-in resources.
    Local,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Recorder => f.write_str("in-process metrics"),
            Self::Reader(index) => write!(f, "reader {}", index + 1),
            Self::Local => f.write_str("built-in resources"),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Origins(OrderedMap<Origin, State>);

#[derive(Debug)]
struct State {
    source: SourceId,
    /// What went wrong in the latest reading.
    troubles: Arc<[String]>,
}

impl Origins {
    pub(super) fn adopt(&mut self, plan: &Plan, mode: Mode, store: &mut Store) {
        let mut old = std::mem::take(&mut self.0);
        for origin in plan.origins() {
            let is_local = origin == Origin::Local;
            let info = SourceInfo {
                shared: Labels::new([("job", if is_local { local::JOB } else { inprocess::JOB })]),
                catalogue: is_local.then_some(local::METRICS),
                interval: plan.evaluation_interval,
                fresh_for: mode.limit_age(plan.expiry()),
            };
            let new = || State { source: store.add_source(info.clone()), troubles: Arc::default() };
            let state = old.swap_remove(&origin).unwrap_or_else(new);
            store.update_source(state.source, info);
            self.0.insert(origin, state);
        }
        old.values().for_each(|left| store.remove_source(left.source));
    }

    pub(super) fn record(
        &mut self,
        origin: Origin,
        result: Result<Batch, String>,
        at: Timestamp,
        store: &mut Store,
    ) {
        let Some(state) = self.0.get_mut(&origin) else { return };
        let ingested = result.and_then(|batch| {
            store
                .ingest(state.source, &batch, at)
                .map(|()| batch.flaws)
                .map_err(|error| error.to_string())
        });
        state.troubles = match ingested {
            Ok(flaws) => flaws.examples().into(),
            Err(error) => {
                store.lose(state.source, at);
                [error].into()
            }
        };
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = (Origin, SourceId)> {
        self.0.iter().map(|(origin, state)| (*origin, state.source))
    }

    pub(super) fn troubles(&self) -> Vec<(Origin, Arc<[String]>)> {
        let troubled = self.0.iter().filter(|(_, state)| !state.troubles.is_empty());
        troubled.map(|(origin, state)| (*origin, Arc::clone(&state.troubles))).collect()
    }
}
