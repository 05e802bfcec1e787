//! The JSON bodies that say everything, for operators only.

use serde::Serialize;
use serde_json::{Value, json};

use super::history::History;
use super::json::{Check, Data, LazyArray, merge, number, to_bytes};
use super::pool::{HoldRow, InstanceRow, Overview, PeerRow, Selection, TargetRow, Totals};
use super::snapshot::Snapshot;
use super::telemetry::Telemetry;
use crate::engine::{Detail, Entry, Origin, Report, Transition};
use crate::model::quantity::Dimension;
use crate::model::text::shorten;
use crate::model::{Cause, Matcher, Probe, Status, Want, format_timestamp};
use crate::rules::{Bounds, SeriesFinding};
use crate::source::local;

/// A label value may be as long as a line of the scrape.
const MAX_LABEL_CHARS: usize = 500;

/// What a request wants of diagnostics. The default is the complete body.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Query {
    /// If any are named, only these entries are shown.
    pub(super) names: Vec<String>,
    /// Whether to add each rule's recent values.
    pub(super) has_history: bool,
    /// Only instances and targets that have this text are listed.
    pub(super) filter: String,
    /// How many instances, and how many targets, are listed at most.
    pub(super) limit: Option<usize>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Body<'a, Instances, Targets> {
    status: Status,
    checks: Vec<Check<'a>>,
    probes: Data,
    #[serde(rename = "override")]
    overridden: Option<Data>,
    draining: bool,
    weight: f64,
    pool: Option<Overview<'a>>,
    instances: Instances,
    peers: Vec<PeerRow<'a>>,
    targets: Targets,
    #[serde(skip_serializing_if = "Option::is_none")]
    totals: Option<Totals>,
    /// What Eureka and the actions say of themselves.
    outputs: Data,
    /// What is wrong outside any one entry.
    errors: Vec<String>,
    transitions: Vec<Value>,
    kept_series: usize,
    needed_samples: u64,
    /// In seconds, by stage.
    lag: Data,
    evaluated_at: String,
}

pub(crate) fn body(Snapshot { report, telemetry, .. }: &Snapshot, query: &Query) -> Vec<u8> {
    let is_shown = |name: &str| query.names.is_empty() || query.names.iter().any(|it| it == name);
    let check = |entry| {
        let mut check = check(entry);
        if query.has_history {
            let past = entry.finding().and(telemetry.histories.of(entry.name()));
            merge(&mut check.data, json!({ "history": past.map(history) }));
        }
        check
    };
    let entries = report.entries().iter().filter(|entry| is_shown(entry.name()));
    let jobs = report.jobs().filter(|job| is_shown(&job.job.rule_name()));
    let mut selection = Selection::all(report, jobs);
    let totals = (query.limit.is_some() || !query.filter.is_empty())
        .then(|| selection.narrow(&query.filter, query.limit.unwrap_or(usize::MAX)));
    let transitions = report.recent_transitions.iter().filter(|it| is_shown(it.name()));
    to_bytes(&Body {
        status: report.status(Probe::Health),
        checks: entries.map(check).collect(),
        probes: report
            .probes
            .iter()
            .map(|(probe, status)| (probe.to_string(), json!(status)))
            .collect(),
        targets: LazyArray {
            items: &selection.targets,
            to_row: &|(job, target)| TargetRow::new(report, job, target),
        },
        totals,
        overridden: overridden(report),
        draining: report.forced.is_draining(),
        weight: report.weight,
        outputs: telemetry
            .components
            .all()
            .into_iter()
            .filter(|(_, it)| !it.facts.is_null())
            .map(|(name, it)| (name.to_owned(), it.facts))
            .collect(),
        instances: LazyArray {
            items: &selection.instances,
            to_row: &|(name, instance)| InstanceRow::new(report, name, instance),
        },
        pool: Overview::of(report),
        peers: report.peers.all().map(PeerRow::new).collect(),
        errors: errors(report, telemetry),
        transitions: transitions.map(transition).collect(),
        kept_series: report.kept_series,
        needed_samples: report.needed_samples,
        lag: telemetry
            .lag
            .by_stage()
            .map(|(stage, it)| (stage.to_owned(), number(it.as_secs_f64())))
            .collect(),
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
    let it = report.forced.status_override.as_ref()?;
    let (since, until) = (format_timestamp(it.since), it.until.map(format_timestamp));
    let mut data = Data::new();
    merge(
        &mut data,
        json!({ "status": it.status, "reason": it.reason, "since": since, "until": until }),
    );
    Some(data)
}

fn errors(report: &Report, telemetry: &Telemetry) -> Vec<String> {
    let refused = telemetry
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
    let warnings = report
        .source_warnings
        .iter()
        .filter(|(origin, _)| *origin != Origin::Local || is_any_missing);
    let outputs = telemetry
        .components
        .all()
        .into_iter()
        .filter_map(|(name, it)| Some(format!("{name}: {}", it.problem?)));
    refused
        .chain(telemetry.lag.problem())
        .chain(outputs)
        .chain(
            warnings.flat_map(|(origin, all)| all.iter().map(move |it| format!("{origin}: {it}"))),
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
        "since": entry.changes.as_ref().map(|changes| format_timestamp(changes.since.wall)),
        "hold": HoldRow::of(entry),
    });
    let own = match &entry.detail {
        Detail::Rule(rule, finding) => json!({
            "query": rule.measure.to_string(),
            "description": rule.description_for(finding),
            "runbook": rule.runbook_for(finding),
            "unit": unit(rule.limits.dimension()),
            "bounds": entry.limits().and_then(|limits| thresholds(&limits.bounds)),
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
        Detail::Scrape(_)
        | Detail::Spared(_)
        | Detail::Ejection(_)
        | Detail::Unlisted
        | Detail::Expired => Value::Null,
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
