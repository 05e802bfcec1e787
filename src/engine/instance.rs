//! One instance of a pool, and what is published of it.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use super::entry::{Detail, Entry};
use super::jobs::Jobs;
use super::reprieve::EjectionReport;
use super::rule_info::RuleInfo;
use super::rule_state::Evaluation;
use super::scope::Scope;
use super::weight::{Weight, Weighting};
use crate::model::{INSTANCE_LABEL, Labels, Now, Probe, Status, Timestamp, Visibility};
use crate::source::scrape::Presence;
use crate::store::SourceId;

/// Everything that bears one `instance` label.
#[derive(Debug)]
pub(super) struct Instance {
    pub(super) scope: Scope,
    pub(super) listing: Listing,
    /// Only its `instance` label, as most of its rules' results have.
    pub(super) labels: Labels,
    /// Its targets' sources, then any other that has shown series with its label.
    pub(super) sources: Vec<SourceId>,
    /// The jobs among whose instances it is counted, by number. The first holds its peers.
    pub(super) pools: Vec<usize>,
    /// How long it takes for all its peers to have been scraped anew.
    pub(super) scrape_interval: Duration,
    /// Something has happened to it since its entries were gathered.
    pub(super) is_outdated: bool,
    pub(super) gathered_at: Option<Timestamp>,
    /// Its verdict has to be published anew.
    pub(super) is_changed: bool,
    /// A restart would have to hold some of its entries, as of when they were gathered.
    pub(super) has_entries_to_save: bool,
    /// When the first of its timers and holds runs out.
    pub(super) due: Option<Timestamp>,
    /// Those that count in its verdict.
    pub(super) entries: Arc<[Entry]>,
    /// The verdict of `entries`, before the cap.
    pub(super) own_status: Status,
    pub(super) admission: Admission,
    pub(super) remediable: Remediable,
    pub(super) weight: Weight,
    /// The status that it was last reported with.
    pub(super) status: Status,
}

/// How the engine knows of an instance.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Listing {
    /// Its targets, each as the index of its job and its index there.
    Scraped { targets: Vec<(usize, usize)>, presence: Presence },
    /// Only remote queries tell of it. `is_leaving` if their latest answers did not.
    Remote { is_leaving: bool },
    /// Nothing has listed it `since`. It is kept for the hold, in case it is listed again.
    Unlisted { since: Timestamp },
}

impl Listing {
    pub(super) fn targets(&self) -> &[(usize, usize)] {
        if let Self::Scraped { targets, .. } = self { targets } else { &[] }
    }
}

/// Whether a remedy may act on an instance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Remediable {
    No,
    /// It is out, within the cap.
    InPool,
    /// It is the only instance of its job, as a sidecar's service is.
    Alone,
}

/// Whether an instance gets traffic, and why.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Admission {
    /// A hard job has yet to hear from it.
    Starting,
    Serving,
    /// It was ejected, and gets a growing share of its traffic to prove itself with.
    OnTrial,
    /// Its rules have called for ejection `since`, and the cap allows that.
    Ejected {
        since: Timestamp,
    },
    /// Its rules have called for ejection `since`, but the cap keeps it in.
    Spared {
        since: Timestamp,
    },
    /// Its scrapes fail, so no cap lets it pass. It may still be among those that the cap allows.
    Unreachable {
        is_within_cap: bool,
    },
    /// A remedy for it is under way.
    Draining,
}

impl Admission {
    /// Whether it has been taken out.
    pub(crate) fn is_out(self) -> bool {
        matches!(self, Self::Ejected { .. } | Self::Unreachable { .. } | Self::Draining)
    }

    /// Since when its rules have called for ejection.
    pub(super) fn breaching_since(self) -> Option<Timestamp> {
        if let Self::Ejected { since } | Self::Spared { since } = self { Some(since) } else { None }
    }

