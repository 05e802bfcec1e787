//! The jobs and their targets, kept in step with reloads and discovery.

use std::sync::Arc;

use super::job_report::{Census, JobReport};
use super::mode::Mode;
use super::pause::Pauses;
use super::target::TargetState;
use super::up_series::UpSeries;
use crate::model::{Labels, OrderedMap, Status, Timestamp};
use crate::source::net::Fault;
use crate::source::scrape::{Job, Location, Presence, Scrape, Target};
use crate::store::{SourceId, SourceInfo, Store};

#[derive(Debug)]
pub(super) struct Jobs {
    mode: Mode,
    by_name: OrderedMap<String, JobState>,
    /// Whether a rule reads `up`. It takes effect with the next [`Self::adopt`].
    pub(super) keeps_up: bool,
}

#[derive(Debug)]
pub(super) struct JobState {
    pub(super) job: Arc<Job>,
    rule_name: Arc<str>,
    pub(super) targets: OrderedMap<Arc<Target>, TargetState>,
    /// Stands in for the targets while discovery has given no list, so that rules wait for them.
    placeholder: Option<SourceId>,
    /// Its status if discovery leaves it no target. Losing the last, dead one is no recovery.
    without_targets: Status,
    succeeded: u64,
    failed: [u64; Fault::ALL.len()],
}

/// Targets that a change has removed, each of which a new target may take over from.
#[derive(Default)]
struct Predecessors {
    states: Vec<Option<(Arc<Target>, TargetState)>>,
    by_location: foldhash::HashMap<Location, usize>,
    by_instance: foldhash::HashMap<String, usize>,
}

impl Predecessors {
    fn add(&mut self, target: Arc<Target>, state: TargetState) {
        self.by_location.insert(target.location.clone(), self.states.len());
        self.by_instance.insert(target.instance().to_owned(), self.states.len());
        self.states.push(Some((target, state)));
    }

    /// The same URL under other labels, or else the same instance at another URL.
    fn take_for(&mut self, target: &Target) -> Option<(Arc<Target>, TargetState)> {
        let candidates =
            [self.by_location.get(&target.location), self.by_instance.get(target.instance())];
        candidates.into_iter().flatten().find_map(|index| self.states[*index].take())
    }
}

impl Jobs {
    pub(super) fn new(mode: Mode) -> Self {
        Self { mode, by_name: OrderedMap::default(), keeps_up: false }
    }

    /// Switches to `jobs`. A target keeps its state through a change of its labels, its job's name
    /// or its URL. Gives the old and the new name of each instance that was renamed.
    pub(super) fn adopt(
        &mut self,
        jobs: &[Arc<Job>],
        store: &mut Store,
        now: Timestamp,
    ) -> Vec<(String, String)> {
        let mut old = std::mem::take(&mut self.by_name);
        let mut predecessors = Predecessors::default();
        for job in jobs {
            let mut state = old.swap_remove(&job.name).unwrap_or_else(|| JobState::new(job));
            state.adopt_settings(job, self.mode, store, now);
            let listed: foldhash::HashSet<_> = job.targets.iter().collect();
            let removed = state.targets.extract_if(.., |target, _| !listed.contains(&**target));
            removed.for_each(|(target, state)| predecessors.add(target, state));
            self.by_name.insert(job.name.clone(), state);
        }
        for state in old.into_values() {
            state.placeholder.into_iter().for_each(|source| store.remove_source(source));
            state.targets.into_iter().for_each(|(target, state)| predecessors.add(target, state));
        }

        let mut renames = Vec::new();
        for state in self.by_name.values_mut() {
            let mut kept = std::mem::take(&mut state.targets);
            state.targets.reserve_exact(state.job.targets.len());
            for (index, target) in state.job.targets.iter().enumerate() {
                let is_replaced = state.job.presence(index) == Presence::Replaced;
                let info = SourceInfo {
                    is_replaced,
                    ..source_info(&state.job, &target.labels, self.mode)
                };
                let known = kept.swap_remove_entry(target);
                let is_new = known.is_none();
                let (key, known) = known.unzip();
                let target_state = known.or_else(|| {
                    let (before, target_state) = predecessors.take_for(target)?;
                    for source in target_state.sources() {
                        if before.location == target.location {
                            store.relabel_source(source, &before.labels, &target.labels);
                        } else {
                            store.reset_source(source);
                        }
                    }
                    if before.instance() != target.instance() {
                        renames.push((before.instance().to_owned(), target.instance().to_owned()));
                    }
                    Some(target_state)
                });
                let mut target_state = target_state
                    .unwrap_or_else(|| TargetState::new(store.add_source(info.clone())));
                match target_state.up.take() {
                    old if self.keeps_up => {
                        target_state.up = Some(UpSeries::follow(old, &target.labels, &info, store));
                    }
                    old => old.into_iter().for_each(|up| store.remove_source(up.source)),
                }
                target_state.is_new = is_new || store.info(target_state.source) != Some(&info);
                store.update_source(target_state.source, info);
                state.targets.insert(key.unwrap_or_else(|| Arc::new(target.clone())), target_state);
            }
        }
        let left = predecessors.states.iter().flatten().flat_map(|(_, state)| state.sources());
        left.for_each(|source| store.remove_source(source));
        renames
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &JobState> + Clone {
        self.by_name.values()
    }

    pub(super) fn targets_mut(&mut self) -> impl Iterator<Item = &mut TargetState> {
        self.by_name.values_mut().flat_map(|job| job.targets.values_mut())
    }

    /// Whether discovery may still add any number of targets.
    pub(super) fn lacks_list(&self) -> bool {
        self.iter().any(|it| it.job.lacks_list || it.job.awaits_discovery())
    }

    pub(super) fn state_of(&self, job: &Job, target: &Target) -> Option<&TargetState> {
        self.by_name.get(&job.name)?.targets.get(target)
    }

    /// Gives the target's state, unless a reload has just removed the target.
    pub(super) fn record(
        &mut self,
        job: &Job,
        target: &Target,
        scrape: Scrape,
        (pauses, has_hold): (&Pauses, bool),
        store: &mut Store,
    ) -> Option<&mut TargetState> {
        let job = self.by_name.get_mut(&job.name)?;
        let state = job.targets.get_mut(target)?;
        if !state.is_voided(&scrape, pauses) {
            match state.record(scrape, &job.job, (self.mode, has_hold), store) {
                Ok(()) => job.succeeded += 1,
                Err(fault) => job.failed[fault as usize] += 1,
            }
        }
        Some(state)
    }

    /// Makes the targets whose scrapes have stopped coming UNKNOWN, and gives them.
    pub(super) fn expire(&mut self, now: Timestamp) -> Vec<Arc<Target>> {
        let mut expired = Vec::new();
        for JobState { job, targets, .. } in self.by_name.values_mut() {
            let fresh_for = self.mode.limit_age(job.fresh_for());
            for (target, state) in targets {
                expired.extend(state.expire(fresh_for, now).then(|| Arc::clone(target)));
            }
        }
        expired
    }

    /// One report for each job that has any of `targets`, as if it had no others.
    pub(super) fn reports_of<'a>(
        &'a self,
        targets: &'a [(usize, usize)],
    ) -> impl Iterator<Item = JobReport> {
        targets
            .chunk_by(|a, b| a.0 == b.0)
            .map(|own| self.by_name[own[0].0].report_of(own.iter().map(|(_, target)| *target)))
    }

