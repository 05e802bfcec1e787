//! `healthgate init`: a config that is fitted to what a target exposes.

mod draft;
mod job;
mod observe;
mod packs;
mod propose;
mod quoting;
mod render;
mod threshold;

use std::process::ExitCode;

use draft::Draft;
use observe::Observed;

use super::args;
use super::outcome::{Outcome, Reported};
use super::problems::{accept, print_all, print_error};
use super::stdout::print;
use super::survey::survey;
use crate::config::{self, Config, MainSource, Problems, Request};
use crate::source::Sample;
use crate::source::scrape::Location;

pub(super) async fn run(args: args::Init) -> Outcome {
    let request =
        Request { targets: vec![args.target], targets_may_be_files: true, ..Request::default() };
    let config = accept(config::load(&request))?;
    let mut targets = config.plan.jobs.iter().flat_map(|job| &job.targets);
    let location = &targets.next().ok_or(Reported)?.location;
    if args.observe.is_some() && *location == Location::Stdin {
        let fix = "drop --observe, or name a URL or a file";
        return Err(print_error("standard input can only be read once", fix));
    }

    let samples = read(&config, location).await?;
    let packs = packs::recognise(&samples);
    let draft = Draft { proposals: propose::rules(&samples, &packs), packs };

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
        job::render(location, &draft.packs),
        render::rules(&draft, &observed),
    ];
    let text = text.join("\n");
    accept(config::load(&Request::from_text(text.clone())))?;
    print(&text);
    Ok(ExitCode::SUCCESS)
}

async fn read(config: &Config, location: &Location) -> Result<Vec<Sample>, Reported> {
    let mut problems = Problems::default();
    let mut samples = survey(config, &mut problems).await;
    // Many servers have no request metrics until they have answered a request.
    if matches!(location, Location::Http(_)) && problems.error_count() == 0 {
        problems = Problems::default();
        samples = survey(config, &mut problems).await;
    }
    print_all(&problems);
    match (problems.error_count(), samples.is_empty()) {
        (0, false) => Ok(samples),
        (0, true) => Err(print_error(
            &format!("{location} has no metrics"),
            "name the URL that Prometheus would scrape",
        )),
        _ => Err(Reported),
    }
}