    /// Whether it is one of the instances that the cap lets be out.
    pub(super) fn is_within_cap(self) -> bool {
        matches!(self, Self::Ejected { .. } | Self::Unreachable { is_within_cap: true })
    }
}

impl Instance {
    pub(super) fn new(name: &str, scope: Scope, listing: Listing) -> Self {
        Self {
            scope,
            listing,
            labels: Labels::new([(INSTANCE_LABEL, name)]),
            has_entries_to_save: true,
            sources: Vec::new(),
            pools: Vec::new(),
            scrape_interval: Duration::ZERO,
            is_outdated: true,
            gathered_at: None,
            is_changed: true,
            due: None,
            entries: Arc::default(),
            own_status: Status::Starting,
            admission: Admission::Starting,
            remediable: Remediable::No,
            weight: Weight::default(),
            status: Status::Starting,
        }
    }

    /// Notes that nothing lists it any more. Unless `lacks_list`, it is gone, and starts afresh
    /// if it returns; but its rules that were DOWN are held.
    pub(super) fn unlist(&mut self, lacks_list: bool, now: Timestamp) {
        if self.is_listed() {
            self.listing = Listing::Unlisted { since: now };
            self.scope.suspend(now);
            self.has_entries_to_save = true;
        }
        if !lacks_list {
            (self.scope.visibility, self.status) = (Visibility::Unread, Status::Starting);
            if !self.admission.is_out() {
                self.admission = Admission::Starting;
            }
        }
    }

    /// Gathers its entries, after its rules have been judged.
    pub(super) fn gather(&mut self, jobs: &Jobs, rules: &[RuleInfo], evaluation: &Evaluation) {
        let targets = self.listing.targets();
        let scrapes = jobs.reports_of(targets).map(|it| Detail::Scrape(Arc::new(it)));
        self.scope.judge_others(scrapes, evaluation);
        let counted = rules.iter().enumerate().filter(|(_, info)| info.applies_to_instances);
        let mut entries = Vec::with_capacity(rules.len() + targets.len());
        entries.extend(
            counted
                .filter_map(|(index, info)| self.scope.rule(index)?.entry(&info.rule, evaluation)),
        );
        entries.extend(self.scope.other_entries().cloned());
        entries.retain(|entry| entry.counts_in(Probe::Health));
        (self.entries, self.gathered_at) = (entries.into(), Some(evaluation.now.monotonic));
        self.has_entries_to_save = !self.scope.save(rules, evaluation).is_empty();
        self.scope.update_visibility(&self.entries, false, evaluation.now.monotonic);
        self.scope.readmission.observe(&self.entries, evaluation.now.monotonic);
        self.own_status = self.scope.status(&self.entries, Probe::Health);
        (self.due, self.is_outdated, self.is_changed) =
            (self.scope.next_due(evaluation), false, true);
    }

    /// Its verdict, after the cap has decided its admission.
    pub(super) fn report(
        &mut self,
        max_ejected: f64,
        weighting: Option<&Weighting>,
        now: Now,
    ) -> InstanceReport {
        let (admission, visibility) = (self.admission, self.scope.visibility);
        let entries = match self.scope.readmission.entry(now) {
            Some(ejection) => self.entries.iter().cloned().chain([ejection]).collect(),
            None => Arc::clone(&self.entries),
        };
        let (status, entries) = match (&self.listing, admission) {
            (&Listing::Unlisted { since }, _) => {
                let report = InstanceReport::out_of_sight(admission, since, Detail::Unlisted, 1.0);
                return match admission {
                    Admission::Starting | Admission::Spared { .. } if !self.scope.has_started() => {
                        InstanceReport { status: Status::Starting, weight: 0.0, ..report }
                    }
                    _ => report,
                };
            }
            (_, Admission::Spared { .. }) => {
                let mut entries = entries.to_vec();
                Entry::spare_all(&mut entries, max_ejected);
                (self.scope.status(&entries, Probe::Health), entries.into())
            }
            (_, Admission::Draining) => (Status::OutOfService, entries),
            _ => (self.scope.status(&entries, Probe::Health), entries),
        };
        let weight = self.weight.follow(weighting, status, &entries, now.monotonic)
            * self.scope.readmission.weight();
        InstanceReport {
            status,
            admission,
            remediable: self.remediable,
            visibility,
            entries,
            weight,
        }
    }

