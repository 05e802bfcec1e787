//! Keeping the pool's instances in step with the jobs' targets and the remote queries.

use std::sync::Arc;
use std::time::Duration;

use super::instance::{Instance, Listing};
use super::jobs::Jobs;
use super::plan::Plan;
use super::pool::Pool;
use super::rule_info::RuleInfo;
use super::scope::Scope;
use super::worklist::Worklist;
use crate::model::{INSTANCE_LABEL, Labels, OrderedMap, Timestamp};
use crate::source::scrape::Presence;
use crate::store::SourceId;

/// How many instances are remembered after they are no longer listed.
const MAX_UNLISTED: usize = 20_000;

/// What has changed, besides which instances there are.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    /// An instance whose targets are as they were need not have its rules judged again.
    Targets,
    Everything,
}

impl Pool {
    /// Follows the targets of `jobs` and the remote queries. `renames` is from [`Jobs::adopt`].
    pub(super) fn sync(
        &mut self,
        (plan, jobs, rules): (&Plan, &Jobs, &[RuleInfo]),
        change: Change,
        renames: &[(String, String)],
        now: Timestamp,
    ) {
        let mut old = std::mem::take(&mut self.instances);
        follow_renames(&mut old, renames);
        let before = self.enlist(&mut old, jobs, now);
        for (instance, before) in std::iter::zip(self.instances.values_mut(), before) {
            let targets = instance.listing.targets();
            let is_as_before = change == Change::Targets
                && before.is_some_and(|it| it == (instance.is_leaving(), instance.sources.clone()))
                && !targets.iter().any(|it| jobs.is_new(*it));
            if !is_as_before {
                let labels: Vec<_> = targets.iter().filter_map(|it| jobs.labels_of(*it)).collect();
                instance.scope.cover_rules(rules, |info| {
                    let may_have = |labels| info.wants.iter().any(|it| it.selector.allows(labels));
                    info.wants.is_empty() || labels.iter().any(may_have)
                });
            }
        }
        self.index_instances(now);
        self.has_all_scraped_series =
            !jobs.lacks_list() && jobs.iter().all(|it| it.job.keeps_label(INSTANCE_LABEL));

        self.lacks_list = jobs.lacks_list() || self.remote.lacks_list(plan);
        let lacks_list = self.lacks_list;
        let is_worth_keeping = |it: &Instance| {
            lacks_list || it.scope.has_breach() || !it.scope.readmission.is_serving()
        };
        let unlisted = old.into_iter().filter(|(_, it)| is_worth_keeping(it)).take(MAX_UNLISTED);
        for (name, mut instance) in unlisted {
            if plan.ejection.is_none() || plan.is_gate() {
                instance.scope.readmission.release(now);
            }
            instance.unlist(lacks_list, now);
            self.instances.insert(name, instance);
        }
        self.has_new_members = true;
    }

    /// Makes `instances` those that are listed, taking from `old` the ones that were known. Gives,
    /// for each that was listed before too, whether it was leaving and which sources it had.
    fn enlist(
        &mut self,
        old: &mut OrderedMap<Arc<str>, Instance>,
        jobs: &Jobs,
        now: Timestamp,
    ) -> Vec<Option<(bool, Vec<SourceId>)>> {
        let was_serving = self.resuming_until.is_some_and(|until| now < until);
        let mut before = Vec::new();
        self.instances
            .reserve_exact(jobs.iter().map(|job| job.targets.len()).max().unwrap_or_default());
        let mut enlist = |name: &str, listing: Listing| {
            let Some((name, mut instance)) = old.swap_remove_entry(name) else {
                before.push(None);
                return (name.into(), Instance::new(name, Scope::new(was_serving), listing));
            };
            let sources = std::mem::take(&mut instance.sources);
            before.push(instance.is_listed().then(|| (instance.is_leaving(), sources)));
            instance.pools.clear();
            (name, Instance { listing, scrape_interval: Duration::ZERO, ..instance })
        };

        for (job_index, state) in jobs.iter().enumerate() {
            for (index, (target, target_state)) in state.targets.iter().enumerate() {
                if !self.instances.contains_key(target.instance()) {
                    let targets = Vec::with_capacity(1);
                    let listing = Listing::Scraped { targets, presence: Presence::Replaced };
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
        before
    }

    /// Makes anew all that refers to the listed instances by their indices.
    fn index_instances(&mut self, now: Timestamp) {
        let jobs =
            self.instances.values().flat_map(|it| &it.pools).max().map_or(0, |last| last + 1);
        (self.listed_counts, self.members) = (vec![0; jobs], vec![Vec::new(); jobs]);
        self.worklist = Worklist::full(self.instances.len(), now);
        self.relieved.clear();
        for (index, instance) in self.instances.values().enumerate() {
            if !instance.is_leaving() {
                instance.pools.iter().for_each(|pool| self.listed_counts[*pool] += 1);
                instance.pool().into_iter().for_each(|pool| self.members[pool].push(index));
            }
            self.relieved.extend(Some(index).filter(|_| !instance.scope.readmission.is_serving()));
            self.worklist.unsettled.extend(Some(index).filter(|_| !instance.is_settled()));
        }
    }
}

fn follow_renames(instances: &mut OrderedMap<Arc<str>, Instance>, renames: &[(String, String)]) {
    for (before, after) in renames {
        let is_still_listed =
            instances.get(before.as_str()).is_some_and(|it| it.listing.targets().len() > 1);
        if !instances.contains_key(after.as_str())
            && !is_still_listed
            && let Some(instance) = instances.swap_remove(before.as_str())
        {
            let labels = Labels::new([(INSTANCE_LABEL, after.as_str())]);
            instances.insert(after.as_str().into(), Instance { labels, ..instance });
        }
    }
}
