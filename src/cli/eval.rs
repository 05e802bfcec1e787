//! `healthgate eval`: one verdict.

use super::args::{self, request};
use super::outcome::Outcome;
use super::problems::{accept, print_error};
use super::stdout::print;
use super::table;
use crate::config;
use crate::engine::{Entry, Report};
use crate::model::{Cause, Status};
use crate::output::diagnostics;
use crate::runtime::evaluate_once;
use crate::source::net::Fault;
use crate::source::scrape::Location;

const UNKNOWN: u8 = 3;
pub(super) const COULD_NOT_EVALUATE: u8 = 4;

pub(super) async fn run(args: args::Eval) -> Outcome {
    let length = args.length.unwrap_or_default().0;
    if !length.is_zero() && args.targets.iter().any(|target| target == "-") {
        return Err(print_error(
            "standard input can only be read once",
            "drop --for, or name a URL or a file",
        ));
    }
    let mut config = accept(config::load(&request(args.config, args.rules, args.targets)))?;
    config.plan.checks.retain(|check| !check.is_only_smoketest());
    if config.plan.is_empty() {
        return Err(print_error(
            "there is nothing to evaluate",
            "add a rule, a job or a check that is not only a smoketest",
        ));
    }
    let snapshot = evaluate_once(&config, length, |_| {}).await;
    let report = &snapshot.report;

    for target in report.jobs().flat_map(|job| &job.targets) {
        let failure = target.last.as_ref().and_then(|scrape| scrape.failure.as_ref());
        let location = &target.target.location;
        if let Some(failure) =
            failure.filter(|it| it.fault == Fault::Local && !matches!(location, Location::Http(_)))
        {
            return Err(print_error(
                &format!("cannot read {location}: {failure}"),
                "check the path and its permissions",
            ));
        }
    }

    let body = diagnostics::body(&snapshot, &diagnostics::Query::default());
    if args.json {
        print(&format!("{}\n", String::from_utf8_lossy(&body)));
    } else {
        let render = |mut table: table::Table| {
            if exit_code(report) == UNKNOWN {
                table.status = Status::Unknown.to_string();
            }
            table.render()
        };
        print(&table::Table::read(&body).map(render).unwrap_or_default());
        if length.is_zero()
            && report
                .entries()
                .iter()
                .any(|entry| entry.finding().is_some() && entry.cause() == Some(Cause::Pending))
        {
            print("\nA rate needs two scrapes: add --for 10s.\n");
        }
    }
    Ok(exit_code(report).into())
}

/// As a Nagios plugin's. Unlike in a probe, one UNKNOWN is not outweighed by others that are UP.
fn exit_code(report: &Report) -> u8 {
    let any = |status| report.entries().iter().map(Entry::effect).any(|effect| effect == status);
    let codes = [(Status::Down, 2), (Status::Degraded, 1), (Status::Unknown, UNKNOWN)];
    codes.into_iter().find(|(status, _)| any(*status)).map_or(0, |(_, code)| code)
}
