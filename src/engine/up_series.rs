//! A target's `up` series. It has a source of its own, since it goes on when the target fails.

use std::sync::Arc;

use crate::model::naming::UP;
use crate::model::{Labels, NAME_LABEL, Timestamp};
use crate::source::{Batch, MetricKind, Sample};
use crate::store::{SourceId, SourceInfo, Store};

#[derive(Debug)]
pub(super) struct UpSeries {
    pub(super) source: SourceId,
    labels: Labels,
    /// The target exposes this very series itself. As in Prometheus, that sample wins.
    is_exposed: bool,
}

impl UpSeries {
    /// For the target that has `labels` and the source `info`. It takes over from `old`, if any.
    pub(super) fn follow(
        old: Option<Self>,
        labels: &Labels,
        info: &SourceInfo,
        store: &mut Store,
    ) -> Self {
        let info = SourceInfo { shared: labels.clone(), catalogue: Some(&[UP]), ..info.clone() };
        let (source, is_exposed) = old.map_or_else(
            || (store.add_source(info.clone()), false),
            |it| (it.source, it.is_exposed),
        );
        store.update_source(source, info);
        Self { source, labels: labels.with(NAME_LABEL, UP), is_exposed }
    }

    /// Takes in a scrape. `batch` is `None` if it failed, and `is_lost` if the last samples no
    /// longer stand.
    pub(super) fn record(
        &mut self,
        batch: Option<&Batch>,
        is_lost: bool,
        at: Timestamp,
        store: &mut Store,
    ) {
        self.is_exposed = batch.map_or(self.is_exposed && !is_lost, |batch| {
            batch.samples.series().any(|it| *it == self.labels)
        });
        let sample =
            Sample::new(self.labels.clone(), f64::from(batch.is_some()), MetricKind::Gauge);
        let samples = if self.is_exposed { Vec::new() } else { vec![sample] };
        let own = Batch::of(&Arc::clone(store.interest()), samples);
        if store.ingest(self.source, &own, at).is_err() {
            store.lose(self.source, at, false);
        }
    }
}
