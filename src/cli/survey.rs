//! Finding out what the sources expose, whatever the rules read.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::config::{Config, Problems, Span};
use crate::engine::{Engine, Entry, Input, Mode, OverBudget};
use crate::model::naming::UP;
use crate::model::{Labels, NAME_LABEL, Now, Selector, Timestamp};
use crate::runtime::evaluate_once;
use crate::source::scrape::{Job, Location, Scrape};
use crate::source::{Batch, DeclaredUnits, Sample};

/// With four workers, it is then most unlikely that one answers all of them.
const RESCRAPES: usize = 16;
/// A slow target gets fewer, but at least two.
const RESCRAPE_TIME: Duration = Duration::from_secs(3);
const RESCRAPE_PAUSE: Duration = Duration::from_millis(20);

/// One reading of everything.
#[derive(Default)]
pub(super) struct Survey {
    pub(super) samples: Vec<Sample>,
    pub(super) units: DeclaredUnits,
    /// One for each target. No target exposes them, so they are not among `samples`.
    pub(super) up_series: Vec<Labels>,
    /// The rules' verdicts on that reading.
    pub(super) entries: Vec<Entry>,
    /// How many samples the rules' windows will take, but for those that are over the budget.
    pub(super) needed_samples: u64,
    /// By the index of the rule.
    pub(super) over_budget: Vec<(usize, OverBudget)>,
}

impl Survey {
    /// Reads every series of every source once.
    pub(super) async fn take(config: &Config, problems: &mut Problems) -> Self {
        // The survey keeps no windows, so a second engine counts what these would take.
        let mut sizing = Engine::new(config.plan.clone(), Mode::LoneReading, Timestamp::ORIGIN);
        let mut config = config.clone();
        config.plan.keeps_everything = true;
        config.plan.checks.clear();
        let mut survey = Self::default();
        let snapshot = evaluate_once(&config, Duration::ZERO, |input| {
            if let Input::Scraped { scrape: Scrape { result: Ok(batch), .. }, .. }
            | Input::Collected { result: Ok(batch), .. } = input
            {
                survey.add(batch);
            }
            replay(input, &mut sizing, Timestamp::ORIGIN);
        })
        .await;
        let origin = Now { monotonic: Timestamp::ORIGIN, wall: Duration::ZERO };
        survey.needed_samples = sizing.evaluate(origin).needed_samples;
        survey.over_budget = sizing.rules_over_budget().collect();
        for problem in snapshot.telemetry.components.all().into_values().filter_map(|it| it.problem)
        {
            problems.error(Span::default(), problem, "until then, discovery lacks those targets");
        }
        for target in snapshot.report.jobs().flat_map(|job| &job.targets) {
            let (location, Some(scrape)) = (&target.target.location, &target.last) else {
                continue;
            };
            if let Some(failure) = &scrape.failure {
                problems.error(
                    Span::default(),
                    format!("cannot scrape {location}: {failure}"),
                    "check that it runs, and the job's settings",
                );
            }
            for flaw in scrape.flaws.examples() {
                problems.warn(
                    Span::default(),
                    format!("{location}: {flaw}"),
                    "that line is skipped; correct the exporter",
                );
            }
        }
        let targets = snapshot.report.jobs().flat_map(|job| &job.targets);
        let up_series = targets.map(|it| it.target.labels.with(NAME_LABEL, UP)).collect();
        Self { entries: snapshot.report.entries().to_vec(), up_series, ..survey }
    }

    fn add(&mut self, batch: &Batch) {
        self.samples.extend(batch.samples.iter());
        self.units.extend(&batch.units);
    }

    pub(super) fn matching<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = &'a Sample> + Clone {
        self.samples.iter().filter(|sample| selector.matches(&sample.series))
    }
}

/// The verdicts of the rules that read counters, after several quick scrapes. Each has a new
/// connection, which another worker may accept.
pub(super) async fn rescrape(config: &Config) -> Vec<Entry> {
    let mut config = config.clone();
    let plan = &mut config.plan;
    plan.checks.clear();
    plan.rules.retain(|rule| rule.measure.wants().iter().any(|want| want.is_increase));
    let is_served =
        |job: &Arc<Job>| job.targets.iter().all(|it| matches!(it.location, Location::Http(_)));
    plan.jobs.retain(is_served);
    if plan.rules.is_empty() || plan.jobs.is_empty() {
        return Vec::new();
    }
    let (mut engine, start) =
        (Engine::new(plan.clone(), Mode::Brief, Timestamp::ORIGIN), Instant::now());
    for _ in (0..RESCRAPES).take_while(|round| *round < 2 || start.elapsed() < RESCRAPE_TIME) {
        tokio::time::sleep(RESCRAPE_PAUSE).await;
        let at = Timestamp::ORIGIN + start.elapsed();
        evaluate_once(&config, Duration::ZERO, |input| replay(input, &mut engine, at)).await;
    }
    let elapsed = start.elapsed();
    engine
        .evaluate(Now { monotonic: Timestamp::ORIGIN + elapsed, wall: elapsed })
        .entries()
        .to_vec()
}

/// Gives `engine` a copy of a good scrape, as if it had begun `at`, or of a list of targets.
fn replay(input: &Input, engine: &mut Engine, at: Timestamp) {
    match input {
        Input::Scraped { job, target, scrape } if scrape.result.is_ok() => {
            let scrape = Scrape { at, took: scrape.took, result: scrape.result.clone() };
            engine
                .apply(Input::Scraped { job: Arc::clone(job), target: target.clone(), scrape }, at);
        }
        Input::Discovered(job) => engine.apply(Input::Discovered(Arc::clone(job)), at),
        _ => {}
    }
}
