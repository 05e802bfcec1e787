//! The instances: which of them need work, and what is published of each.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::cap;
use super::instance::{Admission, Instance, Listing};
use super::instances::Instances;
use super::jobs::Jobs;
use super::journal::Transition;
use super::plan::Plan;
use super::remote_instances::RemoteInstances;
use super::rule_info::RuleInfo;
use super::rule_state::Evaluation;
use super::worklist::Worklist;
use crate::model::{Now, OrderedMap, Timestamp};
use crate::store::SourceId;

#[derive(Debug, Default)]
pub(super) struct Pool {
    /// The listed ones first.
    pub(super) instances: OrderedMap<Arc<str>, Instance>,
    pub(super) remote: RemoteInstances,
    /// Until then, a new instance is taken to have served before healthgate's restart.
    pub(super) resuming_until: Option<Timestamp>,
    /// Discovery or the remote queries have yet to list the instances.
    pub(super) lacks_list: bool,
    /// Every scraped series is of a listed instance, and each instance has its sources to itself.
    pub(super) has_all_scraped_series: bool,
    pub(super) worklist: Worklist,
    /// For each job, how many of its instances are not leaving.
    pub(super) listed_counts: Vec<usize>,
    /// For each job, the instances that are not leaving and have their peers in it.
    pub(super) members: Vec<Vec<usize>>,
    /// The instances that wait for a trial or are on trial, as of the last report.
    pub(super) relieved: Vec<usize>,
    published: Instances,
    /// Instances have come or gone since `published` was made.
    pub(super) has_new_members: bool,
}

impl Pool {
    /// Notes that `source` has series of the instance `name`.
    pub(super) fn add_source(&mut self, name: &str, source: SourceId) {
        if let Some(instance) =
            self.instances.get_mut(name).filter(|it| !it.sources.contains(&source))
        {
            instance.sources.push(source);
        }
    }

    /// Queues the instance `name`, if it is listed, and gives it.
    pub(super) fn enqueue(&mut self, name: &str, now: Timestamp) -> Option<&mut Instance> {
        let (index, _, instance) = self.instances.get_full_mut(name)?;
        self.worklist.enqueue(index, now);
        Some(instance)
    }

    /// Queues the instances for which a timer or a hold has run out.
    pub(super) fn enqueue_due(&mut self, now: Timestamp) {
        // A timer that had run out before is of a rule that only the round can judge.
        self.enqueue_unsettled(now, |it| {
            it.due.is_some_and(|due| due <= now && Some(due) > it.gathered_at)
        });
    }

    /// Queues the instances with a running timer, as their entries show the time that is left.
    pub(super) fn refresh_timers(&mut self, now: Timestamp) {
        self.enqueue_unsettled(now, |it| it.due.is_some() && it.scope.outdate_timers());
    }

    fn enqueue_unsettled(&mut self, now: Timestamp, is_chosen: impl Fn(&mut Instance) -> bool) {
        let unsettled = self.worklist.unsettled.iter().copied();
        let chosen: Vec<_> = unsettled.filter(|it| is_chosen(&mut self.instances[*it])).collect();
        chosen.into_iter().for_each(|index| self.worklist.enqueue(index, now));
    }

    /// Has the entries of all instances gathered again.
    pub(super) fn outdate_entries(&mut self) {
        for (index, instance) in self.instances.values_mut().enumerate() {
            if instance.is_listed() {
                instance.is_outdated = true;
                self.worklist.unsettled.insert(index);
            }
        }
    }

    /// Lets no instance's start wait any longer for the rule at `index`, which has been measured for
    /// all at once and may have turned out to be about none.
    pub(super) fn release_starts(&mut self, index: usize) {
        for position in &self.worklist.unsettled {
            let instance = &mut self.instances[*position];
            let state = instance.scope.rule_mut(index);
            instance.is_outdated |= state.is_some_and(|it| std::mem::take(&mut it.holds_start));
        }
    }

    /// The instances whose entries are outdated, and that have no rule waiting to be judged alone.
    pub(super) fn awaiting_gathering(&self) -> Vec<usize> {
        let awaits = |it: &usize| self.instances[*it].is_outdated && !self.worklist.is_queued(*it);
        self.worklist.unsettled.iter().copied().filter(awaits).collect()
    }

