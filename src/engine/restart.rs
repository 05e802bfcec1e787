//! Carrying verdicts from one process to the next. A restart is then one more gap in the readings.

use std::sync::Arc;

use super::instance::{Admission, Instance, Listing};
use super::pool_membership::Change;
use super::saved::{SavedInstance, SavedVerdicts, fingerprint};
use super::scope::Scope;
use super::state::Engine;
use crate::model::{Now, OnUnknown, Timestamp};

impl Engine {
    /// What a restart must not forget.
    pub(crate) fn save(&self, now: Now) -> SavedVerdicts {
        if self.plan.longest_hold().is_zero() {
            return SavedVerdicts::default();
        }
        let (rules, evaluation) = (&self.rules.infos, self.evaluation(now));
        let save = |(name, instance): (&Arc<str>, &Instance)| {
            let mut entries = instance.scope.save(rules, &evaluation);
            let uncounted = rules.iter().filter(|info| !info.applies_to_instances);
            if instance.is_listed() && !entries.is_empty() {
                uncounted.for_each(|info| _ = entries.remove(&info.rule.name));
            }
            let (is_out, breaching_since) =
                (instance.admission.is_out(), instance.admission.breaching_since());
            (!entries.is_empty())
                .then(|| (Arc::clone(name), SavedInstance { is_out, breaching_since, entries }))
        };
        let minds_unknown =
            self.plan.rules.iter().any(|it| it.role.on_unknown != OnUnknown::Ignore);
        let mut saved = SavedVerdicts {
            was_serving: minds_unknown && self.whole.is_serving(),
            whole: self.whole.save(rules, &evaluation),
            instances: self
                .pool
                .instances
                .iter()
                .filter(|(_, it)| it.has_entries_to_save)
                .filter_map(save)
                .collect(),
            rules: Default::default(),
        };
        let scopes = saved.instances.values().map(|it| &it.entries).chain([&saved.whole]);
        let names: foldhash::HashSet<_> = scopes.flat_map(|scope| scope.keys()).collect();
        let named = self.plan.rules.iter().filter(|rule| names.contains(&rule.name));
        saved.rules = named.map(|rule| (rule.name.clone(), fingerprint(rule))).collect();
        saved
    }

    /// Takes over what an earlier process saved `at`. Call it before the first evaluation.
    pub(crate) fn restore(&mut self, mut saved: SavedVerdicts, at: Timestamp, now: Timestamp) {
        if now.since(at) >= self.plan.longest_hold() {
            return;
        }
        saved.follow_edits(&self.plan.rules);
        let (rules, was_serving) =
            (&self.rules.infos, saved.was_serving && now.since(at) < self.plan.hold);
        let restore =
            |(name, SavedInstance { is_out, breaching_since, entries }): (Arc<str>, _)| {
                let scope = Scope::restore(entries, at, rules, was_serving);
                let admission = if is_out {
                    Admission::Ejected { since: breaching_since.unwrap_or(at) }
                } else {
                    Admission::Serving
                };
                let instance = Instance::new(&name, scope, Listing::Unlisted { since: at });
                (name, Instance { admission, ..instance })
            };
        self.pool.instances = saved.instances.into_iter().map(restore).collect();
        self.pool.resuming_until = was_serving.then_some(at + self.plan.hold);
        self.whole = Scope::restore(saved.whole, at, rules, was_serving);
        self.rearrange(Change::Everything, &[], now);
    }
}
