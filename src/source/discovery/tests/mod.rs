//! Discovery as it is configured, against files and loopback stand-ins.

mod configuration;
mod dns;
mod files;
mod promtool;
mod remote;

use std::sync::Arc;

use super::{Discoverer, Refresh};
use crate::config::tests::config;
use crate::source::scrape::{Job, Location, Target};

/// Makes a label of each `__meta_` one.
const SHOW_META: &str = "relabel_configs: [{action: labelmap, regex: '__meta_(.+)'}]";

fn job_yaml(keys: &str) -> String {
    format!("scrape_configs:\n  - job_name: api\n    {}\n", keys.replace('\n', "\n    "))
}

fn job(keys: &str) -> Arc<Job> {
    config(&job_yaml(keys)).plan.jobs.remove(0)
}

fn discoverer(keys: &str) -> Discoverer {
    Discoverer::new(Arc::clone(&job(keys).discovery[0]))
}

/// `URL {labels}`
fn show(target: &Target) -> String {
    let Location::Http(endpoint) = &target.location else { panic!("{target:?}") };
    format!("{} {}", endpoint.expose(), target.labels)
}

#[track_caller]
fn instances(refresh: &Refresh) -> Vec<&str> {
    let targets = refresh.targets.as_ref().unwrap_or_else(|| panic!("{refresh:?}"));
    targets.iter().map(Target::instance).collect()
}

#[track_caller]
fn assert_problem(refresh: &Refresh, part: &str) {
    let problems = &refresh.problems;
    assert!(matches!(&problems[..], [it] if it.contains(part)), "{part}: {problems:#?}");
}

#[track_caller]
fn assert_failed(refresh: &Refresh, part: &str) {
    assert_eq!(refresh.targets, None, "{part}");
    assert_problem(refresh, part);
}

#[track_caller]
fn assert_quiet(refresh: &Refresh) {
    assert!(refresh.targets.is_none() && refresh.problems.is_empty(), "{refresh:?}");
}
