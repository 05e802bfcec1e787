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

#[derive(Debug, Clone, Copy)]
pub(crate) struct SavedEntry {
    pub(crate) status: Status,
    pub(crate) severity: f64,
    /// Present if the entry was already held. A restart does not renew a hold.
    pub(crate) lost_since: Option<Timestamp>,
    pub(crate) damper: Damper,
    pub(crate) is_outlier: bool,
}

/// Without `severity`, which moves with every scrape and is not worth a write of its own.
impl PartialEq for SavedEntry {
    fn eq(&self, other: &Self) -> bool {
        let facts = |it: &Self| (it.status, it.lost_since, it.damper, it.is_outlier);
        facts(self) == facts(other)
    }
}

impl SavedVerdicts {
    pub(crate) fn is_empty(&self) -> bool {
        !self.was_serving && self.whole.is_empty() && self.instances.is_empty()
    }

    /// Follows the rules that were renamed or edited while healthgate was stopped. The entries of
    /// an edited rule go on probation.
    pub(super) fn follow_edits(&mut self, rules: &[Arc<Rule>]) {
        let mut saved = std::mem::take(&mut self.rules);
        let own: Vec<_> = rules.iter().map(|rule| saved.remove(&rule.name)).collect();
        for (rule, own) in std::iter::zip(rules, own) {
            if own.is_none() && saved.is_empty() {
                continue;
            }
            let current = fingerprint(rule);
            let old_name = saved
                .iter()
                .find(|(_, it)| own.is_none() && **it == current)
                .map(|(name, _)| name.clone());
            old_name.iter().for_each(|name| _ = saved.remove(name));
            for scope in
                self.instances.values_mut().map(|it| &mut it.entries).chain([&mut self.whole])
            {
                if let Some(entry) = old_name.as_ref().and_then(|name| scope.remove(name)) {
                    scope.insert(rule.name.clone(), entry);
                } else if let Some(entry) =
                    scope.get_mut(&rule.name).filter(|_| own.as_ref() != Some(&current))
                {
                    entry.damper = entry.damper.on_probation();
                }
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
