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
mod soft_rules;
mod threshold;

use std::process::ExitCode;

use draft::Draft;
use layout::Layout;
use observe::Observed;

use super::args;
use super::outcome::{Outcome, Reported};
use super::problems::{accept, print_all, print_error, print_warning};
use super::stdout::print;
use super::survey::survey;
use crate::config::{self, Config, MainSource, Problems, Request};
use crate::source::Sample;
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

    let Reading { request, location, samples } = read_best(args.targets).await?;
    // A pool's rules can wait for the metrics that come with the first request.
    if samples.is_empty() && !layout.is_pool() {
        let fix = "name the URL that Prometheus would scrape";
        return Err(print_error(&format!("{location} has no metrics"), fix));
    }
    let (packs, location) = (packs::recognise(&samples), &location);
    let propose = if layout.is_pool() { pool_rules::propose } else { soft_rules::propose };
    let draft = Draft { proposals: propose(&samples, &packs), packs, layout };

    // The draft's own rules do the measuring, so that what is seen is what they will judge.
    let rules = render::rules(&draft, &Observed::default());
    let trial =
        accept(config::load(&Request { config: Some(MainSource::Text(rules)), ..request }))?;
    let observed = match args.observe {
        Some(length) => observe::watch(&trial, length.0).await?,
        None => observe::glance(&trial, samples),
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
    Request { targets, targets_may_be_files: true, ..Request::default() }
}

/// What one target exposes.
struct Reading {
    request: Request,
    location: Location,
    samples: Vec<Sample>,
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
            (samples, problems) if problems.error_count() == 0 => {
                print_all(&problems);
                readings.push(Reading { request, location, samples });
            }
            (_, problems) => failures.push((location, problems)),
        }
    }
    let Some(best) = readings.into_iter().rev().max_by_key(|it| it.samples.len()) else {
        failures.iter().for_each(|(_, problems)| print_all(problems));
        return Err(Reported);
    };
    for (location, _) in failures {
        let fix = "it is in the configuration all the same, so check its address";
        print_warning(&format!("cannot scrape {location}"), fix);
    }
    Ok(best)
}

async fn read(config: &Config, location: &Location) -> (Vec<Sample>, Problems) {
    let mut problems = Problems::default();
    let mut samples = survey(config, &mut problems).await;
    // Many servers have no request metrics until they have answered a request.
    if matches!(location, Location::Http(_)) && problems.error_count() == 0 {
        problems = Problems::default();
        samples = survey(config, &mut problems).await;
    }
    (samples, problems)
}