    pub(super) fn is_listed(&self) -> bool {
        !matches!(self.listing, Listing::Unlisted { .. })
    }

    /// Whether it serves, and nothing but an input can change that.
    pub(super) fn is_settled(&self) -> bool {
        self.admission == Admission::Serving
            && !(self.is_outdated || self.is_changed || self.is_leaving())
            && !(self.weight.is_lowered() || self.scope.readmission.is_active())
            && self.due.is_none()
    }

    /// The job among whose instances it may be an outlier.
    pub(super) fn pool(&self) -> Option<usize> {
        self.pools.first().copied()
    }

    pub(super) fn is_unreachable(&self) -> bool {
        self.entries.iter().any(Entry::is_failed_job)
    }

    /// Whether only a grace time or a memory keeps it known.
    pub(super) fn is_leaving(&self) -> bool {
        !matches!(
            self.listing,
            Listing::Scraped { presence: Presence::Listed, .. }
                | Listing::Remote { is_leaving: false }
        )
    }

    /// An instance that has most likely been shut down neither widens the cap nor uses it up.
    pub(super) fn counts_toward_cap(&self) -> bool {
        match self.listing {
            Listing::Scraped { presence, .. } => {
                !(presence == Presence::Replaced && self.is_unreachable())
            }
            Listing::Remote { is_leaving } => !is_leaving,
            Listing::Unlisted { .. } => false,
        }
    }
}

/// What `/health/instances/INSTANCE` says.
#[derive(Debug, Clone)]
pub(crate) struct InstanceReport {
    pub(crate) status: Status,
    pub(crate) admission: Admission,
    pub(crate) remediable: Remediable,
    pub(crate) visibility: Visibility,
    /// Those that count in its verdict.
    pub(crate) entries: Arc<[Entry]>,
    pub(crate) weight: f64,
}

impl InstanceReport {
    /// For an instance that may exist, while nothing has listed the instances yet.
    pub(super) fn unlisted() -> &'static Self {
        static UNLISTED: LazyLock<InstanceReport> = LazyLock::new(|| InstanceReport {
            status: Status::Unknown,
            admission: Admission::Starting,
            remediable: Remediable::No,
            visibility: Visibility::Unread,
            entries: Arc::default(),
            weight: 1.0,
        });
        &UNLISTED
    }

    /// For an instance that has not been judged `since`, for the reason in `detail`. If it was
    /// out it stays out, and otherwise it passes with `weight`.
    pub(super) fn out_of_sight(
        admission: Admission,
        since: Timestamp,
        detail: Detail,
        weight: f64,
    ) -> Self {
        let (status, weight) =
            if admission.is_out() { (Status::Down, 0.0) } else { (Status::Unknown, weight) };
        let entries = [Entry::fixed(detail, status)].into();
        Self {
            status,
            admission,
            remediable: Remediable::No,
            visibility: Visibility::Lost { since },
            entries,
            weight,
        }
    }

    /// Present while it waits for its trial, or is on trial.
    pub(crate) fn ejection(&self) -> Option<&EjectionReport> {
        self.entries.iter().find_map(Entry::ejection)
    }

    pub(crate) fn is_spared(&self) -> bool {
        matches!(self.admission, Admission::Spared { .. })
    }

    /// Whether it has yet to be listed, or to be heard from.
    pub(crate) fn is_undecided(&self) -> bool {
        let is_unlisted =
            matches!(&*self.entries, [entry] if matches!(entry.detail, Detail::Unlisted));
        self.admission == Admission::Starting || self.status == Status::Starting || is_unlisted
    }
}
