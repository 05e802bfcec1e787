//! Takes in readings and gives out immutable [`Report`]s.
//!
//! The engine does no IO and reads no clock. The daemon, `eval` and the library all drive it alike:
//! they hand it [`Input`]s, and ask it to [`Engine::evaluate`] at a time of their choice.

mod checks;
mod entry;
mod fleet;
mod history;
mod holds;
mod job_report;
mod jobs;
mod journal;
mod origins;
mod pending;
mod plan;
mod probes;
mod remarks;
mod report;
mod roster;
mod rule_state;
#[cfg(test)]
pub(crate) mod tests;
mod weight;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use checks::CheckState;
pub(crate) use entry::Detail;
pub use entry::Entry;
pub(crate) use fleet::InstanceReport;
use fleet::{Fleet, Instances};
use history::Histories;
pub(crate) use history::History;
use holds::Holds;
pub(crate) use holds::{Drainer, Override};
pub(crate) use job_report::{JobReport, ScrapeReport, TargetReport};
use jobs::JobState;
use journal::Journal;
pub use journal::Transition;
pub(crate) use origins::Origin;
use origins::Origins;
pub(crate) use pending::Pending;
pub(crate) use plan::{Plan, Warmup};
pub(crate) use probes::combine;
use probes::{Probes, Startup};
pub(crate) use remarks::Remark;
use report::Reloads;
pub use report::Report;
use roster::Roster;
use rule_state::RuleState;
use weight::Weight;
pub(crate) use weight::Weighting;

use crate::model::{Now, OrderedMap, Timestamp};
use crate::rules::Context;
use crate::source::Batch;
use crate::source::check::{Check, CheckRun};
use crate::source::remote::Answer;
use crate::source::scrape::{Job, Scrape, Target};
use crate::store::{SourceId, Store};

/// For how long the engine will be driven.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Continuous,
    /// For one verdict after a few readings. What would take longer to settle must not pass as UP.
    Brief,
    /// As `Brief`, with one reading of each target.
    LoneReading,
}

impl Mode {
    /// In a brief run every source is read at the end, however long the slowest then takes.
    fn limit_age(self, limit: Duration) -> Duration {
        if self == Self::Continuous { limit } else { Duration::MAX }
    }
}

/// Something that happened.
#[derive(Debug)]
pub(crate) enum Input {
    Scraped {
        job: Arc<Job>,
        target: Target,
        scrape: Scrape,
    },
    Collected {
        origin: Origin,
        result: Result<Batch, String>,
        at: Timestamp,
    },
    Checked {
        check: Arc<Check>,
        run: CheckRun,
    },
    Answered {
        query: String,
        at: Timestamp,
        answer: Answer,
    },
    /// A job, with the targets that it has now.
    Discovered(Arc<Job>),
    WarmedUp,
    Overridden {
        word: Option<Override>,
        ends: Option<Timestamp>,
    },
    Draining(Drainer, bool),
    /// `None` withdraws the topic.
    Remarked {
        topic: &'static str,
        remark: Option<Remark>,
    },
    Reloaded(Plan),
    /// The problems that kept new files from taking effect.
    ReloadRefused(Vec<String>),
}

/// The store, and the memory of every rule, job, check and probe.
#[derive(Debug)]
pub(crate) struct Engine {
    mode: Mode,
    plan: Plan,
    store: Store,
    rules: OrderedMap<String, RuleState>,
    jobs: OrderedMap<String, JobState>,
    /// By key.
    checks: OrderedMap<String, CheckState>,
    origins: Origins,
    probes: Probes,
    fleet: Fleet,
    holds: Holds,
    weight: Weight,
    journal: Journal,
    histories: Histories,
    remarks: Arc<BTreeMap<&'static str, Remark>>,
    reloads: Reloads,
    is_warming_up: bool,
    created: Timestamp,
}

