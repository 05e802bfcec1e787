//! The terms of a remedy, and the faults in a report that call for it.

use std::sync::Arc;
use std::time::Duration;

use crate::engine::{Detail, Drain, Entry, Remediable, Report, Reprieve};
use crate::model::{Probe, Status, Timestamp};

/// The terms of an action that answers a lasting fault.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Remedy {
    pub(crate) probe: Probe,
    pub(crate) down_for: Duration,
    /// If any are named, only these entries call for it.
    pub(crate) only: Vec<String>,
    pub(crate) drain: bool,
    pub(crate) cooldown: Duration,
    /// Up to this much is added to the wait, so that a fleet does not restart as one.
    pub(crate) jitter: Duration,
    pub(crate) max_attempts: usize,
    /// The time within which `max_attempts` applies.
    pub(crate) per: Duration,
}

/// The instance of a pool that a remedy is for, or `None` for the whole service.
pub(crate) type Subject = Option<Arc<str>>;

/// What fails a probe in a way that a restart could mend.
#[derive(Debug)]
pub(crate) struct Fault<'a> {
    pub(crate) subject: Subject,
    /// What to take out of service meanwhile.
    pub(crate) drain: Drain,
    /// Those that are DOWN, or held as DOWN. Never empty.
    pub(crate) entries: Vec<&'a Entry>,
}

impl Remedy {
    /// In a pool, one fault for each sick instance that the cap lets be out. The whole has one
    /// only for the entries that are about no instance.
    pub(crate) fn faults<'a>(&self, report: &'a Report) -> Vec<Fault<'a>> {
        if report.forced.forbids_remedies() {
            return Vec::new();
        }
        let fails_probe =
            |entry: &Entry| report.status(self.probe) == Status::Down || entry.ejection().is_some();
        let of_whole = report
            .entries_of(self.probe)
            .filter(|it| fails_probe(it) && it.reprieve.is_none() && self.is_called_for_by(it));
        let instances = || report.instances.iter().filter(|_| report.is_pool);
        let is_of_instances = |entry: &Entry| {
            instances().flat_map(|(_, it)| it.entries.iter()).any(|it| it.key() == entry.key())
        };
        let entries = of_whole.filter(|entry| !is_of_instances(entry)).collect();
        let mut faults = vec![Fault { subject: None, drain: Drain::Remedy, entries }];
        for (name, instance) in instances() {
            let drain = match instance.remediable {
                Remediable::No => continue,
                Remediable::InPool => Drain::InstanceRemedy(Arc::clone(name)),
                Remediable::Alone => Drain::Remedy,
            };
            let counted = instance.entries.iter().filter(|entry| entry.counts_in(self.probe));
            let entries = counted.filter(|entry| self.is_called_for_by(entry)).collect();
            faults.push(Fault { subject: Some(Arc::clone(name)), drain, entries });
        }
        faults.retain(|fault| !fault.entries.is_empty());
        faults
    }

    fn is_called_for_by(&self, entry: &Entry) -> bool {
        let is_chosen = |name: &str| self.only.is_empty() || self.only.iter().any(|it| it == name);
        // The fault lasts through a trial, and one that fails is the fresh evidence of it.
        if let Some(ejection) = entry.ejection() {
            return ejection.causes.iter().any(|name| is_chosen(name));
        }
        let is_down = entry.can_eject()
            && entry.evidence.is_down()
            && entry.reprieve.is_none_or(|it| it == Reprieve::Cap);
        // A rule that only waits out `recover_for` is well again.
        let is_recovering =
            entry.finding().is_some_and(|finding| finding.context().flips_in.is_some());
        is_down && !is_recovering && is_chosen(entry.name()) && is_about_the_service(entry)
    }
}

/// No restart of the service brings a dependency back.
fn is_about_the_service(entry: &Entry) -> bool {
    match &entry.detail {
        Detail::Rule(..) | Detail::Scrape(_) => true,
        Detail::Check(state) => !state.check.is_of_dependency(),
        Detail::Spared(_) | Detail::Ejection(_) | Detail::Unlisted | Detail::Expired => false,
    }
}

impl Fault<'_> {
    /// Keeps the entries that were read at `due` or later, and whose windows hold nothing from
    /// before `not_before`. Gives whether any is left.
    pub(super) fn narrow_to_fresh(
        &mut self,
        due: Timestamp,
        not_before: Option<Timestamp>,
    ) -> bool {
        self.entries.retain(|entry| {
            let span = || {
                if let Detail::Rule(rule, _) = &entry.detail {
                    rule.measure.span()
                } else {
                    Duration::ZERO
                }
            };
            entry
                .evidence
                .visibility
                .read_at()
                .is_some_and(|at| at >= due && not_before.is_none_or(|it| at - span() >= it))
        });
        !self.entries.is_empty()
    }
}
