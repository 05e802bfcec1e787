//! Judging what is due, and making the report.
//!
//! The work comes in three parts. [`Engine::evaluate`] does all of it, and the daemon does as much
//! of each as it has time for, so that no part keeps a verdict or a report waiting:
//!
//! | Part | Costs |
//! |---|---|
//! | [`Engine::judge_instances`] | Each instance that was scraped, on its own series |
//! | [`Engine::judge_whole`] | All series. A *round* takes the rules in turn, and may stop within any. |
//! | [`Engine::report`] | The instances that have changed, or are not simply serving |

use std::sync::Arc;
use std::time::Duration;

use super::entry::Detail;
use super::evidence::HoldLimit;
use super::mode::Mode;
use super::report::Report;
use super::rule_state::Evaluation;
use super::state::Engine;
use crate::model::{Now, Timestamp};
use crate::rules::Context;
use crate::store::{SourceId, Store};

/// So many instances' series stay in the processor's cache while one rule after another reads them.
const BATCH: usize = 16;

impl Engine {
    /// Judges everything that can have changed, as of `now`.
    pub(crate) fn evaluate(&mut self, now: Now) -> Report {
        self.tick(now.monotonic);
        self.judge_queue(usize::MAX, now, || true);
        if !self.is_between_rounds() {
            self.judge_whole(now, || true);
        }
        self.judge_whole(now, || true);
        if self.review_instances(now) {
            // The whole shows the worst instance's entry for an outlier.
            self.judge_whole(now, || true);
        }
        self.publish(now)
    }

    /// Notes what the passing of time has changed. It is due once in each evaluation interval.
    pub(crate) fn tick(&mut self, now: Timestamp) {
        self.notice_pause(self.due, now);
        self.expire(now);
        self.enforce_budget(now);
        self.pool.refresh_timers(now);
    }

    /// Judges the instances that have been scraped, the longest waiting first, while it `has_time`.
    ///
    /// No other instance is measured. Expressions over several instances, and the effect of an
    /// instance on its peers' outlier bounds, wait for [`Self::judge_whole`].
    pub(crate) fn judge_instances(&mut self, now: Now, has_time: impl FnMut() -> bool) {
        self.notice_pause(self.due, now.monotonic);
        self.judge_queue(BATCH, now, has_time);
    }

    fn judge_queue(&mut self, batch: usize, now: Now, mut has_time: impl FnMut() -> bool) {
        self.pool.enqueue_due(now.monotonic);
        loop {
            let indices = self.pool.worklist.dequeue(batch);
            self.judge_alone(&indices, &self.evaluation(now));
            if self.pool.worklist.waiting_since().is_none() || !has_time() {
                return;
            }
        }
    }

    fn judge_alone(&mut self, indices: &[usize], evaluation: &Evaluation) {
        let context = context(&self.store, &self.precedence, self.mode, evaluation.now);
        self.rules.judge_alone(&mut self.pool, indices, context, evaluation);
        self.pool.gather(indices, &self.jobs, &self.rules.infos, evaluation);
    }

    /// For how long the instance that is next to be judged has waited. `None` if none waits.
    pub(crate) fn backlog(&self, now: Timestamp) -> Option<Duration> {
        self.pool.worklist.waiting_since().map(|since| now.since(since))
    }

    /// Goes on with the round of the rules over all series, while it `has_time`. Gives whether the
    /// round has ended; the next call then begins another.
    pub(crate) fn judge_whole(&mut self, now: Now, has_time: impl FnMut() -> bool) -> bool {
        let evaluation = self.evaluation(now);
        let has_ended = self.continue_round(&evaluation, has_time);
        // A watcher shows what a long round has found so far. A gate's entries are reviewed
        // together, so they must all be of one round.
        let is_due = now.monotonic.since(self.gathered_at) >= self.plan.evaluation_interval / 2;
        if has_ended || (is_due && !evaluation.is_gate && self.rules.has_entries()) {
            self.gather_whole(&evaluation);
            // A trial that begins has its rules judged again, on its own requests.
            if self.gate.review(&mut self.whole, &mut self.entries, &evaluation, &self.plan) {
                self.whole.count_afresh();
                self.continue_round(&evaluation, || true);
                self.gather_whole(&evaluation);
                self.gate.review(&mut self.whole, &mut self.entries, &evaluation, &self.plan);
            }
            self.gate.admit(&mut self.whole, &mut self.entries, &evaluation, &self.plan);
        }
        let judged = self.pool.awaiting_gathering();
        self.pool.gather(&judged, &self.jobs, &self.rules.infos, &evaluation);
        has_ended
    }

    /// Whether a round has anything to judge. One that went in slices may have left something.
    pub(crate) fn is_round_due(&self, now: Timestamp) -> bool {
        self.whole.is_due(now) || self.pool.timers().any(|due| due <= now)
    }

    /// Whether the next [`Self::judge_whole`] begins with the first rule.
    pub(crate) fn is_between_rounds(&self) -> bool {
        self.next_rule == 0 && !self.rules.is_scanning()
    }

