//! The steps after the entries, where the whole service is one replica of a pool.

use std::sync::Arc;
use std::time::Duration;

use super::ejection::{GatePeers, Review, Standing, Summary};
use super::entry::Entry;
use super::plan::Plan;
use super::rule_state::Evaluation;
use super::scope::Scope;
use crate::model::{Probe, Status, Timestamp};

/// A sidecar's or an embedded gate's place among its peers.
#[derive(Debug, Default)]
pub(super) struct Gate {
    pub(super) peers: GatePeers,
    /// On the wall clock.
    ejected_since: Option<Duration>,
}

impl Gate {
    /// Gives whether a trial has begun.
    pub(super) fn review(
        &self,
        whole: &mut Scope,
        entries: &mut [Entry],
        evaluation: &Evaluation,
        plan: &Plan,
    ) -> bool {
        let now = evaluation.now;
        let Some(settings) = evaluation.ejection.as_ref().filter(|_| evaluation.is_gate) else {
            whole.readmission.release(now.monotonic);
            return false;
        };
        whole.readmission.observe(entries, now.monotonic);
        let pool =
            self.peers.view(plan.reading_interval().max(plan.peer_interval.unwrap_or_default()));
        let review = Review { settings, pool, is_local: true, now };
        review.run(&mut whole.readmission, entries)
    }

    /// Applies the cap, and adds the entries that tell of it and of a trial.
    pub(super) fn admit(
        &mut self,
        whole: &mut Scope,
        entries: &mut Vec<Entry>,
        evaluation: &Evaluation,
        plan: &Plan,
    ) {
        let now = evaluation.now;
        if !evaluation.is_gate {
            return;
        }
        let is_dead = entries.iter().any(Entry::is_failed_job);
        let is_candidate = !is_dead
            && (whole.readmission.is_waiting()
                || whole.status(entries, Probe::Health) == Status::Down);
        let has_room = plan.peer_interval.is_none()
            || self.peers.has_room(self.standing(whole), plan.max_ejected);
        self.ejected_since =
            (is_candidate && has_room).then(|| self.ejected_since.unwrap_or(now.wall));
        if let Some(settings) = evaluation.ejection.as_ref().filter(|_| is_candidate) {
            whole.readmission.follow_cap(has_room, entries, settings, now);
        }
        entries.extend(whole.readmission.entry(now));
        if is_candidate && !has_room {
            Entry::spare_all(entries, plan.max_ejected);
        }
    }

    fn standing(&self, whole: &Scope) -> Standing {
        match self.ejected_since {
            Some(since) => Standing::Ejected { since },
            None if whole.readmission.is_serving() => Standing::Serving,
            None => Standing::OnTrial,
        }
    }

    /// What its peers are told. `health` is its own answer.
    pub(super) fn summary(
        &self,
        whole: &Scope,
        entries: &[Entry],
        health: Status,
        now: Timestamp,
    ) -> Arc<Summary> {
        let standing = match self.standing(whole) {
            Standing::Ejected { .. } if health.passes() => Standing::Serving,
            Standing::Serving | Standing::OnTrial if !health.passes() => Standing::Unavailable,
            standing => standing,
        };
        Arc::new(Summary::of(entries, standing, &whole.readmission, now))
    }
}
