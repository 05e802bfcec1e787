//! Rules for the latency, errors and backlog that no pack covers, for a service without peers.

use super::metric::{Latency, Metric, StatusLabel, metrics_of};
use super::packs::Pack;
use super::proposal::{Breach, Proposal, Proposals};
use super::quoting::{matcher, scalar, selector, without_variables};
use super::threshold::Scale;
use crate::model::quantity::Dimension;
use crate::source::Sample;

/// More rules of one kind than anyone would review.
const MAX_OF_A_KIND: usize = 5;

pub(super) fn propose(samples: &[Sample], packs: &[Pack]) -> Proposals {
    let mut metrics = metrics_of(samples);
    let covered: Vec<_> =
        packs.iter().flat_map(|it| &it.rules).flat_map(|rule| rule.measure.wants()).collect();
    let has = |metrics: &[Metric<'_>], name| metrics.iter().any(|it| it.name == name);
    let has_limit_of_files = has(&metrics, "process_max_fds");
    metrics.retain(|metric| {
        !metric.is_foreign() && !covered.iter().any(|want| want.selector.matches_name(metric.name))
    });
    let each = |propose: &dyn Fn(&Metric<'_>) -> Option<Proposal>| {
        metrics.iter().filter_map(propose).collect::<Vec<_>>()
    };
    // A histogram's count mostly repeats a counter, so it only stands in for one.
    let mut error_rules = each(&|metric| errors(metric, "_total"));
    if error_rules.is_empty() {
        error_rules = each(&|metric| errors(metric, "_count"));
    }
    let is_machine = packs.iter().any(|pack| pack.name == "node-exporter");
    let needs_open_files = has_limit_of_files && !is_machine && has(&metrics, "process_open_fds");
    let files = needs_open_files.then(open_files).into_iter().collect();

    let mut proposals = Proposals::default();
    for kind in [each(&|it| it.latency().map(latency)), error_rules, each(&backlog), files] {
        proposals.left_out += kind.len().saturating_sub(MAX_OF_A_KIND);
        for proposal in kind.into_iter().take(MAX_OF_A_KIND) {
            proposals.add(proposal, packs.iter().flat_map(Pack::rule_names));
        }
    }
    proposals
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

fn latency(Latency { stem, selector, scale, .. }: Latency) -> Proposal {
    Proposal {
        name: rule_name(&stem, "p99"),
        description: "The slowest requests are the first sign of overload.",
        measure: vec![format!("metric: {}", scalar(&selector)), "percentile: 99".to_owned()],
        scale,
        breach: Breach::Degrades,
    }
}

fn errors(metric: &Metric<'_>, ending: &str) -> Option<Proposal> {
    let stem = metric.words.strip_suffix(ending).filter(|_| metric.is_count(ending))?;
    let (label, exclusion) = (metric.status_label()?, metric.health_exclusion());
    let mut failing = vec![label.failing()];
    // Nothing tells a health endpoint's 503 from others, and it must not feed back.
    if let (StatusLabel::Http(label), None) = (label, &exclusion) {
        failing.push(matcher(label, "!=", "503"));
    }
    let rate = |matchers: &[String]| {
        let selector = selector(metric.name, &[matchers, exclusion.as_slice()].concat());
        format!("sum by (job, instance) (rate({}[1m]))", without_variables(&selector))
    };
    let (failed, all) = (rate(&failing), rate(&[]));
    Some(Proposal {
        name: rule_name(stem, "errors"),
        description: "The share of requests that fail. UNKNOWN below 30 requests a minute.",
        measure: vec![
            "expr: |".to_owned(),
            format!("  ({failed}"),
            format!("    or 0 * {all})"),
            format!("  / ({all} >= 0.5"),
            format!("    or NaN * {all})"),
        ],
        scale: Scale::new(0.25, Dimension::Ratio),
        breach: Breach::Degrades,
    })
}

fn backlog(metric: &Metric<'_>) -> Option<Proposal> {
    let sum = format!("sum by (job, instance) ({})", selector(metric.name, &[]));
    metric.is_backlog().then(|| Proposal {
        name: rule_name(&metric.words, ""),
        description: "Requests pile up when they arrive faster than they are answered.",
        measure: vec![format!("expr: {}", scalar(&sum))],
        scale: Scale::new(1000.0, Dimension::Plain),
        breach: Breach::Degrades,
    })
}
