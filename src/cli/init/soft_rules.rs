//! Rules for the latency, errors and backlog that no pack covers, for a service without peers.

use super::metric::{Metric, Timing};
use super::packs::Pack;
use super::proposal::{Breach, Proposal, Proposals};
use super::quoting::{matcher, scalar};
use super::signals::Signals;
use super::threshold::Scale;
use crate::cli::survey::Survey;
use crate::model::Unit;
use crate::model::naming::family_of;
use crate::model::quantity::Dimension;

/// More rules of one kind than anyone would review.
const MAX_OF_A_KIND: usize = 5;

pub(super) fn propose(survey: &Survey, packs: &[Pack]) -> Proposals {
    let covered: Vec<_> =
        packs.iter().flat_map(|it| &it.rules).flat_map(|rule| rule.measure.wants()).collect();
    let is_left = |metric: &Metric<'_>| {
        !metric.is_foreign() && !covered.iter().any(|want| want.selector.matches_name(metric.name))
    };
    let signals = Signals::find(survey, is_left);
    let named = |name| signals.metrics.iter().find(|it| it.name == name);
    let is_machine = packs.iter().any(|pack| pack.name == "node-exporter");
    let needs_open_files = !is_machine
        && named("process_max_fds").is_some()
        && named("process_open_fds").is_some_and(is_left);

    let latencies: Vec<_> =
        signals.latencies.iter().map(|(it, timing)| latency(it, *timing)).collect();
    let backlogs = signals.in_flight.iter().chain(&signals.connections).map(backlog).collect();
    let kinds = [
        ("latency", latencies, signals.advice(|it| it.latency)),
        (
            "errors",
            signals.requests.iter().filter_map(errors).collect(),
            signals.advice(|it| it.requests),
        ),
        ("requests in flight", backlogs, signals.advice(|it| it.in_flight)),
        ("open files", needs_open_files.then(open_files).into_iter().collect(), None),
    ];
    let mut proposals = Proposals::default();
    for (subject, kind, advice) in kinds {
        if let Some(advice) = advice.filter(|_| kind.is_empty()) {
            proposals.note_lack(subject, &advice);
        }
        proposals.left_out += kind.len().saturating_sub(MAX_OF_A_KIND);
        for proposal in kind.into_iter().take(MAX_OF_A_KIND) {
            proposals.add(proposal, packs.iter().flat_map(Pack::rule_names));
        }
    }
    proposals
}

/// The words of a metric's name, without its suffix and its unit.
fn stem<'a>(metric: &'a Metric<'_>) -> &'a str {
    let family = family_of(&metric.words);
    family
        .rsplit_once('_')
        .filter(|_| Unit::in_name(family).is_some())
        .map_or(family, |(stem, _)| stem)
}

fn rule_name(words: &str, ending: &str) -> String {
    let words = words.split('_').chain([ending]).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-")
}

fn open_files() -> Proposal {
    Proposal {
        name: "open-files".to_owned(),
        description: "Without a free file descriptor, no connection can be accepted.",
        measure: vec![
            r#"expr: process_open_fds{job!="local"} / process_max_fds{job!="local"}"#.to_owned(),
        ],
        scale: Scale { is_fixed: true, ..Scale::new(0.9, Dimension::Ratio) },
        breach: Breach::Degrades,
    }
}

fn latency(metric: &Metric<'_>, timing: Timing) -> Proposal {
    let name = rule_name(stem(metric), if timing == Timing::Mean { "" } else { "p99" });
    Proposal::of_latency(name, metric, timing, 99)
}

fn errors(metric: &Metric<'_>) -> Option<Proposal> {
    let mut failing = metric.failing()?;
    // Nothing tells a health endpoint's 503 from others, and it must not feed back. A proxy's own
    // 503 says that it has no server.
    let may_count_checks = metric.health_exclusion().is_none() && metric.exporter.is_none();
    if let Some(label) = metric.status_label().filter(|_| may_count_checks) {
        failing = format!("{failing},{}", matcher(label, "!=", "503"));
    }
    Some(Proposal {
        name: rule_name(stem(metric), "errors"),
        description: "The share of requests that fail.",
        measure: vec![
            format!("metric: {}", scalar(&metric.selector())),
            format!("share: {}", scalar(&format!("{{{failing}}}"))),
            "min_samples: 30".to_owned(),
        ],
        scale: Scale::new(0.25, Dimension::Ratio),
        breach: Breach::Degrades,
    })
}

fn backlog(metric: &Metric<'_>) -> Proposal {
    let sum = format!("sum by (job, instance) ({})", metric.selector());
    Proposal {
        name: rule_name(&metric.words, ""),
        description: "Requests pile up when they arrive faster than they are answered.",
        measure: vec![format!("expr: {}", scalar(&sum))],
        scale: Scale::new(1000.0, Dimension::Plain),
        breach: Breach::Degrades,
    }
}