    fn continue_round(
        &mut self,
        evaluation: &Evaluation,
        mut has_time: impl FnMut() -> bool,
    ) -> bool {
        let origins: Vec<_> = self.origins.sources().collect();
        let context = context(&self.store, &self.precedence, self.mode, evaluation.now);
        let views = (context, context.view.of_sources(&origins));
        let gate =
            self.plan.peer_interval.map(|it| (&self.gate.peers, it + self.plan.reading_interval()));
        while self.next_rule < self.rules.infos.len() {
            let whole = (&mut self.whole, gate);
            let pool = &mut self.pool;
            if !self.rules.judge_all(self.next_rule, whole, pool, views, evaluation, &mut has_time)
            {
                return false;
            }
            self.next_rule += 1;
            if self.next_rule < self.rules.infos.len() && !has_time() {
                return false;
            }
        }
        self.next_rule = 0;
        true
    }

    /// Judges the jobs and the checks, and makes `entries` those and the rules'.
    fn gather_whole(&mut self, evaluation: &Evaluation) {
        let now = evaluation.now.monotonic;
        self.gathered_at = now;
        let jobs = self.jobs.iter().map(|job| Detail::Scrape(Arc::new(job.report())));
        let checks =
            self.checks.values().map(|it| Detail::Check(Arc::new(it.as_of(now, self.mode))));
        self.whole.judge_others(jobs.chain(checks), evaluation);
        self.entries = self.rules.entries().chain(self.whole.other_entries()).cloned().collect();
        // A scan under way may be the first to see the answers that the start waits for.
        let is_waiting = self.is_warming_up || self.awaits_origin(now) || self.rules.is_scanning();
        self.whole.update_visibility(&self.entries, is_waiting, now);
    }

    /// Gives whether a trial has begun.
    fn review_instances(&mut self, now: Now) -> bool {
        let evaluation = self.evaluation(now);
        let Some(settings) = evaluation.ejection.filter(|_| !evaluation.is_gate) else {
            return false;
        };
        let on_trial = self.pool.review(&settings, now);
        if !on_trial.is_empty() {
            // A trial that begins has its rules judged again, on its own requests.
            self.judge_alone(&on_trial, &evaluation);
            self.pool.review(&settings, now);
        }
        !on_trial.is_empty()
    }

    pub(super) fn evaluation(&self, now: Now) -> Evaluation {
        Evaluation {
            now,
            running_time: self.pauses.running_time(now.monotonic),
            hold: HoldLimit { length: self.plan.hold, not_before: self.caught_up_at },
            is_gate: self.plan.is_gate(),
            // One verdict cannot wait for certainty, nor for a trial.
            ejection: self.plan.ejection.filter(|_| self.mode == Mode::Continuous),
            is_brief: self.mode != Mode::Continuous,
        }
    }

    /// Whether a source within this process has yet to be tried since the start.
    fn awaits_origin(&self, now: Timestamp) -> bool {
        // A reading that hangs, as on a dead network mount, must not hold the start for ever.
        now.since(self.started_at) < self.plan.expiry()
            && !self.origins.are_tried_since(self.started_at)
    }

    /// The verdicts that follow from all that has been judged.
    pub(crate) fn report(&mut self, now: Now) -> Report {
        self.review_instances(now);
        self.publish(now)
    }

    fn publish(&mut self, now: Now) -> Report {
        let (evaluation, plan) = (&self.evaluation(now), &self.plan);
        let (instances, of_instances) =
            self.pool.publish(plan, self.forced.draining_instance(), now);

        let mut entries = self.entries.clone();
        self.forced.expire_override(now.monotonic);
        let probes = self.latches.decide(&self.whole, &entries, plan.latch_ready);
        let probes = probes.map(|(probe, status)| (probe, self.forced.on(probe).unwrap_or(status)));
        let news = self.journal.record(&mut entries, of_instances, &probes, &self.forced, now);
        let [(_, health), ..] = probes;

        self.due = now.monotonic + plan.evaluation_interval;
        let timers = self.pool.timers().chain(self.whole.next_due(evaluation));
        let expires_at = now.monotonic + plan.expiry();
        Report {
            at: now,
            expires_at,
            hold_ends_at: expires_at + plan.hold,
            next_due: timers.filter(|due| *due > now.monotonic).min(),
            weight: self.weight.follow(plan.weighting.as_ref(), health, &entries, now.monotonic)
                * self.whole.readmission.weight(),
            summary: plan
                .peer_interval
                .map(|_| self.gate.summary(&self.whole, &entries, health, now.monotonic)),
            peers: self.gate.peers.clone(),
            forced: self.forced.clone(),
            entries,
            instances,
            is_pool: plan.is_pool(),
            lacks_instances: self.pool.lacks_list,
            probes,
            latched: self.latches.0.clone(),
            probe_transitions: probes.map(|(probe, _)| self.journal.transitions_of(probe)),
            new_transitions: news.transitions,
            new_unknowns: news.unknowns,
            recent_transitions: self.journal.recent(),
            source_warnings: self.origins.warnings(),
            paused_for: self.paused_for.take(),
            kept_series: self.store.len(),
            needed_samples: self.store.needed_samples(),
        }
    }
}

fn context<'a>(
    store: &'a Store,
    precedence: &'a [Vec<SourceId>],
    mode: Mode,
    now: Now,
) -> Context<'a> {
    Context {
        view: store.view(),
        now,
        precedence,
        is_brief: mode != Mode::Continuous,
        lone_reading: mode == Mode::LoneReading,
    }
}
