//! Takes in readings and gives out immutable [`Report`]s.
//!
//! The engine does no IO and reads no clock. The daemon, `eval` and the tests all drive it alike:
//! they hand it [`Input`]s, and ask it to [`Engine::evaluate`] at a time of their choice.

mod entry;
mod job_report;
mod jobs;
mod journal;
mod probes;
mod report;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use entry::Detail;
pub use entry::Entry;
pub(crate) use job_report::{JobReport, ScrapeReport, TargetReport};
use jobs::JobState;
use journal::Journal;
pub use journal::Transition;
use probes::{Probes, Startup};
use report::Reloads;
pub use report::Report;

use crate::model::text::counted;
use crate::model::{DEFAULT_MAX_SERIES, Interest, Labels, Now, OrderedMap, Status, Timestamp};
use crate::rules::{Context, Damper, Rule};
use crate::source::scrape::{Job, Scrape, Target};
use crate::source::{Batch, Flaws, local};
use crate::store::{SourceId, SourceInfo, Store};

/// What to judge.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Plan {
    pub(crate) rules: Vec<Arc<Rule>>,
    pub(crate) jobs: Vec<Arc<Job>>,
    pub(crate) evaluation_interval: Duration,
    pub(crate) max_series: usize,
    /// For surveying what the sources expose, whatever the rules read.
    pub(crate) keeps_everything: bool,
}

impl Default for Plan {
    fn default() -> Self {
        let evaluation_interval = Duration::from_secs(1);
        Self {
            rules: Vec::new(),
            jobs: Vec::new(),
            evaluation_interval,
            max_series: DEFAULT_MAX_SERIES,
            keeps_everything: false,
        }
    }
}

impl Plan {
    pub(crate) fn is_empty(&self) -> bool {
        self.rules.is_empty() && self.jobs.is_empty()
    }

    /// Everything that the rules read.
    pub(crate) fn interest(&self) -> Interest {
        if self.keeps_everything {
            return Interest::everything();
        }
        self.rules.iter().flat_map(|rule| rule.measure.wants()).collect()
    }

    /// How long a report, or a reading of the built-in resources, counts if none follows it.
    pub(crate) fn expiry(&self) -> Duration {
        (self.evaluation_interval * 10).max(Duration::from_secs(10))
    }

    fn local_source(&self, mode: Mode) -> SourceInfo {
        SourceInfo {
            shared: Labels::new([("job", local::JOB)]),
            catalogue: Some(local::METRICS),
            interval: self.evaluation_interval,
            fresh_for: mode.limit_age(self.expiry()),
        }
    }
}

/// `3 rules, 1 job`
impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", counted(self.rules.len(), "rule"), counted(self.jobs.len(), "job"))
    }
}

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
        batch: Batch,
        at: Timestamp,
    },
    Reloaded(Plan),
    /// The problems that kept new files from taking effect.
    ReloadRefused(Vec<String>),
}

/// The store, and the memory of every rule, job and probe.
#[derive(Debug)]
pub(crate) struct Engine {
    mode: Mode,
    plan: Plan,
    store: Store,
    /// One for each of the plan's rules.
    dampers: Vec<Damper>,
    jobs: OrderedMap<String, JobState>,
    local: SourceId,
    local_flaws: Arc<Flaws>,
    probes: Probes,
    journal: Journal,
    reloads: Reloads,
    created: Timestamp,
}

impl Engine {
    pub(crate) fn new(plan: Plan, mode: Mode, now: Timestamp) -> Self {
        let mut store = Store::new(Arc::default(), plan.max_series);
        let mut engine = Self {
            mode,
            local: store.add_source(plan.local_source(mode)),
            plan: Plan::default(),
            store,
            dampers: Vec::new(),
            jobs: OrderedMap::default(),
            local_flaws: Arc::default(),
            probes: Probes::default(),
            journal: Journal::default(),
            reloads: Reloads::default(),
            created: now,
        };
        engine.adopt(plan);
        engine
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn apply(&mut self, input: Input) {
        match input {
            Input::Scraped { job, target, scrape } => {
                if let Some(state) = self.jobs.get_mut(&job.name) {
                    state.record(&target, scrape, &mut self.store);
                }
            }
            Input::Collected { mut batch, at } => {
                if let Err(error) = self.store.ingest(self.local, &batch, at) {
                    batch.flaws.note(|| error.to_string());
                }
                self.local_flaws = Arc::new(batch.flaws);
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
        self.store.update_source(self.local, plan.local_source(self.mode));

        let old_rules: OrderedMap<_, _> = std::iter::zip(&self.plan.rules, &self.dampers)
            .map(|(rule, damper)| (&rule.name, (rule, *damper)))
            .collect();
        let inherit = |rule: &Arc<Rule>| match old_rules.get(&rule.name) {
            Some((old, damper)) if old.judges_like(rule) => *damper,
            _ => Damper::default(),
        };
        self.dampers = plan.rules.iter().map(inherit).collect();

        let mut old_jobs = std::mem::take(&mut self.jobs);
        for job in &plan.jobs {
            let mut state =
                old_jobs.swap_remove(&job.name).unwrap_or_else(|| JobState::new(job, self.mode));
            state.adopt(job, &mut self.store);
            self.jobs.insert(job.name.clone(), state);
        }
        old_jobs.values().flat_map(JobState::sources).for_each(|it| self.store.remove_source(it));
        self.plan = plan;
    }

    /// Judges everything as of `now`.
    pub(crate) fn evaluate(&mut self, now: Now) -> Report {
        let mut entries = self.judge_rules(now);
        let jobs = self.jobs.values().map(|job| job.report(now.monotonic));
        entries.extend(jobs.map(Entry::of_job));
        let probes = self.probes.decide(&entries, self.startup(now.monotonic));
        let new_transitions = self.journal.record(&mut entries, &probes, now);
        Report {
            at: now,
            expires_at: now.monotonic + self.plan.expiry(),
            entries,
            probes,
            probe_transitions: probes.map(|(probe, _)| self.journal.transitions_of(probe)),
            new_transitions,
            recent_transitions: self.journal.recent(),
            local_flaws: Arc::clone(&self.local_flaws),
            reloads: self.reloads.clone(),
            kept_series: self.store.len(),
        }
    }

    fn judge_rules(&mut self, now: Now) -> Vec<Entry> {
        let jobs = self.jobs.values().map(|job| job.sources().collect());
        let precedence: Vec<_> = jobs.chain([vec![self.local]]).collect();
        let lone_reading = self.mode == Mode::LoneReading;
        let context = Context { store: &self.store, now, precedence: &precedence, lone_reading };
        let judge = |(rule, damper): (&Arc<Rule>, &mut Damper)| {
            let mut finding = damper.judge(&rule.limits, rule.measure(&context), now.monotonic);
            if self.mode != Mode::Continuous && finding.is_going_down() {
                finding.status = Status::Degraded;
            }
            Entry::of_rule(rule, finding)
        };
        std::iter::zip(&self.plan.rules, &mut self.dampers).map(judge).collect()
    }

    fn startup(&self, now: Timestamp) -> Startup {
        // A collection that hangs, as on a dead network mount, must not hold the start for ever.
        let awaits_local = now.since(self.created) < self.plan.expiry()
            && self.store.is_unread(self.local)
            && local::is_wanted(self.store.interest());
        let local = if awaits_local { Startup::Untried } else { Startup::Done };
        self.jobs.values().map(JobState::startup).fold(local, Ord::min)
    }
}
