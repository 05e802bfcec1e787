//! The engine in virtual time, from the text of files and scrapes to the verdict.

mod checks;
mod criteria;
mod fleets;
mod history;
mod holds;
mod percentiles;
mod rates;
mod reloads;
mod scrapes;
mod simulation;
mod verdicts;

use std::sync::Arc;
use std::time::Duration;

use super::{Engine, Entry, Input, Mode, Report};
use crate::config::tests::config;
use crate::model::{Cause, Now, Probe, Status};
use crate::source::check::CheckRun;
use crate::source::exposition::Reader;
use crate::source::net::{Failure, Fault};
use crate::source::scrape::Scrape;

const ONE_JOB: &str = "scrape_configs: [{job_name: api, static_configs: [{targets: ['a:1']}]}]";

/// An engine with a clock that moves only when told to.
pub(crate) struct Sim {
    engine: Engine,
    elapsed: Duration,
    pub(crate) report: Report,
}

impl Sim {
    pub(crate) fn of(config_text: &str) -> Self {
        Self::in_mode(config_text, Mode::Continuous)
    }

    fn in_mode(config_text: &str, mode: Mode) -> Self {
        let now = Now::virtual_at(Duration::ZERO);
        let mut engine = Engine::new(config(config_text).plan, mode, now.monotonic);
        Self { report: engine.evaluate(now), engine, elapsed: Duration::ZERO }
    }

    /// One job, scraped every 5 s, and one rule `r` with these keys.
    pub(crate) fn rule(keys: &str) -> Self {
        Self::of(&one_rule(keys))
    }

    fn now(&self) -> Now {
        Now::virtual_at(self.elapsed)
    }

    pub(crate) fn apply(&mut self, input: Input) -> &mut Self {
        self.engine.apply(input);
        self.wait(0)
    }

    pub(crate) fn wait(&mut self, seconds: u64) -> &mut Self {
        self.elapsed += Duration::from_secs(seconds);
        self.report = self.engine.evaluate(self.now());
        self
    }

    /// Five seconds on, the first target gives `body`.
    pub(crate) fn scrape(&mut self, body: &str) -> &mut Self {
        self.wait(5).answer(0, Ok(body))
    }

    /// Five seconds on, the first target fails.
    fn fail(&mut self, fault: Fault) -> &mut Self {
        self.wait(5).answer(0, Err(fault))
    }

    /// A scrape, now, of the `index`-th target of all jobs.
    fn answer(&mut self, index: usize, reply: Result<&str, Fault>) -> &mut Self {
        let plan = self.engine.plan();
        let targets = plan.jobs.iter().flat_map(|job| job.targets.iter().map(move |it| (job, it)));
        let (job, target) =
            targets.map(|(job, it)| (Arc::clone(job), it.clone())).nth(index).unwrap();
        let result = reply.map_err(|fault| Failure::new(fault, "it failed")).map(|text| {
            let mut reader = Reader::new(target.labels.clone(), job.honor_labels, job.limits);
            let mut body = reader.begin(&Arc::new(plan.interest()), None);
            body.feed(text.as_bytes()).unwrap();
            body.finish().unwrap()
        });
        let scrape = Scrape { at: self.now().monotonic, took: Duration::ZERO, result };
        self.apply(Input::Scraped { job, target, scrape })
    }

    /// A run of a check ends now.
    pub(crate) fn checked(&mut self, name: &str, status: Status) -> &mut Self {
        let check =
            Arc::clone(self.engine.plan().checks.iter().find(|it| it.name == name).unwrap());
        let run = CheckRun { ended: self.now(), took: Duration::ZERO, outcome: status.into() };
        self.apply(Input::Checked { check, run })
    }

    fn reload(&mut self, config_text: &str) -> &mut Self {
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

fn one_rule(keys: &str) -> String {
    format!("{ONE_JOB}\nrules: [{{name: r, {keys}}}]")
}
