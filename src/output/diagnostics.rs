//! The JSON bodies that say everything, for operators only.

use serde::Serialize;
use serde_json::{Value, json};

use super::json::{Check, Data, merge, number, to_bytes};
use crate::engine::{
    Detail, Entry, History, InstanceReport, JobReport, Origin, Report, TargetReport, Transition,
};
use crate::model::quantity::Dimension;
use crate::model::text::shorten;
use crate::model::{Cause, Matcher, Probe, Status, Want, format_timestamp};
use crate::rules::{Bounds, SeriesFinding};
use crate::source::local;

/// A label value may be as long as a line of the scrape.
const MAX_LABEL_CHARS: usize = 500;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Body<'a> {
    status: Status,
    checks: Vec<Check<'a>>,
    probes: Data,
    #[serde(rename = "override")]
    overridden: Option<Data>,
    draining: bool,
    weight: f64,
    instances: Vec<Value>,
    targets: Vec<Data>,
    /// What Eureka and the actions say of themselves.
    outputs: Data,
    /// What is wrong outside any one entry.
    errors: Vec<String>,
    transitions: Vec<Value>,
    kept_series: usize,
    evaluated_at: String,
}

/// The body for the entries that `is_shown` by name.
pub(crate) fn body(report: &Report, is_shown: impl Fn(&str) -> bool) -> Vec<u8> {
    render(report, is_shown, check)
}

/// As [`body`], with each rule's recent values.
pub(super) fn body_with_history(report: &Report, is_shown: impl Fn(&str) -> bool) -> Vec<u8> {
    render(report, is_shown, |entry| {
        let mut check = check(entry);
        let past = entry.tenure.as_ref().and_then(|tenure| tenure.history.as_ref());
        merge(&mut check.data, json!({ "history": past.map(history) }));
        check
    })
}

fn render(
    report: &Report,
    is_shown: impl Fn(&str) -> bool,
    check: fn(&Entry) -> Check<'_>,
) -> Vec<u8> {
    let entries = report.entries().iter().filter(|entry| is_shown(entry.name()));
    let jobs = report.jobs().filter(|job| is_shown(&job.job.rule_name()));
    let transitions = report.recent_transitions.iter().filter(|it| is_shown(it.name()));
    to_bytes(&Body {
        status: report.status(Probe::Health),
        checks: entries.map(check).collect(),
        probes: report
            .probes
            .iter()
            .map(|(probe, status)| (probe.to_string(), json!(status)))
            .collect(),
        targets: jobs
            .flat_map(|job| job.targets.iter().map(move |it| target(report, job, it)))
            .collect(),
        overridden: overridden(report),
        draining: report.holds.is_draining(),
        weight: report.weight,
        outputs: report
            .remarks
            .iter()
            .filter(|(_, it)| !it.facts.is_null())
            .map(|(topic, it)| ((*topic).to_owned(), it.facts.clone()))
            .collect(),
        instances: report.instances.iter().map(|(name, it)| instance(name, it)).collect(),
        errors: errors(report),
        transitions: transitions.map(transition).collect(),
        kept_series: report.kept_series,
        evaluated_at: format_timestamp(report.at.wall),
    })
}

/// A probe's body, with all that is known about `entries`.
pub(super) fn detailed_probe_body(status: Status, entries: &[&Entry]) -> Vec<u8> {
    #[derive(Serialize)]
    struct Body<'a> {
        status: Status,
        checks: Vec<Check<'a>>,
    }
    to_bytes(&Body { status, checks: entries.iter().copied().map(check).collect() })
}

pub(super) fn overridden(report: &Report) -> Option<Data> {
    let word = report.holds.overridden.as_ref()?;
    let (since, until) = (format_timestamp(word.since), word.until.map(format_timestamp));
    let mut data = Data::new();
    merge(
        &mut data,
        json!({ "status": word.status, "reason": word.reason, "since": since, "until": until }),
    );
    Some(data)
}

fn errors(report: &Report) -> Vec<String> {
    let refused = report
        .reloads
        .problems
        .iter()
        .map(|it| format!("reload refused, the old rules stay: {it}"));
    // A selector without a job also reaches the built-in resources, which then need not have it.
    let has_jobs = report.jobs().next().is_some();
    let is_any_missing = report.entries().iter().any(|entry| match &entry.detail {
        Detail::Rule(rule, _) if entry.cause() == Some(Cause::Missing) => {
            let names_local =
                |want: &Want| want.selector.matchers.contains(&Matcher::equals("job", local::JOB));
            !has_jobs || rule.measure.wants().iter().any(names_local)
        }
        _ => false,
    });
    let troubles =
        report.troubles.iter().filter(|(origin, _)| *origin != Origin::Local || is_any_missing);
    let outputs = report
        .remarks
        .iter()
        .filter_map(|(topic, it)| Some(format!("{topic}: {}", it.problem.as_ref()?)));
    refused
        .chain(outputs)
        .chain(
            troubles.flat_map(|(origin, all)| all.iter().map(move |it| format!("{origin}: {it}"))),
        )
        .collect()
}

