//! Finding out what the sources expose, whatever the rules read.

use std::time::Duration;

use crate::config::{Config, Problems, Span};
use crate::engine::Input;
use crate::runtime::evaluate_once;
use crate::source::Sample;

/// Reads every series of every source once.
pub(super) async fn survey(config: &Config, problems: &mut Problems) -> Vec<Sample> {
    let mut config = config.clone();
    config.plan.keeps_everything = true;
    config.plan.checks.clear();
    let mut samples = Vec::new();
    let snapshot = evaluate_once(&config, Duration::ZERO, |input| match input {
        Input::Scraped { scrape, .. } => {
            samples.extend(scrape.result.iter().flat_map(|it| it.samples.clone()))
        }
        Input::Collected { result: Ok(batch), .. } => samples.extend_from_slice(&batch.samples),
        _ => {}
    })
    .await;
    for problem in snapshot.telemetry.components.all().into_values().filter_map(|it| it.problem) {
        problems.error(Span::default(), problem, "until then, discovery lacks those targets");
    }
    for target in snapshot.report.jobs().flat_map(|job| &job.targets) {
        let (location, Some(scrape)) = (&target.target.location, &target.last) else { continue };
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
    samples
}
