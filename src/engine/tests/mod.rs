//! The engine in virtual time, from the text of files and scrapes to the verdict.

mod alerts;
mod budget;
mod checks;
#[cfg(feature = "client")]
mod closed_loop;
mod counters;
mod criteria;
#[cfg(feature = "client")]
mod discovery;
mod distributions;
mod ejection;
mod fleets;
mod forced;
mod gaps;
mod increments;
mod pauses;
mod percentiles;
#[cfg_attr(not(feature = "client"), allow(dead_code, reason = "the closed loop uses the rest"))]
mod random;
mod rates;
mod relabelling;
mod reloads;
mod restarts;
mod scrapes;
#[cfg(feature = "client")]
mod simulation;
mod up;
mod values;
mod verdicts;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use fleets::pool;

use super::{Engine, Entry, Input, Mode, Plan, Report};
use crate::config::tests::config;
use crate::model::{Cause, Now, Probe, Status};
use crate::output::Histories;
use crate::source::Batch;
use crate::source::check::{CheckRun, Outcome};
use crate::source::net::{Failure, Fault};
use crate::source::scrape::{Job, Scrape, Target};

const ONE_JOB: &str = "scrape_configs: [{job_name: api, static_configs: [{targets: ['a:1']}]}]";

/// An engine with a clock that moves only when told to.
pub(crate) struct Sim {
    engine: Engine,
    elapsed: Duration,
    pub(crate) report: Report,
    pub(crate) histories: Histories,
}

impl Sim {
    pub(crate) fn of(config_text: &str) -> Self {
        Self::in_mode(config_text, Mode::Continuous)
    }

    fn in_mode(config_text: &str, mode: Mode) -> Self {
        let now = Now::virtual_at(Duration::ZERO);
        let mut engine = Engine::new(config(config_text).plan, mode, now.monotonic);
        let (report, mut histories) = (engine.evaluate(now), Histories::default());
        histories.record(&report);
        Self { engine, elapsed: Duration::ZERO, report, histories }
    }

    /// One job, scraped every 5 s, and one rule `r` with these keys.
    pub(crate) fn rule(keys: &str) -> Self {
        Self::of(&one_rule(keys))
    }

    pub(crate) fn now(&self) -> Now {
        Now::virtual_at(self.elapsed)
    }

    fn evaluate(&mut self) -> &mut Self {
        self.report = self.engine.evaluate(self.now());
        self.histories.record(&self.report);
        self
    }

    /// As a watcher does between two slices of its round.
    fn evaluate_instances(&mut self) {
        self.engine.judge_instances(self.now(), || true);
        self.report = self.engine.report(self.now());
    }

    /// As a daemon does that has time for one rule of its round. Gives whether that has ended.
    fn evaluate_slice(&mut self) -> bool {
        let now = self.now();
        self.engine.tick(now.monotonic);
        self.engine.judge_instances(now, || false);
        let has_ended = self.engine.judge_whole(now, || false);
        self.report = self.engine.report(now);
        has_ended
    }

    pub(crate) fn apply(&mut self, input: Input) -> &mut Self {
        self.engine.apply(input, self.now().monotonic);
        self.evaluate()
    }

    /// Evaluates each second, as the daemon does.
    pub(crate) fn wait(&mut self, seconds: u64) -> &mut Self {
        for _ in 0..seconds {
            self.elapsed += Duration::from_secs(1);
            self.evaluate();
        }
        self
    }

    /// The process stands still, and has yet to evaluate after that.
    pub(crate) fn pause(&mut self, seconds: u64) -> &mut Self {
        self.elapsed += Duration::from_secs(seconds);
        self
    }

    /// The process stops, and `seconds` later one starts with `plan` and the same `state_dir`.
    fn restart_with(&mut self, seconds: u64, plan: Plan) -> &mut Self {
        let (saved, at) = (self.engine.save(self.now()), self.now().monotonic);
        let now = self.pause(seconds).now().monotonic;
        self.engine = Engine::new(plan, Mode::Continuous, now);
        self.engine.restore(saved, at, now);
        self.evaluate()
    }

    fn restart(&mut self, seconds: u64) -> &mut Self {
        self.restart_with(seconds, self.engine.plan().clone())
    }