fn check(entry: &Entry) -> Check<'_> {
    let common = json!({
        "kind": entry.kind(),
        "expected": entry.expected(),
        "observed": entry.observed(),
        "detail": entry.note(),
        "criticality": entry.role().map(|role| role.criticality),
        "effect": entry.effect(),
        "probes": entry.role().map(|role| &role.probes),
        "since": entry.tenure.as_ref().map(|tenure| format_timestamp(tenure.since.wall)),
    });
    let own = match &entry.detail {
        Detail::Rule(rule, finding) => json!({
            "query": rule.measure.to_string(),
            "description": rule.description,
            "runbook": rule.runbook,
            "unit": unit(rule.limits.dimension()),
            "bounds": thresholds(&rule.limits.bounds),
            "warn": thresholds(&rule.limits.warn),
            "recover": thresholds(&rule.limits.recover),
            "seriesCount": finding.series_count,
            "breachingCount": finding.breaching_count,
            "series": finding.series.iter().map(series).collect::<Vec<_>>(),
        }),
        Detail::Check(state) => json!({
            "query": state.check.kind.to_string(),
            "description": state.check.description,
            "runbook": state.check.runbook,
            "depth": state.check.depth,
        }),
        Detail::Scrape(_) | Detail::Spared(_) | Detail::Expired => Value::Null,
    };
    let mut check = Check::public(entry);
    // A check's own data must not pass for one of these, even where we have nothing to say.
    check.data.retain(|key, _| common.get(key).or(own.get(key)).is_none());
    merge(&mut check.data, common);
    merge(&mut check.data, own);
    check
}

fn unit(dimension: Dimension) -> Option<&'static str> {
    match dimension {
        Dimension::Plain => None,
        Dimension::Seconds => Some("seconds"),
        Dimension::Ratio => Some("ratio"),
        Dimension::Bytes => Some("bytes"),
    }
}

fn thresholds(bounds: &Bounds) -> Option<Data> {
    let each = bounds.0.iter().map(|it| (it.operator.key().to_owned(), number(it.threshold.value)));
    (!bounds.is_empty()).then(|| each.collect())
}

fn history(history: &History) -> Value {
    // Widened by its digits, as a cast would turn 0.1 into 0.10000000149011612.
    let widen = |value: f32| number(value.to_string().parse().unwrap_or(value.into()));
    let values: Vec<_> = history.values().map(|value| value.map(widen)).collect();
    json!({ "step": history.step.as_secs(), "values": values })
}

fn instance(name: &str, instance: &InstanceReport) -> Value {
    let ailing = instance.entries.iter().filter(|entry| entry.status() != Status::Up);
    let ailing = ailing
        .map(|it| json!({ "name": it.name(), "status": it.status(), "summary": it.summary() }));
    json!({
        "instance": name,
        "status": instance.status,
        "spared": instance.is_spared,
        "weight": instance.weight,
        "ailing": ailing.collect::<Vec<_>>(),
    })
}

fn series(finding: &SeriesFinding) -> Data {
    let short = |text| shorten(text, MAX_LABEL_CHARS);
    let labels: Data =
        finding.series.iter().map(|(name, value)| (short(name), short(value).into())).collect();
    let mut series = Data::new();
    let value = finding.reading.number().map(number);
    merge(
        &mut series,
        json!({ "labels": labels, "status": finding.status, "value": value, "cause": finding.reading.cause() }),
    );
    series
}

fn target(report: &Report, job: &JobReport, target: &TargetReport) -> Data {
    let identity = json!({
        "job": job.job.name,
        "instance": target.target.instance(),
        "url": target.target.location.to_string(),
        "status": target.status,
        "failures": target.failures,
    });
    let last = target.last.as_ref().map_or(Value::Null, |scrape| {
        json!({
            "lastScrape": format_timestamp(report.at.wall.saturating_sub(report.at.monotonic.since(scrape.at))),
            "lastDuration": scrape.took.as_secs_f64(),
            "samples": scrape.offered,
            "keptSeries": scrape.kept,
            "skippedLines": scrape.flaws.count(),
            "skipped": scrape.flaws.examples(),
            "error": scrape.failure.as_ref().map(|failure| &failure.message),
        })
    });
    let mut data = Data::new();
    merge(&mut data, identity);
    merge(&mut data, last);
    data
}

fn transition(transition: &Transition) -> Value {
    json!({
        "at": format_timestamp(transition.wall),
        "kind": transition.kind,
        "name": transition.name(),
        "from": transition.from(),
        "to": transition.to(),
        "summary": transition.summary(),
    })
}
