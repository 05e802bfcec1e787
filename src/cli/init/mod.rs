//! `healthgate init`: a config that is fitted to what a target exposes.

mod draft;
mod job;
mod layout;
mod metric;
mod observe;
mod packs;
mod pool_rules;
mod proposal;
mod quoting;
mod render;
mod signals;
mod soft_rules;
mod threshold;

use std::process::ExitCode;
use std::sync::Arc;

use draft::Draft;
use layout::Layout;
use observe::Observed;

use super::args;
use super::exporters::Exporter;
use super::outcome::{Outcome, Reported};
use super::problems::{accept, print_all, print_error, print_warning};
use super::stdout::print;
use super::survey::{Survey, rescrape};
use crate::config::{self, Config, MainSource, Problems, Request};
use crate::model::Cause;
use crate::model::naming::BOUND_LABEL;
use crate::source::scrape::Location;

pub(super) async fn run(args: args::Init) -> Outcome {
    let config = accept(config::load(&request_for(args.targets.clone())))?;
    let targets = config.plan.jobs.iter().flat_map(|job| &job.targets);
    let locations: Vec<_> = targets.map(|it| &it.location).collect();
    let layout = Layout::of(&locations, args.peers)?;
    if args.observe.is_some() && locations.contains(&&Location::Stdin) {
        let fix = "drop --observe, or name a URL or a file";
        return Err(print_error("standard input can only be read once", fix));
    }

    let Reading { request, location, survey } = read_best(args.targets).await?;
    // A pool's rules can wait for the metrics that come with the first request.
    if survey.samples.is_empty() && !layout.is_pool() {
        let fix = "name the URL that Prometheus would scrape";
        return Err(print_error(&format!("{location} has no metrics"), fix));
    }
    let (packs, location) = (packs::recognise(&survey.samples), &location);
    let propose = if layout.is_pool() { pool_rules::propose } else { soft_rules::propose };
    let needs_native_histograms = survey.samples.iter().any(|it| it.histogram.is_some());
    let mut draft =
        Draft { proposals: propose(&survey, &packs), packs, layout, needs_native_histograms };

    // The draft's own rules do the measuring, so that what is seen is what they will judge.
    let rules = render::rules(&draft, &Observed::default());
    let trial =
        accept(config::load(&Request { config: Some(MainSource::Text(rules)), ..request }))?;
    let trial = if needs_native_histograms { with_native_histograms(trial) } else { trial };
    draft.proposals.notes.extend(warn_of_workers(&trial, &survey).await);
    let observed = match args.observe {
        Some(length) => observe::watch(&trial, length.0).await?,
        None => observe::glance(&trial, &survey),
    };

    let text = [
        render::heading(location, &observed),
        draft.layout.render(),
        job::render(location, &draft),
        render::rules(&draft, &observed),
    ];
    let text = text.join("\n");
    accept(config::load(&Request::from_text(text.clone())))?;
    print(&text);
    Ok(ExitCode::SUCCESS)
}

fn request_for(targets: Vec<String>) -> Request {
    args::request(None, args::RuleFiles::default(), targets)
}

fn with_native_histograms(mut config: Config) -> Config {
    config.plan.jobs.iter_mut().for_each(|job| Arc::make_mut(job).ask_for_native_histograms());
    config
}

/// If several workers answer the scrapes in turn, says so, and gives the same as a comment.
async fn warn_of_workers(config: &Config, survey: &Survey) -> Option<String> {
    rescrape(config).await.iter().find(|entry| entry.cause() == Some(Cause::MixedCounters))?;
    let why = "several processes answer in turn, each with its own counters, so rules on those stay UNKNOWN";
    let known = Exporter::of(survey.samples.iter()).and_then(|it| it.fix(|it| it.workers_setting));
    let fix =
        known.unwrap_or_else(|| "have one page add them up, or scrape each by itself".to_owned());
    print_warning(why, &fix);
    Some(format!("WARNING: {why}:\n# {fix}."))
}

/// What one target exposes.
struct Reading {
    request: Request,
    location: Location,
    survey: Survey,
}

/// Of the targets that answer, the one with the most series: it has had the most kinds of request.
async fn read_best(targets: Vec<String>) -> Result<Reading, Reported> {
    let (mut readings, mut failures) = (Vec::new(), Vec::new());
    for target in targets {
        let request = request_for(vec![target]);
        let config = accept(config::load(&request))?;
        let mut targets = config.plan.jobs.iter().flat_map(|job| &job.targets);
        let location = targets.next().ok_or(Reported)?.location.clone();
        match read(&config, &location).await {
            (survey, problems) if problems.error_count() == 0 => {
                print_all(&problems);
                readings.push(Reading { request, location, survey });
            }
            (_, problems) => failures.push((location, problems)),
        }
    }
    let Some(best) = readings.into_iter().rev().max_by_key(|it| it.survey.samples.len()) else {
        failures.iter().for_each(|(_, problems)| print_all(problems));
        return Err(Reported);
    };
    for (location, _) in failures {
        let fix = "it is in the configuration all the same, so check its address";
        print_warning(&format!("cannot scrape {location}"), fix);
    }
    Ok(best)
}

async fn read(config: &Config, location: &Location) -> (Survey, Problems) {
    let mut problems = Problems::default();
    let mut survey = Survey::take(config, &mut problems).await;
    // Many servers have no request metrics until they have answered a request.
    if matches!(location, Location::Http(_)) && problems.error_count() == 0 {
        let mut config = config.clone();
        if has_histogram_without_buckets(&survey) {
            config = with_native_histograms(config);
        }
        problems = Problems::default();
        survey = Survey::take(&config, &mut problems).await;
    }
    (survey, problems)
}

/// In the text formats, a native histogram shows only its `+Inf` bucket.
fn has_histogram_without_buckets(survey: &Survey) -> bool {
    let mut has_finite = foldhash::HashMap::<&str, bool>::default();
    for series in survey.samples.iter().map(|it| &it.series) {
        if let Some(bound) = series.get(BOUND_LABEL) {
            *has_finite.entry(series.name()).or_default() |= bound != "+Inf";
        }
    }
    has_finite.into_values().any(|has_finite| !has_finite)
}