impl Engine {
    pub(crate) fn new(plan: Plan, mode: Mode, now: Timestamp) -> Self {
        let mut engine = Self {
            mode,
            plan: Plan::default(),
            store: Store::new(Arc::default(), plan.max_series),
            rules: OrderedMap::default(),
            jobs: OrderedMap::default(),
            checks: OrderedMap::default(),
            origins: Origins::default(),
            probes: Probes::default(),
            fleet: Fleet::default(),
            holds: Holds::default(),
            weight: Weight::default(),
            journal: Journal::default(),
            histories: Histories::default(),
            remarks: Arc::default(),
            reloads: Reloads::default(),
            is_warming_up: plan.warmup.is_some() && mode == Mode::Continuous,
            created: now,
        };
        engine.adopt(plan);
        engine
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    /// An input may come just after a reload has removed what it is about; it is then dropped.
    pub(crate) fn apply(&mut self, input: Input) {
        match input {
            Input::Scraped { job, target, scrape } => {
                if let Some(state) = self.jobs.get_mut(&job.name) {
                    state.record(&target, scrape, &mut self.store);
                }
            }
            Input::Collected { origin, result, at } => {
                self.origins.record(origin, result, at, &mut self.store)
            }
            Input::Checked { check, run } => {
                if let Some(state) =
                    self.checks.get_mut(&check.key).filter(|it| it.check.kind == check.kind)
                {
                    state.record(run, self.mode);
                }
            }
            Input::Answered { query, at, answer } => self.store.answers.record(&query, at, answer),
            Input::Discovered(job) => {
                if let Some(state) = self.jobs.get_mut(&job.name) {
                    state.adopt(&job, &mut self.store);
                }
            }
            Input::WarmedUp => self.is_warming_up = false,
            Input::Overridden { word, ends } => self.holds.set_override(word, ends),
            Input::Draining(drainer, is_draining) => self.holds.set_draining(drainer, is_draining),
            Input::Remarked { topic, remark } => {
                let remarks = Arc::make_mut(&mut self.remarks);
                remarks.remove(topic);
                remarks.extend(remark.map(|remark| (topic, remark)));
            }
            Input::Reloaded(plan) => {
                self.reloads.succeeded += 1;
                self.reloads.problems = Arc::default();
                self.adopt(plan);
            }
            Input::ReloadRefused(problems) => {
                self.reloads.failed += 1;
                self.reloads.problems = problems.into();
            }
        }
    }

    /// Switches to `plan`, keeping the windows and states of what it leaves unchanged.
    fn adopt(&mut self, plan: Plan) {
        self.store.reconfigure(Arc::new(plan.interest()), plan.max_series);
        self.origins.adopt(&plan, self.mode, &mut self.store);
        let fresh_for =
            plan.prometheus.as_ref().map_or(Duration::ZERO, |server| server.fresh_for());
        self.store.answers.reconfigure(plan.remote_queries(), self.mode.limit_age(fresh_for));

        let is_reload = self.reloads.succeeded > 0;
        let mut old = std::mem::take(&mut self.rules);
        let rules = plan
            .rules
            .iter()
            .map(|it| (it.name.clone(), RuleState::new(it, old.swap_remove(&it.name), is_reload)));
        self.rules = rules.collect();

        let mut old = std::mem::take(&mut self.checks);
        self.checks = plan
            .checks
            .iter()
            .map(|it| (it.key.clone(), CheckState::new(it, old.swap_remove(&it.key))))
            .collect();

        let mut old = std::mem::take(&mut self.jobs);
        for job in &plan.jobs {
            let mut state =
                old.swap_remove(&job.name).unwrap_or_else(|| JobState::new(job, self.mode));
            state.adopt(job, &mut self.store);
            self.jobs.insert(job.name.clone(), state);
        }
        old.values().flat_map(JobState::sources).for_each(|it| self.store.remove_source(it));
        self.plan = plan;
    }

    /// Judges everything as of `now`.
    pub(crate) fn evaluate(&mut self, now: Now) -> Report {
        let context = Context {
            precedence: &self.precedence(),
            store: &self.store,
            now,
            is_brief: self.mode != Mode::Continuous,
            lone_reading: self.mode == Mode::LoneReading,
        };
        let jobs: Vec<_> = self.jobs.values().map(|job| job.report(now.monotonic)).collect();
        let lacks_list = jobs.iter().any(|it| it.job.lacks_list || it.job.awaits_discovery());
        let mut roster = Roster::of(&jobs);
        self.fleet.enrol_remote(&self.plan, &self.store.answers, &mut roster, now.monotonic);
        let rules =
            self.rules.values_mut().map(|rule| rule.judge(&context, self.mode, &mut roster));
        let jobs = jobs.into_iter().map(Entry::of_job);
        let checks = self
            .checks
            .values()
            .map(|check| Entry::of_check(check.as_of(now.monotonic, self.mode)));
        let mut entries: Vec<_> = rules.chain(jobs).chain(checks).collect();

        let probes =
            self.probes.decide(&entries, self.startup(now.monotonic), self.plan.latch_ready);
        let probes = self.holds.apply(probes, now.monotonic);
        let (instances, of_instances) = self.fleet.decide(roster, &self.plan, now);
        let news = self.journal.record(&mut entries, of_instances, &probes, &self.holds, now);
        self.histories.record(&mut entries, self.plan.expiry(), now.monotonic);
        let [(_, health), ..] = probes;
        let weighting = self.plan.weighting.as_ref();
        let lacks_instances = lacks_list || self.fleet.awaits_remote_list(&self.plan);
        let is_gone = |source| self.jobs.values().any(|job| job.is_gone(source));
        Report {
            at: now,
            expires_at: now.monotonic + self.plan.expiry(),
            weight: self.weight.follow(weighting, health, &entries, now.monotonic),
            pending: Pending::read(
                self.plan.pending_gauge.as_ref(),
                &self.store,
                is_gone,
                now.monotonic,
            ),
            holds: self.holds.clone(),
            remarks: Arc::clone(&self.remarks),
            entries,
            instances,
            is_pool: self.plan.is_pool(),
            lacks_instances,
            probes,
            latched: self.probes.latched(),
            probe_transitions: probes.map(|(probe, _)| self.journal.transitions_of(probe)),
            new_transitions: news.transitions,
            new_unknowns: news.unknowns,
            recent_transitions: self.journal.recent(),
            troubles: self.origins.troubles(),
            reloads: self.reloads.clone(),
            kept_series: self.store.len(),
        }
    }

    /// In-process sources, then each job's, then the built-in resources.
    fn precedence(&self) -> Vec<Vec<SourceId>> {
        let origins = |is_local| {
            self.origins
                .sources()
                .filter(move |(it, _)| (*it == Origin::Local) == is_local)
                .map(|(_, source)| vec![source])
        };
        let jobs = self.jobs.values().map(|job| job.sources().collect());
        origins(false).chain(jobs).chain(origins(true)).collect()
    }

    fn startup(&self, now: Timestamp) -> Startup {
        // A reading that hangs, as on a dead network mount, must not hold the start for ever.
        let awaits_origin = now.since(self.created) < self.plan.expiry()
            && self.origins.sources().any(|(_, source)| self.store.is_unread(source));
        let own = match (awaits_origin, self.is_warming_up) {
            (true, _) => Startup::Untried,
            (false, true) => Startup::Unanswered,
            (false, false) => Startup::Done,
        };
        let checks = self.checks.values().map(CheckState::startup);
        self.jobs.values().map(JobState::startup).chain(checks).fold(own, Ord::min)
    }
}
