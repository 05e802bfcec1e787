//! Running a draft's rules against the target, to see what values they take.

use std::io::{IsTerminal, Write};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::cli::outcome::Reported;
use crate::cli::problems::print_error;
use crate::cli::survey::Survey;
use crate::config::Config;
use crate::engine::{Engine, Input, Mode};
use crate::model::quantity::format_duration;
use crate::model::{Now, OrderedMap, Timestamp};
use crate::runtime::evaluate_once;
use crate::source::Batch;
use crate::source::scrape::Scrape;

const BAR_WIDTH: usize = 30;
const REDRAW_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Observed {
    /// For how long it watched; `None` after a single reading.
    pub(super) length: Option<Duration>,
    pub(super) scrapes: usize,
    pub(super) failed_scrapes: usize,
    /// The highest value of each rule that had one.
    pub(super) peaks: OrderedMap<String, f64>,
}

impl Observed {
    /// Takes in a scrape of the plan's one target.
    fn record(&mut self, engine: &mut Engine, scrape: Scrape) {
        let Some(job) = engine.plan().jobs.first().cloned() else { return };
        let Some(target) = job.targets.first().cloned() else { return };
        let now = Now { monotonic: scrape.at, wall: scrape.at.since(Timestamp::ORIGIN) };
        self.scrapes += 1;
        self.failed_scrapes += usize::from(scrape.result.is_err());
        engine.apply(Input::Scraped { job, target, scrape }, now.monotonic);
        for entry in engine.evaluate(now).entries() {
            if let Some(value) = entry.value().filter(|value| value.is_finite()) {
                let peak = self.peaks.entry(entry.name().to_owned()).or_insert(value);
                *peak = peak.max(value);
            }
        }
    }
}

/// What one reading tells: gauges as they are, and percentiles since the target started.
pub(super) fn glance(config: &Config, survey: &Survey) -> Observed {
    let (mut observed, at) = (Observed::default(), Timestamp::ORIGIN);
    let batch = Batch::of(&Arc::new(config.plan.interest()), survey.samples.clone());
    let result = Ok(Batch { units: survey.units.clone(), ..batch });
    let engine = &mut Engine::new(config.plan.clone(), Mode::LoneReading, at);
    observed.record(engine, Scrape { at, took: Duration::ZERO, result });
    observed
}

/// Scrapes for `length`, or until Ctrl-C.
pub(super) async fn watch(config: &Config, length: Duration) -> Result<Observed, Reported> {
    let (mut observed, start) = (Observed::default(), Instant::now());
    let mut engine = Engine::new(config.plan.clone(), Mode::Brief, Timestamp::ORIGIN);
    let scraping = evaluate_once(config, length, |input| {
        if let Input::Scraped { scrape: Scrape { at, took, result }, .. } = input {
            observed.record(&mut engine, Scrape { at: *at, took: *took, result: result.clone() });
        }
    });
    let watched = tokio::select! {
        _ = scraping => length,
        Ok(()) = tokio::signal::ctrl_c() => Duration::from_secs(start.elapsed().as_secs()),
        () = show_progress(start, length) => length,
    };
    draw("");
    if observed.scrapes - observed.failed_scrapes < 2 {
        let fix = "check that the target stays up, and observe for longer";
        return Err(print_error("fewer than two scrapes succeeded, so nothing was observed", fix));
    }
    Ok(Observed { length: Some(watched), ..observed })
}

/// Never ends.
async fn show_progress(start: Instant, length: Duration) {
    loop {
        let elapsed = start.elapsed().min(length);
        let done = "#".repeat((elapsed.div_duration_f64(length) * BAR_WIDTH as f64) as usize);
        let left =
            format_duration(Duration::from_secs((length - elapsed).as_secs_f64().ceil() as u64));
        draw(&format!("Observing [{done:-<BAR_WIDTH$}] {left} left; Ctrl-C ends early"));
        tokio::time::sleep(REDRAW_INTERVAL).await;
    }
}

/// Replaces the current line of standard error, if that is a terminal.
fn draw(line: &str) {
    let mut stderr = std::io::stderr();
    if stderr.is_terminal() {
        let _ = write!(stderr, "\r\x1b[2K{line}");
    }
}