    /// Whether the latest [`Self::adopt`] added or changed the target at `index` of the job at `job`.
    pub(super) fn is_new(&self, (job, index): (usize, usize)) -> bool {
        self.by_name[job].targets.get_index(index).is_none_or(|(_, state)| state.is_new)
    }

    /// The labels of the target at `index` of the job at `job`, but for those that the job's
    /// `metric_relabel_configs` may change.
    pub(super) fn labels_of(&self, (job, index): (usize, usize)) -> Option<Labels> {
        let JobState { job, targets, .. } = &self.by_name[job];
        Some(targets.get_index(index)?.0.labels.filter(|name| !job.may_relabel(name)))
    }
}

impl JobState {
    fn new(job: &Arc<Job>) -> Self {
        Self {
            job: Arc::clone(job),
            rule_name: job.rule_name().into(),
            targets: OrderedMap::default(),
            placeholder: None,
            without_targets: Status::Unknown,
            succeeded: 0,
            failed: Default::default(),
        }
    }

    fn adopt_settings(&mut self, job: &Arc<Job>, mode: Mode, store: &mut Store, now: Timestamp) {
        self.job = Arc::clone(job);
        if !self.targets.is_empty() {
            let was_down = self.targets.values().all(|it| it.status == Status::Down);
            self.without_targets = if was_down { Status::Down } else { Status::Degraded };
        }
        if job.targets.is_empty() && (job.lacks_list || job.awaits_discovery()) {
            let info = source_info(job, &Labels::new([("job", job.name.as_str())]), mode);
            let source = *self.placeholder.get_or_insert_with(|| store.add_source(info));
            if !job.awaits_discovery() {
                store.lose(source, now, false);
            }
        } else if let Some(source) = self.placeholder.take() {
            store.remove_source(source);
        }
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = SourceId> {
        self.targets.values().map(|target| target.source).chain(self.placeholder)
    }

    pub(super) fn report(&self) -> JobReport {
        self.report_of(0..self.targets.len())
    }

    fn report_of(&self, indices: impl Iterator<Item = usize>) -> JobReport {
        let targets = indices.filter_map(|index| self.targets.get_index(index));
        let mut reports = Vec::with_capacity(targets.size_hint().1.unwrap_or_default());
        reports.extend(targets.map(|(target, state)| state.report(target)));
        JobReport {
            job: Arc::clone(&self.job),
            name: Arc::clone(&self.rule_name),
            census: Census::of(&reports),
            targets: reports,
            without_targets: self.without_targets,
            succeeded: self.succeeded,
            failed: self.failed,
        }
    }
}

fn source_info(job: &Job, labels: &Labels, mode: Mode) -> SourceInfo {
    SourceInfo {
        shared: labels.filter(|name| job.keeps_label(name)),
        catalogue: None,
        is_replaced: false,
        interval: job.interval,
        fresh_for: mode.limit_age(job.fresh_for()),
    }
}
