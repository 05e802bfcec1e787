//! Whether one target answers.

use std::sync::Arc;
use std::time::Duration;

use super::job_report::{ScrapeReport, TargetReport};
use super::mode::Mode;
use super::pause::{PauseFilter, Pauses};
use super::up_series::UpSeries;
use crate::model::{INSTANCE_LABEL, Status, Timestamp};
use crate::source::Batch;
use crate::source::net::{Failure, Fault};
use crate::source::scrape::{Job, Scrape, Target};
use crate::store::{SourceId, Store};

#[derive(Debug)]
pub(super) struct TargetState {
    pub(super) source: SourceId,
    /// Present while a rule reads `up`.
    pub(super) up: Option<UpSeries>,
    /// UNKNOWN until it answers or counts as failed, and when its scrapes stop coming.
    pub(super) status: Status,
    last: Option<Arc<ScrapeReport>>,
    /// Failed scrapes in a row.
    failures: u32,
    /// Of those failures, the ones that blame the target.
    peer_failures: u32,
    pause_filter: PauseFilter,
    /// The `instance` labels on its latest series, where they need not be its own.
    pub(super) named_instances: Vec<Box<str>>,
    /// The latest change of the jobs added it, or gave it other labels or settings.
    pub(super) is_new: bool,
}

impl TargetState {
    pub(super) fn new(source: SourceId) -> Self {
        Self {
            source,
            up: None,
            status: Status::Unknown,
            last: None,
            failures: 0,
            peer_failures: 0,
            pause_filter: PauseFilter::default(),
            named_instances: Vec::new(),
            is_new: false,
        }
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = SourceId> + use<> {
        [self.source].into_iter().chain(self.up.as_ref().map(|it| it.source))
    }

    /// Whether `scrape` failed across a pause, which says nothing about the target.
    pub(super) fn is_voided(&mut self, scrape: &Scrape, pauses: &Pauses) -> bool {
        scrape.result.is_err()
            && self.pause_filter.voids(pauses, scrape.at, scrape.at + scrape.took)
    }

    pub(super) fn record(
        &mut self,
        scrape: Scrape,
        job: &Job,
        (mode, has_hold): (Mode, bool),
        store: &mut Store,
    ) -> Result<(), Fault> {
        let Scrape { at, took, result } = scrape;
        let result = result.and_then(|batch| match store.ingest(self.source, &batch, at) {
            Ok(()) => Ok(batch),
            Err(error) => Err(Failure::new(Fault::Unusable, error)),
        });
        let mut report = ScrapeReport { at, took, ..ScrapeReport::default() };
        match result {
            Ok(batch) => {
                let named_instances =
                    if job.keeps_label(INSTANCE_LABEL) { Vec::new() } else { instances_in(&batch) };
                let up = self.up.take();
                *self = Self { status: Status::Up, named_instances, up, ..Self::new(self.source) };
                self.up.iter_mut().for_each(|up| up.record(Some(&batch), false, at, store));
                (report.offered, report.kept, report.flaws) =
                    (batch.offered, batch.samples.len(), batch.flaws);
            }
            Err(failure) => {
                let has_time = mode == Mode::Continuous || self.status == Status::Up;
                let fail_after = if has_time { job.fail_after } else { 1 };
                self.fail(failure.fault, fail_after, has_hold);
                // Until then, the last samples stand.
                let count =
                    if failure.fault.blames_peer() { self.peer_failures } else { self.failures };
                if count >= fail_after {
                    store.lose(self.source, at, self.status == Status::Down);
                }
                self.up.iter_mut().for_each(|up| up.record(None, count >= fail_after, at, store));
                report.failure = Some(failure);
            }
        }
        let outcome = report.failure.as_ref().map_or(Ok(()), |failure| Err(failure.fault));
        self.last = Some(Arc::new(report));
        outcome
    }

    fn fail(&mut self, fault: Fault, fail_after: u32, has_hold: bool) {
        self.failures = self.failures.saturating_add(1);
        if fault.blames_peer() {
            self.peer_failures = self.peer_failures.saturating_add(1);
        } else if fault == Fault::Unusable {
            self.peer_failures = 0;
        }
        // Our own failure is no news of a dead target: the hold keeps it out, and bounds that.
        if self.peer_failures >= fail_after && (fault.blames_peer() || !has_hold) {
            self.status = Status::Down;
        } else if !fault.blames_peer() {
            self.status = Status::Degraded;
        }
    }

    /// Gives whether its scrapes have just been found to have stopped. A dead target stays DOWN.
    pub(super) fn expire(&mut self, fresh_for: Duration, now: Timestamp) -> bool {
        let is_silent = self.last.as_ref().is_some_and(|last| now.since(last.at) > fresh_for);
        let expires = is_silent && matches!(self.status, Status::Up | Status::Degraded);
        if expires {
            self.status = Status::Unknown;
        }
        expires
    }

    /// Makes it a target that has yet to be tried, unless it is dead.
    pub(super) fn forget(&mut self) {
        if self.status != Status::Down {
            *self = Self {
                named_instances: std::mem::take(&mut self.named_instances),
                up: self.up.take(),
                ..Self::new(self.source)
            };
        }
    }

    /// Whether the latest scrape could not connect.
    pub(super) fn is_gone(&self) -> bool {
        let failure = self.last.as_ref().and_then(|scrape| scrape.failure.as_ref());
        failure.is_some_and(|failure| failure.fault == Fault::Unreachable)
    }

    pub(super) fn report(&self, target: &Arc<Target>) -> TargetReport {
        let Self { status, failures, last, .. } = self;
        TargetReport {
            target: Arc::clone(target),
            status: *status,
            failures: *failures,
            last: last.clone(),
        }
    }
}

fn instances_in(batch: &Batch) -> Vec<Box<str>> {
    let names = batch.samples.series().filter_map(|series| series.get(INSTANCE_LABEL));
    let distinct: std::collections::BTreeSet<_> = names.collect();
    distinct.into_iter().map(Box::from).collect()
}
