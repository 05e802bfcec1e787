//! The sources that are read within this process.

use std::sync::Arc;

use super::mode::Mode;
use super::plan::{Origin, Plan};
use crate::model::{Labels, OrderedMap, Timestamp};
use crate::source::{Batch, inprocess, local};
use crate::store::{SourceId, SourceInfo, Store};

#[derive(Debug, Default)]
pub(super) struct Origins(OrderedMap<Origin, State>);

#[derive(Debug)]
struct State {
    source: SourceId,
    /// When the latest reading began.
    tried_at: Option<Timestamp>,
    /// What went wrong in the latest reading.
    warnings: Arc<[String]>,
}

impl Origins {
    pub(super) fn adopt(&mut self, plan: &Plan, mode: Mode, store: &mut Store) {
        let mut old = std::mem::take(&mut self.0);
        for origin in plan.origins() {
            let is_local = origin == Origin::Local;
            let info = SourceInfo {
                shared: Labels::new([("job", if is_local { local::JOB } else { inprocess::JOB })]),
                catalogue: is_local.then_some(local::METRICS),
                is_replaced: false,
                interval: plan.evaluation_interval,
                fresh_for: mode.limit_age(plan.expiry()),
            };
            let new = || State {
                source: store.add_source(info.clone()),
                tried_at: None,
                warnings: Arc::default(),
            };
            let state = old.swap_remove(&origin).unwrap_or_else(new);
            store.update_source(state.source, info);
            self.0.insert(origin, state);
        }
        old.values().for_each(|left| store.remove_source(left.source));
    }

    /// Gives the source that has changed, unless a reload has just removed it.
    pub(super) fn record(
        &mut self,
        origin: Origin,
        result: Result<Batch, String>,
        at: Timestamp,
        store: &mut Store,
    ) -> Option<SourceId> {
        let state = self.0.get_mut(&origin)?;
        state.tried_at = Some(at);
        let ingested = result.and_then(|batch| {
            store
                .ingest(state.source, &batch, at)
                .map(|()| batch.flaws)
                .map_err(|error| error.to_string())
        });
        state.warnings = match ingested {
            Ok(flaws) => flaws.examples().into(),
            Err(error) => {
                store.lose(state.source, at, false);
                [error].into()
            }
        };
        Some(state.source)
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = SourceId> {
        self.0.values().map(|state| state.source)
    }

    /// Whether each has been read, or has failed, at `time` or later.
    pub(super) fn are_tried_since(&self, time: Timestamp) -> bool {
        self.0.values().all(|state| state.tried_at.is_some_and(|at| at >= time))
    }

    /// The order in which criteria search: in-process sources, `jobs`, the built-in resources.
    pub(super) fn around(&self, jobs: impl Iterator<Item = Vec<SourceId>>) -> Vec<Vec<SourceId>> {
        let origins = |is_local| {
            let chosen = self.0.iter().filter(move |(it, _)| (**it == Origin::Local) == is_local);
            chosen.map(|(_, state)| vec![state.source])
        };
        origins(false).chain(jobs).chain(origins(true)).collect()
    }

    pub(super) fn warnings(&self) -> Vec<(Origin, Arc<[String]>)> {
        let flawed = self.0.iter().filter(|(_, state)| !state.warnings.is_empty());
        flawed.map(|(origin, state)| (*origin, Arc::clone(&state.warnings))).collect()
    }
}
