//! The built-in rule `scrape:JOB`: whether a job's targets answer.

use std::sync::Arc;

use super::probes::Startup;
use super::{JobReport, Mode, ScrapeReport, TargetReport};
use crate::model::{Labels, OrderedMap, Status, Timestamp};
use crate::source::net::{Failure, Fault};
use crate::source::scrape::{Job, Scrape, Target};
use crate::store::{SourceId, SourceInfo, Store};

#[derive(Debug)]
pub(super) struct JobState {
    job: Arc<Job>,
    mode: Mode,
    targets: OrderedMap<Arc<Target>, TargetState>,
    /// Its status if discovery leaves it no target. Losing the last, dead one is no recovery.
    without_targets: Status,
    succeeded: u64,
    failed: [u64; Fault::ALL.len()],
}

#[derive(Debug, Clone)]
struct TargetState {
    source: SourceId,
    /// UNKNOWN until it answers or counts as failed.
    status: Status,
    last: Option<Arc<ScrapeReport>>,
    has_answered: bool,
    failures: u32,
    /// Of those failures, the ones that blame the target.
    strikes: u32,
}

impl JobState {
    pub(super) fn new(job: &Arc<Job>, mode: Mode) -> Self {
        Self {
            job: Arc::clone(job),
            mode,
            targets: OrderedMap::default(),
            without_targets: Status::Unknown,
            succeeded: 0,
            failed: Default::default(),
        }
    }

    /// Takes on new settings and targets. Targets that stay keep their state and series.
    pub(super) fn adopt(&mut self, job: &Arc<Job>, store: &mut Store) {
        let was_down =
            !self.targets.is_empty() && self.targets.values().all(|it| it.status == Status::Down);
        if !self.targets.is_empty() {
            self.without_targets = if was_down { Status::Down } else { Status::Degraded };
        }
        let mut old = std::mem::take(&mut self.targets);
        let by_location: OrderedMap<_, _> =
            old.iter().map(|(it, state)| (it.location.clone(), state.clone())).collect();
        for target in &job.targets {
            let info = SourceInfo {
                shared: if job.honor_labels { Labels::default() } else { target.labels.clone() },
                catalogue: None,
                interval: job.interval,
                fresh_for: self.mode.limit_age(job.fresh_for()),
            };
            let state = old.swap_remove(target).unwrap_or_else(|| {
                let source = store.add_source(info.clone());
                // New labels make new series, but whether it answers is as it was.
                by_location.get(&target.location).map_or_else(
                    || TargetState::new(source),
                    |it| TargetState { source, ..it.clone() },
                )
            });
            store.update_source(state.source, info);
            self.targets.insert(Arc::new(target.clone()), state);
        }
        old.values().for_each(|left| store.remove_source(left.source));
        self.job = Arc::clone(job);
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = SourceId> {
        self.targets.values().map(|target| target.source)
    }

    /// Whether `source` is one of its targets, and could last not be connected to.
    pub(super) fn is_gone(&self, source: SourceId) -> bool {
        let last = self
            .targets
            .values()
            .find(|target| target.source == source)
            .and_then(|target| target.last.as_ref());
        last.and_then(|scrape| scrape.failure.as_ref())
            .is_some_and(|failure| failure.fault == Fault::Unreachable)
    }

    pub(super) fn record(&mut self, target: &Target, scrape: Scrape, store: &mut Store) {
        // A scrape may finish just after a reload has removed its target.
        let Some(state) = self.targets.get_mut(target) else { return };
        let Scrape { at, took, result } = scrape;
        let result = result.and_then(|batch| match store.ingest(state.source, &batch, at) {
            Ok(()) => Ok(batch),
            Err(error) => Err(Failure::new(Fault::Unusable, error)),
        });
        let mut report = ScrapeReport { at, took, ..ScrapeReport::default() };
        match result {
            Ok(batch) => {
                self.succeeded += 1;
                *state = TargetState {
                    status: Status::Up,
                    has_answered: true,
                    ..TargetState::new(state.source)
                };
                (report.offered, report.kept, report.flaws) =
                    (batch.offered, batch.samples.len(), batch.flaws);
            }
            Err(failure) => {
                self.failed[failure.fault as usize] += 1;
                let has_time = self.mode == Mode::Continuous || state.has_answered;
                let fail_after = if has_time { self.job.fail_after } else { 1 };
                state.fail(failure.fault, fail_after);
                // Not before it counts as DOWN, or a sick service would pass in between.
                let count =
                    if failure.fault.blames_peer() { state.strikes } else { state.failures };
                if count >= fail_after {
                    store.lose(state.source, at);
                }
                report.failure = Some(failure);
            }
        }
        state.last = Some(Arc::new(report));
    }

    /// How far this job has come towards letting the probes leave STARTING.
    pub(super) fn startup(&self) -> Startup {
        if !self.job.role.can_eject() {
            Startup::Done
        } else if self.job.awaits_discovery()
            || self.targets.values().any(|target| target.last.is_none())
        {
            Startup::Untried
        } else if self.targets.values().any(|target| target.has_answered) {
            Startup::Done
        } else {
            Startup::Unanswered
        }
    }

    pub(super) fn report(&self, now: Timestamp) -> JobReport {
        let report = |(target, state): (&Arc<Target>, &TargetState)| {
            let is_silent = state
                .last
                .as_ref()
                .is_some_and(|it| now.since(it.at) > self.mode.limit_age(self.job.fresh_for()));
            let status = if is_silent && state.status != Status::Down {
                Status::Unknown
            } else {
                state.status
            };
            TargetReport {
                target: Arc::clone(target),
                status,
                has_answered: state.has_answered,
                failures: state.failures,
                last: state.last.clone(),
            }
        };
        JobReport {
            job: Arc::clone(&self.job),
            targets: self.targets.iter().map(report).collect(),
            without_targets: self.without_targets,
            succeeded: self.succeeded,
            failed: self.failed,
        }
    }
}

impl TargetState {
    fn new(source: SourceId) -> Self {
        Self {
            source,
            status: Status::Unknown,
            last: None,
            has_answered: false,
            failures: 0,
            strikes: 0,
        }
    }

    fn fail(&mut self, fault: Fault, fail_after: u32) {
        self.failures = self.failures.saturating_add(1);
        if fault.blames_peer() {
            self.strikes = self.strikes.saturating_add(1);
        } else if fault == Fault::Unusable {
            self.has_answered = true;
            self.strikes = 0;
        }
        if self.strikes >= fail_after {
            self.status = Status::Down;
        } else if !fault.blames_peer() {
            self.status = Status::Degraded;
        }
    }
}
