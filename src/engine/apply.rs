//! Taking in what happened, and marking the rules that it can have changed.

use std::sync::Arc;

use super::checks::CheckState;
use super::input::Input;
use super::mode::Mode;
use super::pool_membership::Change;
use super::rule_info::RuleInfo;
use super::state::Engine;
use super::target::TargetState;
use crate::model::{Timestamp, Visibility};
use crate::rules::Measure;
use crate::source::scrape::{Job, Scrape, Target};
use crate::store::SourceId;

impl Engine {
    /// An input may come just after a reload has removed what it is about; it is then dropped.
    pub(crate) fn apply(&mut self, input: Input, now: Timestamp) {
        self.notice_pause(self.due, now);
        match input {
            Input::Scraped { job, target, scrape } => {
                self.record_scrape(&job, &target, scrape, now)
            }
            Input::Collected { origin, result, at } => {
                if let Some(source) = self.origins.record(origin, result, at, &mut self.store) {
                    self.outdate(source, &[], now);
                }
            }
            Input::Checked { check, run } => {
                let ended = run.ended.monotonic;
                self.notice_pause(ended - run.took + check.timeout, ended);
                if let Some(state) =
                    self.checks.get_mut(&check.key).filter(|it| it.check.kind == check.kind)
                {
                    state.record(run, self.mode, &self.pauses);
                }
            }
            Input::Answered { query, at, answer } => {
                self.store.answers.record(&query, at, answer);
                self.outdate_query(&query);
                if self.pool.remote.update(&self.plan, &self.store.answers, now) {
                    self.rearrange(Change::Targets, &[], now);
                }
            }
            Input::Discovered(job) => self.adopt_targets(&job, now),
            Input::PeersPolled(peers) if self.plan.peer_interval.is_some() => {
                self.gate.peers.record(peers, now);
                self.whole.outdate(&self.rules.infos, |info| info.rule.limits.outlier.is_some());
            }
            Input::PeersPolled(_) => {}
            Input::WarmedUp => self.is_warming_up = false,
            Input::Overridden { status_override, ends } => {
                self.forced.set_override(status_override, ends)
            }
            Input::DrainBegan(drain) => self.forced.begin_drain(drain),
            Input::RemedyEnded => self.forced.end_remedy(),
            Input::Reloaded(plan) => self.adopt(plan, now),
        }
    }

    fn record_scrape(&mut self, job: &Job, target: &Target, scrape: Scrape, now: Timestamp) {
        if scrape.result.is_err() {
            self.notice_pause(scrape.at + job.timeout, scrape.at + scrape.took);
        }
        let named_before = self.jobs.state_of(job, target).map(|it| it.named_instances.clone());
        let Some(state) = self.jobs.record(
            job,
            target,
            scrape,
            (&self.pauses, !self.plan.hold.is_zero()),
            &mut self.store,
        ) else {
            return;
        };
        let (source, named) = (state.source, state.named_instances.clone());
        named.iter().for_each(|name| self.pool.add_source(name, source));
        let others = named.iter().chain(named_before.iter().flatten()).map(|name| &**name);
        let names: Vec<_> = others.chain([target.instance()]).collect();
        self.outdate(source, &names, now);
    }

    /// Marks the rules that can read `source`: for the whole, and for these instances.
    fn outdate(&mut self, source: SourceId, instances: &[&str], now: Timestamp) {
        let Some(info) = self.store.info(source) else { return };
        let is_affected = |rule: &RuleInfo| rule.may_read(info);
        self.whole.outdate(&self.rules.infos, is_affected);
        for name in instances {
            if let Some(instance) = self.pool.enqueue(name, now) {
                instance.scope.outdate(&self.rules.infos, is_affected);
            }
        }
    }

    fn outdate_query(&mut self, query: &str) {
        let asks_it =
            |info: &RuleInfo| matches!(&info.rule.measure, Measure::Remote(it) if it == query);
        self.whole.outdate(&self.rules.infos, asks_it);
    }

    /// Treats the sources that have fallen silent as lost.
    pub(super) fn expire(&mut self, now: Timestamp) {
        let silent = self.store.expire(now);
        silent.iter().for_each(|source| self.outdate(*source, &[], now));
        if !silent.is_empty() {
            for (index, instance) in self.pool.instances.values_mut().enumerate() {
                if instance.sources.iter().any(|source| silent.binary_search(source).is_ok()) {
                    instance.scope.outdate(&self.rules.infos, |_| true);
                    self.pool.worklist.enqueue(index, now);
                }
            }
        }
        for target in self.jobs.expire(now) {
            self.pool.enqueue(target.instance(), now);
        }
        self.store.answers.expire(now).iter().for_each(|query| self.outdate_query(query));
        match self.plan.peer_interval {
            Some(interval) => self.gate.peers.expire(interval, self.pauses.resumed_at(), now),
            None => self.gate.peers.sample = None,
        }
        self.pool.expire(self.plan.longest_hold(), now);
    }

    /// Notes that what was `due` happened `at`, which is a pause if it is much later.
    pub(super) fn notice_pause(&mut self, due: Timestamp, at: Timestamp) {
        if self.mode != Mode::Continuous {
            return;
        }
        let Some(length) = self.pauses.notice(due, at) else { return };
        let gap = length + self.plan.evaluation_interval;
        let outlasts_samples = |job: &Arc<Job>| gap + job.interval > job.fresh_for();
        if gap <= self.plan.expiry() && !self.plan.jobs.iter().any(outlasts_samples) {
            return;
        }
        self.paused_for = Some(length);
        self.caught_up_at = self.plan.reading_lifetimes().max().map(|longest| at + longest);
        if length > self.plan.hold {
            self.start_again(at);
        }
    }

    /// After a pause that outlasted the hold, nothing vouches for the service. As after a start,
    /// it gets no traffic until its hard jobs and checks have answered.
    fn start_again(&mut self, now: Timestamp) {
        (self.whole.visibility, self.started_at) = (Visibility::Unread, now);
        self.jobs.targets_mut().for_each(TargetState::forget);
        self.checks.values_mut().for_each(CheckState::forget);
        self.rearrange(Change::Everything, &[], now);
    }
}
