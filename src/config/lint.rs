//! Warnings about rules that are valid, but probably do not say what was meant.

use std::sync::Arc;
use std::time::Duration;

use super::lint_units::scale_mismatch;
use super::{Problems, Span};
use crate::model::quantity::{Dimension, format_duration};
use crate::model::text::shorten;
use crate::model::{Complaint, Criticality, Labels, Probe, Selector};
use crate::promql::{Filter, Query, Threshold, top_filter};
use crate::rules::{Measure, Operator, Rule};
use crate::source::local;
use crate::source::scrape::Job;

/// Each job's scrape interval and `job` label, the shortest interval first.
pub(super) struct JobIntervals(Vec<(Duration, Labels)>);

impl JobIntervals {
    pub(super) fn new(jobs: &[Arc<Job>]) -> Self {
        let entry = |job: &Arc<Job>| (job.interval, Labels::new([("job", job.name.as_str())]));
        let mut intervals: Vec<_> = jobs.iter().map(entry).collect();
        intervals.sort_by_key(|(interval, _)| *interval);
        Self(intervals)
    }
}

pub(super) fn lint(rule: &Rule, span: Span, jobs: &JobIntervals, problems: &mut Problems) {
    let subject = match &rule.measure {
        Measure::Latest(selector) | Measure::FirstSource(selector) => Some(selector),
        Measure::Expr { query, .. } => query.bare_selector(),
        Measure::Percentile(_)
        | Measure::Share(_)
        | Measure::Stall(_)
        | Measure::Remote(_)
        | Measure::Unsupported { .. } => None,
    };
    if let Some(name) = subject.and_then(Selector::written_name).filter(|it| it.ends_with("_total"))
    {
        problems.warn(
            span,
            format!("`{name}` looks like a counter, which only ever grows"),
            format!("bound its rate instead: `expr: rate({name}[1m])`"),
        );
    }
    if let (Measure::Share(_), Some(1.0..)) = (&rule.measure, rule.limits.bounds.ceiling())
        && rule.limits.dimension() == Dimension::Plain
    {
        problems.warn(
            span,
            "a share is at most 1, so this bound can hardly be breached",
            "write it with a percent sign, such as 5%",
        );
    }
    if let Some(Complaint { why, fix }) = scale_mismatch(rule, |_| None, |_| None) {
        problems.warn(span, why, fix);
    }
    lint_filter(rule, span, problems);
    lint_ranges(rule, span, jobs, problems);
    lint_liveness(rule, span, problems);
}

/// An alert's expression has results while something is wrong. A rule needs a value at all times.
fn lint_filter(rule: &Rule, span: Span, problems: &mut Problems) {
    let filter = match &rule.measure {
        _ if rule.alert.is_some() => None,
        Measure::Expr { query, written } => top_filter(query, written),
        Measure::Remote(written) => {
            Query::parse(written).ok().and_then(|it| top_filter(&it, written))
        }
        _ => None,
    };
    let (expr, bound) = match filter {
        Some(Filter::Threshold(Threshold { subject, dropped, number })) => {
            let Ok(healthy) = dropped.parse::<Operator>() else { return };
            (subject, format!("{}: {number}", healthy.key()))
        }
        Some(Filter::Comparison { with_bool }) => (with_bool, "equals: 0".to_owned()),
        Some(Filter::Combined { whole }) => {
            (format!("count({whole}) or vector(0)"), "equals: 0".to_owned())
        }
        None => return,
    };
    problems.warn(
        span,
        "this comparison only drops series, and the bound judges those that remain",
        format!("if it says what is wrong, write `expr: {}` with `{bound}`", shorten(&expr, 300)),
    );
}

/// Parts of names that tell of requests.
const TRAFFIC_WORDS: &[&str] =
    &["latency", "duration", "overhead", "in_flight", "inflight", "requests"];
/// Parts of names that tell of load in other ways.
const LOAD_WORDS: &[&str] = &["cpu", "load", "pressure", "pending", "queue"];

fn reads_any(rule: &Rule, words: &[&str]) -> bool {
    let has_word = |name: &str| {
        !name.contains("oldest")
            && words.iter().any(|word| name.to_ascii_lowercase().contains(word))
    };
    rule.measure.wants().iter().filter_map(|want| want.selector.written_name()).any(has_word)
}

fn is_about_traffic(rule: &Rule) -> bool {
    matches!(rule.measure, Measure::Percentile(_) | Measure::Share(_))
        || reads_any(rule, TRAFFIC_WORDS)
}

/// Notes each rule by which a gate without peers can leave the balancer for its traffic alone.
/// `subjects` has the place of each rule.
#[cfg(feature = "cli")]
pub(crate) fn note_lone_rules(
    plan: &crate::engine::Plan,
    subjects: &[Span],
    problems: &mut Problems,
) {
    if plan.is_pool() || plan.peer_interval.is_some() {
        return;
    }
    for (rule, span) in std::iter::zip(&plan.rules, subjects) {
        if rule.role.can_eject() && !rule.limits.bounds.is_empty() && is_about_traffic(rule) {
            problems.note(
                *span,
                format!("without peers, `{}` takes out every replica when load or a dependency hits them all", rule.name),
                "add `fleet.peers` and `ejection: {}`, or make it `criticality: soft`",
            );
        }
    }
}

fn lint_liveness(rule: &Rule, span: Span, problems: &mut Problems) {
    if (is_about_traffic(rule) || reads_any(rule, LOAD_WORDS))
        && rule.role.probes.contains(&Probe::Live)
        && rule.role.criticality == Criticality::Hard
    {
        let why = "a latency or load rule in `live` restarts busy instances, which makes the others busier";
        problems.warn(
            span,
            why,
            "use `probes: [health]`, so that a busy instance only gets no more traffic",
        );
    }
}

/// A range with fewer than two scrapes in it has no rate.
fn lint_ranges(rule: &Rule, span: Span, jobs: &JobIntervals, problems: &mut Problems) {
    let Measure::Expr { query, .. } = &rule.measure else { return };
    let Some(&(longest, _)) = jobs.0.last() else { return };
    if query.ranges().iter().all(|range| *range >= longest * 2) {
        return;
    }
    let local = Labels::new([("job", local::JOB)]);
    let wants = query.wants();
    let may_feed = |job: &Labels| wants.iter().any(|want| want.selector.allows(job));
    let is_local = wants.iter().all(|want| {
        local::METRICS.iter().any(|name| want.selector.matches_name(name))
            && want.selector.allows(&local)
    });
    let Some(&(interval, _)) = jobs.0.iter().find(|(_, job)| may_feed(job)).filter(|_| !is_local)
    else {
        return;
    };
    if let Some(range) = query.ranges().iter().copied().find(|range| *range < interval * 2) {
        let (range, every) = (format_duration(range), format_duration(interval));
        let why = format!(
            "the range [{range}] does not always hold two scrapes, which come every {every}"
        );
        problems.warn(span, why, format!("use [{}] or more", format_duration(interval * 4)));
    }
}