    /// Five seconds on, the first target gives `body`.
    pub(crate) fn scrape(&mut self, body: &str) -> &mut Self {
        self.wait(5).answer(0, Ok(body))
    }

    /// Five seconds on, the first target fails.
    pub(crate) fn fail(&mut self, fault: Fault) -> &mut Self {
        self.wait(5).answer(0, Err(fault))
    }

    /// Those of all jobs, discovered ones included.
    fn targets(&self) -> Vec<(Arc<Job>, Target)> {
        let jobs = self.report.jobs().map(|it| &it.job);
        jobs.flat_map(|job| job.targets.iter().map(|it| (Arc::clone(job), it.clone()))).collect()
    }

    /// A scrape of the `index`-th target that has taken `took` and ends now.
    fn scraped(&self, index: usize, reply: Result<&str, Fault>, took: Duration) -> Input {
        self.scraped_bytes(index, reply.map(str::as_bytes), took)
    }

    fn scrape_bytes(&mut self, body: &[u8]) -> &mut Self {
        let input = self.wait(5).scraped_bytes(0, Ok(body), Duration::ZERO);
        self.apply(input)
    }

    fn scraped_bytes(&self, index: usize, reply: Result<&[u8], Fault>, took: Duration) -> Input {
        let (job, target) = self.targets().swap_remove(index);
        let result = reply.map_err(|fault| Failure::new(fault, "it failed")).map(|text| {
            let mut reader = job.reader_for(&target);
            let mut body = reader.begin(&Arc::new(self.engine.plan().interest()), None);
            body.feed(text).unwrap();
            Batch { wall: Some(self.now().wall.as_secs_f64()), ..body.finish().unwrap() }
        });
        Input::Scraped {
            job,
            target,
            scrape: Scrape { at: self.now().monotonic - took, took, result },
        }
    }

    /// A scrape, now, of the `index`-th target.
    pub(crate) fn answer(&mut self, index: usize, reply: Result<&str, Fault>) -> &mut Self {
        self.apply(self.scraped(index, reply, Duration::ZERO))
    }

    /// A run of a check ends now.
    pub(crate) fn checked(&mut self, name: &str, status: Status) -> &mut Self {
        self.checked_after(name, status.into(), Duration::ZERO)
    }

    fn checked_after(&mut self, name: &str, outcome: Outcome, took: Duration) -> &mut Self {
        let check =
            Arc::clone(self.engine.plan().checks.iter().find(|it| it.name == name).unwrap());
        self.apply(Input::Checked { check, run: CheckRun { ended: self.now(), took, outcome } })
    }

    pub(crate) fn reload(&mut self, config_text: &str) -> &mut Self {
        self.apply(Input::Reloaded(config(config_text).plan))
    }

    pub(crate) fn entry(&self, name: &str) -> &Entry {
        self.report.entry(name).unwrap()
    }

    /// The status of the rule `r`.
    fn status(&self) -> Status {
        self.entry("r").status()
    }

    fn cause(&self) -> Option<Cause> {
        self.entry("r").cause()
    }

    pub(crate) fn probe(&self, probe: Probe) -> Status {
        self.report.status(probe)
    }

    pub(crate) fn health(&self) -> Status {
        self.probe(Probe::Health)
    }

    #[track_caller]
    fn assert_value(&self, expected: f64) {
        let value = self.entry("r").value();
        assert!(
            value.is_some_and(|it| (it - expected).abs() < 1e-9),
            "{value:?} is not {expected}"
        );
    }

    /// The status of `r` after each of these values of `m`.
    fn statuses(&mut self, values: &[f64]) -> Vec<Status> {
        values.iter().map(|value| self.scrape(&format!("m {value}")).status()).collect()
    }
}

pub(crate) fn one_rule(keys: &str) -> String {
    format!("{ONE_JOB}\nrules: [{{name: r, {keys}}}]")
}

/// The histogram `h`, with buckets at 0.1 and 1.
pub(crate) fn latencies(fast: u64, slow: u64) -> String {
    let all = fast + slow;
    format!(
        "h_bucket{{le=\"0.1\"}} {fast}\nh_bucket{{le=\"1\"}} {all}\nh_bucket{{le=\"+Inf\"}} {all}\n"
    )
}
