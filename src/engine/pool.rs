//! The instances: which there are, and what is published of each.

use std::sync::Arc;
use std::time::Duration;

use super::cap;
use super::instance::{Admission, Instance, Instances, Listing};
use super::jobs::Jobs;
use super::journal::Transition;
use super::plan::Plan;
use super::remote_instances::RemoteInstances;
use super::rule_state::RuleInfo;
use super::scope::Scope;
use crate::model::{Now, OrderedMap, Timestamp};
use crate::source::scrape::Presence;
use crate::store::SourceId;

/// How many instances are remembered after they are no longer listed.
const MAX_UNLISTED: usize = 20_000;

#[derive(Debug, Default)]
pub(super) struct Pool {
    /// The listed ones first.
    pub(super) instances: OrderedMap<Arc<str>, Instance>,
    pub(super) remote: RemoteInstances,
    /// Until then, a new instance is taken to have served before healthgate's restart.
    pub(super) resuming_until: Option<Timestamp>,
    /// Discovery or the remote queries have yet to list the instances.
    pub(super) lacks_list: bool,
    published: Arc<Instances>,
    /// Instances have come or gone since `published` was made.
    has_new_members: bool,
}

impl Pool {
    /// Follows the targets of `jobs` and the remote queries. `renames` is from [`Jobs::adopt`].
    pub(super) fn sync(
        &mut self,
        plan: &Plan,
        jobs: &Jobs,
        rules: &[RuleInfo],
        renames: &[(String, String)],
        now: Timestamp,
    ) {
        let mut old = std::mem::take(&mut self.instances);
        for (before, after) in renames {
            let is_still_listed =
                |name: &str| old.get(name).is_some_and(|it| it.targets().len() > 1);
            if !old.contains_key(after.as_str())
                && !is_still_listed(before)
                && let Some(instance) = old.swap_remove(before.as_str())
            {
                old.insert(after.as_str().into(), instance);
            }
        }
        let was_serving = self.resuming_until.is_some_and(|until| now < until);
        let mut enlist = |name: &str, listing: Listing| {
            let (name, instance) = old.swap_remove_entry(name).unwrap_or_else(|| {
                (name.into(), Instance::new(Scope::new(was_serving), listing.clone()))
            });
            (
                name,
                Instance {
                    listing,
                    sources: Vec::new(),
                    pools: Vec::new(),
                    scrape_interval: Duration::ZERO,
                    is_outdated: true,
                    ..instance
                },
            )
        };

        for (job_index, state) in jobs.iter().enumerate() {
            for (index, (target, target_state)) in state.targets.iter().enumerate() {
                if !self.instances.contains_key(target.instance()) {
                    let listing =
                        Listing::Scraped { targets: Vec::new(), presence: Presence::Replaced };
                    self.instances.extend([enlist(target.instance(), listing)]);
                }
                let instance = &mut self.instances[target.instance()];
                if let Listing::Scraped { targets, presence } = &mut instance.listing {
                    targets.push((job_index, index));
                    *presence = state.job.presence(index).min(*presence);
                }
                instance.sources.extend(target_state.sources());
                instance.pools.push(job_index);
                instance.pools.dedup();
                instance.scrape_interval = instance.scrape_interval.max(state.job.interval);
            }
        }
        let mut remote_jobs = indexmap::IndexSet::<&str, foldhash::fast::RandomState>::default();
        for (name, remote) in self.remote.iter() {
            let (name, mut instance) =
                enlist(name, Listing::Remote { is_leaving: remote.is_leaving });
            instance.pools.push(remote_jobs.insert_full(&remote.job).0);
            self.instances.insert(name, instance);
        }
        for target in jobs.iter().flat_map(|job| job.targets.values()) {
            target.named_instances.iter().for_each(|name| self.add_source(name, target.source));
        }
        for instance in self.instances.values_mut() {
            let labels: Vec<_> =
                instance.targets().iter().filter_map(|it| jobs.labels_of(*it)).collect();
            for (index, info) in rules.iter().enumerate() {
                let may_have = |labels| info.wants.iter().any(|want| want.selector.allows(labels));
                let applies = info.wants.is_empty() || labels.iter().any(may_have);
                instance.scope.cover_rule(index, applies);
            }
        }

        self.lacks_list = jobs.lacks_list() || self.remote.lacks_list(plan);
        let lacks_list = self.lacks_list;
        for (name, mut instance) in old
            .into_iter()
            .filter(|(_, it)| {
                lacks_list || it.scope.has_breach() || !it.scope.readmission.is_serving()
            })
            .take(MAX_UNLISTED)
        {
            instance.unlist(self.lacks_list, now);
            self.instances.insert(name, instance);
        }
        self.has_new_members = true;
    }

    /// Notes that `source` has series of the instance `name`.
    pub(super) fn add_source(&mut self, name: &str, source: SourceId) {
        if let Some(instance) =
            self.instances.get_mut(name).filter(|it| !it.sources.contains(&source))
        {
            instance.sources.push(source);
        }
    }

    /// Forgets the unlisted instances whose hold has ended.
    pub(super) fn expire(&mut self, hold: Duration, now: Timestamp) {
        let is_kept = |it: &Instance| !matches!(it.listing, Listing::Unlisted { since } if now.since(since) >= hold);
        if !self.instances.values().all(is_kept) {
            self.instances.retain(|_, instance| is_kept(instance));
            self.has_new_members = true;
        }
    }

    /// Applies the cap, and gives each instance's verdict and how it has changed.
    pub(super) fn publish(
        &mut self,
        plan: &Plan,
        draining: Option<&str>,
        now: Now,
    ) -> (Arc<Instances>, Vec<Transition>) {
        let before: Vec<_> =
            self.instances.values().map(|it| (it.admission, it.remediable)).collect();
        let listed = self.instances.iter_mut().filter(|(_, instance)| instance.is_listed());
        cap::admit(
            listed.map(|(name, it)| (&**name, it)),
            draining,
            plan.max_ejected,
            now.monotonic,
        );

        let has_new_members = std::mem::take(&mut self.has_new_members);
        if has_new_members {
            self.published = Arc::default();
        }
        let (weighting, is_pool) = (plan.weighting.as_ref(), plan.is_pool());
        let mut transitions = Vec::new();
        for (index, (name, instance)) in self.instances.iter_mut().enumerate() {
            match (plan.ejection.as_ref().filter(|_| !plan.is_gate()), instance.admission) {
                (Some(settings), Admission::Ejected { .. } | Admission::Spared { .. })
                    if instance.is_listed() =>
                {
                    let is_out = instance.admission.is_out();
                    instance.scope.readmission.follow_cap(is_out, &instance.entries, settings, now);
                }
                (Some(_), _) => {}
                (None, _) => instance.scope.readmission.release(now.monotonic),
            }
            let is_changed = std::mem::take(&mut instance.is_changed)
                || has_new_members
                || (instance.admission, instance.remediable) != before[index]
                || (weighting.is_some() && instance.weight.is_lowered());
            if !is_changed || !(instance.is_listed() || self.lacks_list) {
                continue;
            }
            let report = instance.report(plan.max_ejected, weighting, now);
            if instance.is_listed() {
                let from = std::mem::replace(&mut instance.status, report.status);
                // With one instance, its transitions would only repeat those of `/health`.
                if from != report.status && is_pool {
                    transitions.push(Transition::of_instance(
                        name,
                        from,
                        report.status,
                        &report.entries,
                        now,
                    ));
                }
            }
            Arc::make_mut(&mut self.published).insert(Arc::clone(name), report);
        }
        (Arc::clone(&self.published), transitions)
    }
}
