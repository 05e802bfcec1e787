//! Judging what is due, and making the report.

use std::sync::Arc;

use super::entry::Detail;
use super::evidence::HoldLimit;
use super::instance::Instance;
use super::mode::Mode;
use super::report::Report;
use super::rule_state::Evaluation;
use super::state::Engine;
use crate::model::{Now, Timestamp};
use crate::rules::Context;
use crate::store::{SourceId, Store};

impl Engine {
    /// Judges everything that can have changed, as of `now`.
    pub(crate) fn evaluate(&mut self, now: Now) -> Report {
        self.notice_pause(self.due, now.monotonic);
        self.expire(now.monotonic);
        let evaluation = self.evaluation(now);
        // A trial that begins has its rules judged again, on its own requests.
        if self.judge(&evaluation) {
            self.judge(&evaluation);
        }
        self.gate.admit(&mut self.whole, &mut self.entries, &evaluation, &self.plan);
        self.is_rearranged = false;
        self.report(&evaluation)
    }

    /// Gives whether a trial has begun.
    fn judge(&mut self, evaluation: &Evaluation) -> bool {
        let now = evaluation.now;
        let candidates = self.listed(|instance| instance.is_outdated || instance.due.is_some());
        let origins: Vec<_> = self.origins.sources().collect();
        let context = context(&self.store, &self.precedence, self.mode, now);
        let views = (context, context.view.of_sources(&origins));
        let gate =
            self.plan.peer_interval.map(|it| (&self.gate.peers, it + self.plan.reading_interval()));
        self.entries = self.rules.judge_all(
            (&mut self.whole, gate),
            &mut self.pool,
            &candidates,
            views,
            evaluation,
        );

        let jobs = self.jobs.iter().map(|job| Detail::Scrape(Arc::new(job.report())));
        let checks = self
            .checks
            .values()
            .map(|it| Detail::Check(Arc::new(it.as_of(now.monotonic, self.mode))));
        self.whole.judge_others(jobs.chain(checks).collect(), evaluation);
        self.entries.extend(self.whole.other_entries().cloned());
        let is_waiting = self.is_warming_up || self.awaits_origin(now.monotonic);
        self.whole.update_visibility(&self.entries, is_waiting, now.monotonic);
        let is_gate_on_trial =
            self.gate.review(&mut self.whole, &mut self.entries, evaluation, &self.plan);
        if is_gate_on_trial {
            self.whole.count_afresh();
        }

        let is_due =
            |it: &Instance| it.is_outdated || it.due.is_some_and(|due| due <= now.monotonic);
        self.gather(&self.listed(is_due), true, evaluation) || is_gate_on_trial
    }

    /// Gathers the entries of the instances at `indices`. Gives whether a trial has begun.
    fn gather(
        &mut self,
        indices: &[usize],
        may_begin_trial: bool,
        evaluation: &Evaluation,
    ) -> bool {
        for index in indices {
            self.pool.instances[*index].gather(
                &self.jobs,
                &self.rules.applies_to_instances,
                evaluation,
            );
        }
        let settings = evaluation.ejection.filter(|_| !evaluation.is_gate);
        settings.is_some_and(|it| self.pool.review(&it, may_begin_trial, evaluation.now))
    }

    /// Judges only the instances that have changed, each on the rules that need no other instance.
    ///
    /// No other instance is measured; the rest of the pool costs one pass for the cap. The whole,
    /// outliers and expressions over several instances wait for the next [`Self::evaluate`].
    pub(crate) fn evaluate_instances(&mut self, now: Now) -> Report {
        self.notice_pause(self.due, now.monotonic);
        if self.is_rearranged {
            return self.evaluate(now);
        }
        let evaluation = self.evaluation(now);
        // An instance must not leave STARTING before all its rules have been judged.
        let candidates = self.listed(|instance| {
            let is_due = instance.due.is_some_and(|due| due <= now.monotonic);
            instance.scope.has_started() && (instance.is_outdated || is_due)
        });
        let context = context(&self.store, &self.precedence, self.mode, now);
        self.rules.judge_alone(&mut self.pool, &candidates, context, &evaluation);
        self.gather(&candidates, false, &evaluation);
        self.report(&evaluation)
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

    /// The indices of the listed instances of which `is_chosen`.
    fn listed(&self, is_chosen: impl Fn(&Instance) -> bool) -> Vec<usize> {
        let instances = self.pool.instances.values().enumerate();
        instances
            .filter(|(_, it)| it.is_listed() && is_chosen(it))
            .map(|(index, _)| index)
            .collect()
    }

    /// Whether a source within this process has yet to be tried since the start.
    fn awaits_origin(&self, now: Timestamp) -> bool {
        // A reading that hangs, as on a dead network mount, must not hold the start for ever.
        now.since(self.started_at) < self.plan.expiry()
            && !self.origins.are_tried_since(self.started_at)
    }

    fn report(&mut self, evaluation: &Evaluation) -> Report {
        let (now, plan) = (evaluation.now, &self.plan);
        let (instances, of_instances) =
            self.pool.publish(plan, self.forced.draining_instance(), now);

        let mut entries = self.entries.clone();
        self.forced.expire_override(now.monotonic);
        let probes = self.latches.decide(&self.whole, &entries, plan.latch_ready);
        let probes = probes.map(|(probe, status)| (probe, self.forced.on(probe).unwrap_or(status)));
        let news = self.journal.record(&mut entries, of_instances, &probes, &self.forced, now);
        let [(_, health), ..] = probes;

        self.due = now.monotonic + plan.evaluation_interval;
        let of_instances = self.pool.instances.values().filter_map(|instance| instance.due);
        let timers = of_instances.chain(self.whole.next_due(evaluation));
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
