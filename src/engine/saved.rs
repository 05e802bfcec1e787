//! The verdicts that outlast a restart.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::evidence::{Evidence, LastKnown};
use crate::model::{Role, Status, Timestamp};
use crate::rules::{Damper, Rule};

/// Every entry that keeps traffic away, or is on its way to.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SavedVerdicts {
    /// The start was over, and a rule has `on_unknown`: it must not eject while it is read anew.
    pub(crate) was_serving: bool,
    pub(crate) whole: SavedScope,
    pub(crate) instances: BTreeMap<Arc<str>, SavedInstance>,
    /// The [`fingerprint`] of each rule among the entries, by name.
    pub(crate) rules: BTreeMap<String, String>,
}

/// By the entry's key.
pub(crate) type SavedScope = BTreeMap<String, SavedEntry>;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SavedInstance {
    /// It got no traffic, and so has first call on a place under the cap.
    pub(crate) is_out: bool,
    /// Since when its rules have called for ejection.
    pub(crate) breaching_since: Option<Timestamp>,
    pub(crate) entries: SavedScope,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SavedEntry {
    pub(crate) status: Status,
    pub(crate) severity: f64,
    /// Present if the entry was already held. A restart does not renew a hold.
    pub(crate) lost_since: Option<Timestamp>,
    pub(crate) damper: Damper,
    pub(crate) is_outlier: bool,
}

impl SavedVerdicts {
    pub(crate) fn is_empty(&self) -> bool {
        !self.was_serving && self.whole.is_empty() && self.instances.is_empty()
    }

    /// Puts on probation the entries of a rule that was edited while healthgate was stopped.
    pub(super) fn follow_edits(&mut self, rules: &[Arc<Rule>]) {
        let fingerprints = std::mem::take(&mut self.rules);
        let is_edited = |rule: &&Arc<Rule>| {
            fingerprints.get(&rule.name).is_some_and(|it| *it != fingerprint(rule))
        };
        for rule in rules.iter().filter(is_edited) {
            let scopes =
                self.instances.values_mut().map(|it| &mut it.entries).chain([&mut self.whole]);
            for entry in scopes.filter_map(|scope| scope.get_mut(&rule.name)) {
                entry.damper = entry.damper.on_probation();
            }
        }
    }
}

impl SavedEntry {
    pub(super) fn of(evidence: &Evidence) -> Self {
        let LastKnown { status, severity, .. } = evidence.last.unwrap_or(Status::Unknown.into());
        let lost_since = evidence.visibility.lost_since();
        Self { status, severity, lost_since, damper: Damper::Passing, is_outlier: false }
    }

    /// Whether it fails or degrades a probe.
    pub(super) fn steers(&self, role: &Role) -> bool {
        matches!(role.effect(self.status), Status::Down | Status::Degraded)
    }

    pub(super) fn evidence(&self, saved_at: Timestamp) -> Evidence {
        let known = LastKnown { severity: self.severity, ..self.status.into() };
        Evidence::lost(known, self.lost_since.unwrap_or(saved_at))
    }
}

/// Differs between rules that disagree on what is DOWN. A digest, as a query may hold a secret.
pub(super) fn fingerprint(Rule { measure, limits, .. }: &Rule) -> String {
    let outlier = limits.outlier.as_ref().map(ToString::to_string).unwrap_or_default();
    let terms =
        format!("{measure}\n{}\n{}\n{outlier}\n{}", limits.bounds, limits.recover, limits.tolerate);
    format!("{:x}", md5::compute(terms))
}
