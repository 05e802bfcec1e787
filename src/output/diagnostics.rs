//! The JSON body that says everything, for operators only.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::Serialize;

use super::json::{Check, Number, PublicData, to_bytes};
use crate::engine::{Detail, Entry, JobReport, Report, TargetReport, Transition};
use crate::model::text::shorten;
use crate::model::{Cause, Criticality, Labels, Probe, Status};
use crate::rules::{Reading, SeriesFinding};

/// A label value may be as long as a line of the scrape.
const MAX_LABEL_CHARS: usize = 500;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Body<'a> {
    status: Status,
    checks: Vec<Check<'a, Data<'a>>>,
    probes: BTreeMap<&'static str, Status>,
    targets: Vec<Target<'a>>,
    /// What is wrong outside any one entry.
    errors: Vec<String>,
    transitions: Vec<Change<'a>>,
    kept_series: usize,
    evaluated_at: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Data<'a> {
    #[serde(flatten)]
    public: PublicData,
    kind: &'static str,
    /// The value in the unit of its bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    observed: Option<String>,
    #[serde(skip_serializing_if = "String::is_empty")]
    detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    criticality: Option<Criticality>,
    #[serde(skip_serializing_if = "Option::is_none")]
    probes: Option<&'a [Probe]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    since: Option<String>,
    #[serde(flatten)]
    rule: Option<RuleData<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct RuleData<'a> {
    query: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    runbook: Option<&'a str>,
    series_count: usize,
    breaching_count: usize,
    series: Vec<Series>,
}

#[derive(Serialize)]
struct Series {
    labels: BTreeMap<String, String>,
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Target<'a> {
    job: &'a str,
    instance: &'a str,
    url: String,
    status: Status,
    failures: u32,
    #[serde(flatten)]
    last: Option<LastScrape<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct LastScrape<'a> {
    last_scrape: String,
    duration_seconds: f64,
    samples: usize,
    kept_series: usize,
    skipped_lines: usize,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    skipped: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
}

#[derive(Serialize)]
struct Change<'a> {
    at: String,
    kind: &'static str,
    name: &'a str,
    from: Status,
    to: Status,
    summary: &'a str,
}

/// The body for the entries that `is_shown` by name.
pub(crate) fn body(report: &Report, is_shown: impl Fn(&str) -> bool) -> Vec<u8> {
    let entries = report.entries().iter().filter(|entry| is_shown(entry.name()));
    let jobs = report.jobs().filter(|job| is_shown(&job.job.rule_name()));
    let transitions = report.recent_transitions.iter().filter(|it| is_shown(it.name()));
    to_bytes(&Body {
        status: report.status(Probe::Health),
        checks: entries.map(check).collect(),
        probes: report.probes.iter().map(|(probe, status)| (probe.as_str(), *status)).collect(),
        targets: jobs
            .flat_map(|job| job.targets.iter().map(move |it| target(report, job, it)))
            .collect(),
        errors: errors(report),
        transitions: transitions.map(change).collect(),
        kept_series: report.kept_series,
        evaluated_at: timestamp(report.at.wall),
    })
}

fn errors(report: &Report) -> Vec<String> {
    let refused = report
        .reloads
        .problems
        .iter()
        .map(|it| format!("reload refused, the old rules stay: {it}"));
    // A selector without a job also reaches the built-in resources, which then need not have it.
    let is_any_missing = report.entries().iter().any(|entry| entry.cause() == Some(Cause::Missing));
    let unread = report.local_flaws.examples().iter().filter(|_| is_any_missing);
    refused.chain(unread.map(|flaw| format!("built-in {flaw}"))).collect()
}

fn check(entry: &Entry) -> Check<'_, Data<'_>> {
    let rule = match &entry.detail {
        Detail::Rule(rule, finding) => Some(RuleData {
            query: rule.measure.to_string(),
            description: rule.description.as_deref(),
            runbook: rule.runbook.as_deref(),
            series_count: finding.series_count,
            breaching_count: finding.breaching_count,
            series: finding.series.iter().map(series).collect(),
        }),
        _ => None,
    };
    let mut public = PublicData::of(entry);
    public.expected = entry.expected();
    let data = Data {
        public,
        kind: entry.kind(),
        observed: entry.observed(),
        detail: entry.note(),
        criticality: entry.role().map(|role| role.criticality),
        probes: entry.role().map(|role| &role.probes[..]),
        since: entry.tenure.map(|tenure| timestamp(tenure.since.wall)),
        rule,
    };
    Check { name: entry.name(), status: entry.status(), data }
}

fn series(finding: &SeriesFinding) -> Series {
    let cause = match &finding.reading {
        Reading::Unknown(unknown) => Some(unknown.cause),
        Reading::Exceeds(_) => Some(Cause::AboveBuckets),
        Reading::Exact(_) => None,
    };
    let value = finding.reading.number().map(Number);
    Series { labels: labels(&finding.series), status: finding.status, value, cause }
}

fn labels(series: &Labels) -> BTreeMap<String, String> {
    let short = |text| shorten(text, MAX_LABEL_CHARS);
    series.iter().map(|(name, value)| (short(name), short(value))).collect()
}

fn target<'a>(report: &Report, job: &'a JobReport, target: &'a TargetReport) -> Target<'a> {
    let last = target.last.as_ref().map(|scrape| LastScrape {
        last_scrape: timestamp(report.at.wall.saturating_sub(report.at.monotonic.since(scrape.at))),
        duration_seconds: scrape.took.as_secs_f64(),
        samples: scrape.offered,
        kept_series: scrape.kept,
        skipped_lines: scrape.flaws.count(),
        skipped: scrape.flaws.examples(),
        error: scrape.failure.as_ref().map(|failure| failure.message.as_str()),
    });
    Target {
        job: &job.job.name,
        instance: target.target.instance(),
        url: target.target.location.to_string(),
        status: target.status,
        failures: target.failures,
        last,
    }
}

fn change(transition: &Transition) -> Change<'_> {
    Change {
        at: timestamp(transition.wall),
        kind: transition.kind,
        name: transition.name(),
        from: transition.from(),
        to: transition.to(),
        summary: transition.summary(),
    }
}

/// RFC 3339, in UTC.
pub(super) fn timestamp(wall: Duration) -> String {
    // humantime cannot print a year of five digits, which a wild clock may claim.
    const END_OF_9999: Duration = Duration::from_secs(253_402_300_799);
    humantime::format_rfc3339_millis(SystemTime::UNIX_EPOCH + wall.min(END_OF_9999)).to_string()
}
