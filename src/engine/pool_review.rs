//! Reviewing the instances of a watcher's pool that are failing, ejected or on trial.

use std::sync::Arc;

use super::ejection::{PoolView, Review, SAMPLE_SIZE, Standing, Summary};
use super::instance::{Admission, Instance};
use super::plan::Ejection;
use super::pool::Pool;
use crate::model::{Now, OrderedMap, Probe, Status};

/// Instances of one job, each with its index, and the size of that job.
type Sample = (Vec<(usize, Summary)>, usize);

impl Pool {
    /// Gives the instances whose trial has begun. All that it looks at are published anew.
    pub(super) fn review(&mut self, settings: &Ejection, now: Now) -> Vec<usize> {
        let is_active =
            |it: &Instance| it.own_status == Status::Down || it.scope.readmission.is_active();
        let unsettled = self.worklist.unsettled.iter().copied();
        let active: Vec<_> = unsettled.filter(|it| is_active(&self.instances[*it])).collect();
        let mut samples = OrderedMap::<_, Sample>::default();
        for pool in active.iter().map(|index| self.instances[*index].pool()) {
            samples.entry(pool).or_insert_with(|| self.sample(pool, now));
        }

        let mut on_trial = Vec::new();
        for index in active {
            let instance = &mut self.instances[index];
            let (sample, size) = &samples[&instance.pool()];
            let peers = sample
                .iter()
                .filter(|(peer, _)| *peer != index)
                .map(|(_, summary)| summary)
                .collect();
            let pool = PoolView { peers, size: *size, interval: instance.scrape_interval };
            let review = Review { settings, pool, is_local: false, now };
            if review.run(&mut instance.scope.readmission, Arc::make_mut(&mut instance.entries)) {
                instance.scope.count_afresh();
                on_trial.push(index);
            }
            instance.own_status = match instance.scope.readmission.is_waiting() {
                true => Status::Down,
                false => instance.scope.status(&instance.entries, Probe::Health),
            };
            instance.is_changed = true;
        }
        on_trial
    }

    /// Spread evenly over the job, whose order may follow its zones.
    fn sample(&self, pool: Option<usize>, now: Now) -> Sample {
        let staying = pool.and_then(|pool| self.members.get(pool)).map_or(&[][..], Vec::as_slice);
        let is_leaving_member =
            |it: &Instance| it.is_leaving() && it.pool() == pool && it.counts_toward_cap();
        let leaving =
            self.worklist.unsettled.iter().filter(|it| is_leaving_member(&self.instances[**it]));
        let size = staying.len() + leaving.clone().count();
        let members = staying.iter().chain(leaving);
        let summarize = |&index: &usize| {
            let instance = &self.instances[index];
            let standing = match instance.admission {
                Admission::Serving | Admission::Spared { .. } => Standing::Serving,
                Admission::OnTrial => Standing::OnTrial,
                Admission::Ejected { since } => Standing::Ejected { since: now.wall_at(since) },
                Admission::Starting | Admission::Unreachable { .. } | Admission::Draining => {
                    Standing::Unavailable
                }
            };
            (
                index,
                Summary::of(
                    &instance.entries,
                    standing,
                    &instance.scope.readmission,
                    now.monotonic,
                ),
            )
        };
        (members.step_by(size.div_ceil(SAMPLE_SIZE).max(1)).map(summarize).collect(), size)
    }
}