    pub(super) fn gather(
        &mut self,
        indices: &[usize],
        jobs: &Jobs,
        rules: &[RuleInfo],
        evaluation: &Evaluation,
    ) {
        for &index in indices {
            self.instances[index].gather(jobs, rules, evaluation);
            self.worklist.unsettled.insert(index);
        }
    }

    /// When each instance's first timer or hold runs out.
    pub(super) fn timers(&self) -> impl Iterator<Item = Timestamp> {
        self.worklist.unsettled.iter().filter_map(|index| self.instances[*index].due)
    }

    /// Forgets the unlisted instances whose hold has ended.
    pub(super) fn expire(&mut self, hold: Duration, now: Timestamp) {
        let is_kept = |it: &Instance| !matches!(it.listing, Listing::Unlisted { since } if now.since(since) >= hold);
        if !self.instances.values().rev().take_while(|it| !it.is_listed()).all(is_kept) {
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
    ) -> (Instances, Vec<Transition>) {
        let drained = draining.and_then(|name| self.instances.get_full(name));
        self.worklist.unsettled.extend(drained.filter(|it| it.2.is_listed()).map(|it| it.0));
        let mut unsettled = pick(&mut self.instances, &self.worklist.unsettled);
        let before: Vec<_> =
            unsettled.iter().map(|(.., it)| (it.admission, it.remediable)).collect();
        let by_name = unsettled.iter_mut().map(|(_, name, it)| (&***name, &mut **it));
        cap::admit(by_name, &self.listed_counts, draining, plan.max_ejected, now.monotonic);

        let ejection = plan.ejection.as_ref().filter(|_| !plan.is_gate());
        let (weighting, mut transitions) = (plan.weighting.as_ref(), Vec::new());
        let mut reports = Vec::new();
        self.relieved.clear();
        for ((index, name, instance), before) in std::iter::zip(unsettled, before) {
            match (ejection, instance.admission) {
                (Some(settings), Admission::Ejected { .. } | Admission::Spared { .. }) => {
                    let is_out = instance.admission.is_out();
                    instance.scope.readmission.follow_cap(is_out, &instance.entries, settings, now);
                }
                (Some(_), _) => {}
                (None, _) => instance.scope.readmission.release(now.monotonic),
            }
            self.relieved.extend(Some(index).filter(|_| !instance.scope.readmission.is_serving()));
            if std::mem::take(&mut instance.is_changed)
                || self.has_new_members
                || (instance.admission, instance.remediable) != before
                || (weighting.is_some() && instance.weight.is_lowered())
            {
                let report = instance.report(plan.max_ejected, weighting, now);
                let (from, to) =
                    (std::mem::replace(&mut instance.status, report.status), report.status);
                // With one instance, its transitions would only repeat those of `/health`.
                if from != to && plan.is_pool() {
                    transitions.push(Transition::of_instance(name, from, to, &report.entries, now));
                }
                reports.push((index, report));
            }
        }
        self.worklist.unsettled.retain(|index| !self.instances[*index].is_settled());

        if std::mem::take(&mut self.has_new_members) {
            let mut reports = reports.into_iter().peekable();
            let shown = self.instances.iter_mut().enumerate();
            let shown = shown.take_while(|(_, (_, it))| it.is_listed() || self.lacks_list);
            let report = |(index, (name, instance)): (usize, (&Arc<str>, &mut Instance))| {
                let made = reports.next_if(|(at, _)| *at == index).map(|(_, report)| report);
                (
                    Arc::clone(name),
                    made.unwrap_or_else(|| instance.report(plan.max_ejected, weighting, now)),
                )
            };
            self.published = shown.map(report).collect();
        } else {
            reports.into_iter().for_each(|(index, report)| self.published.replace(index, report));
        }
        (self.published.clone(), transitions)
    }
}

/// The instances at `indices`, each with its index and name.
fn pick<'a>(
    instances: &'a mut OrderedMap<Arc<str>, Instance>,
    indices: &BTreeSet<usize>,
) -> Vec<(usize, &'a Arc<str>, &'a mut Instance)> {
    let (mut rest, mut start) = (instances.as_mut_slice(), 0);
    let mut picked = Vec::with_capacity(indices.len());
    for &index in indices {
        let Some(((name, instance), after)) = rest.split_at_mut(index - start).1.split_first_mut()
        else {
            break;
        };
        picked.push((index, name, instance));
        (rest, start) = (after, index + 1);
    }
    picked
}
