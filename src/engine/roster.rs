//! The instances of one evaluation, and the entries that they gather.

use std::sync::Arc;
use std::time::Duration;

use super::{Entry, JobReport, TargetReport};
use crate::model::{Cause, OrderedMap, Selector, Status};
use crate::rules::Unknown;

#[derive(Debug, Default)]
pub(super) struct Roster(OrderedMap<Arc<str>, Member>);

/// Everything that bears one `instance` label.
#[derive(Debug, Default)]
pub(super) struct Member {
    /// Its part of each job that has it. Empty if only a remote query has told of it.
    pub(super) jobs: Vec<JobReport>,
    /// The job that a remote query gave it.
    remote_job: String,
    /// Remote queries no longer show it. It may well be gone, so it does not count toward the cap.
    pub(super) is_only_remembered: bool,
    pub(super) entries: Vec<Entry>,
}

impl Roster {
    pub(super) fn of(jobs: &[JobReport]) -> Self {
        let mut roster = Self::default();
        for job in jobs {
            for target in &job.targets {
                let member = roster.0.entry(target.target.instance().into()).or_default();
                match member.jobs.last_mut().filter(|part| Arc::ptr_eq(&part.job, &job.job)) {
                    Some(part) => part.targets.push(target.clone()),
                    None => member.jobs.push(job.part_for(target)),
                }
            }
        }
        roster
    }

    pub(super) fn add_remote(&mut self, instance: &Arc<str>, job: &str, is_only_remembered: bool) {
        self.0.entry(Arc::clone(instance)).or_insert_with(|| Member {
            remote_job: job.to_owned(),
            is_only_remembered,
            ..Member::default()
        });
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn index_of(&self, instance: &str) -> Option<usize> {
        self.0.get_index_of(instance)
    }

    pub(super) fn members(&self) -> impl Iterator<Item = (usize, &Member)> {
        self.0.values().enumerate()
    }

    pub(super) fn member(&self, index: usize) -> &Member {
        &self.0[index]
    }

    pub(super) fn member_mut(&mut self, index: usize) -> (Arc<str>, &mut Member) {
        (Arc::clone(&self.0.keys()[index]), &mut self.0[index])
    }

    pub(super) fn into_members(self) -> impl Iterator<Item = (Arc<str>, Member)> {
        self.0.into_iter()
    }
}

impl Member {
    fn targets(&self) -> impl Iterator<Item = &TargetReport> {
        self.jobs.iter().flat_map(|job| &job.targets)
    }

    /// The jobs whose instances it is counted among.
    pub(super) fn pools(&self) -> impl Iterator<Item = &str> {
        let remote = self.jobs.is_empty().then_some(self.remote_job.as_str());
        self.jobs.iter().map(|it| it.job.name.as_str()).chain(remote)
    }

    /// The one among whose instances it may be an outlier.
    pub(super) fn pool(&self) -> &str {
        self.pools().next().unwrap_or_default()
    }

    /// How long it takes for all its peers to have been scraped anew.
    pub(super) fn round(&self) -> Duration {
        self.jobs.iter().map(|it| it.job.interval).max().unwrap_or_default()
    }

    /// Whether a rule with these selectors can be about it. A remote rule has none, and can.
    pub(super) fn may_have(&self, selectors: &[Selector]) -> bool {
        let allows =
            |target: &TargetReport| selectors.iter().any(|it| it.allows(&target.target.labels));
        selectors.is_empty() || self.targets().any(allows)
    }

    /// Whether each job that can take it out has heard from it at least once.
    pub(super) fn has_answered(&self) -> bool {
        self.jobs.iter().all(|it| {
            !it.job.role.can_eject() || it.targets.iter().any(|target| target.has_answered)
        })
    }

    pub(super) fn is_untried(&self) -> bool {
        self.targets().any(|target| target.last.is_none())
    }

    /// Why a rule has no series of it. `shared` is the reason if it has none of any instance.
    pub(super) fn explain_absence(&self, shared: Option<&Unknown>) -> Unknown {
        if self.is_untried() {
            Unknown::new(Cause::Pending, "this instance has not been scraped yet")
        } else if self.targets().any(|target| target.status != Status::Up) {
            Unknown::new(Cause::Stale, "this instance's scrapes are failing")
        } else {
            shared
                .cloned()
                .unwrap_or_else(|| Unknown::new(Cause::Missing, "this instance has no such series"))
        }
    }
}
