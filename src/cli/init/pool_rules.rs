//! The hard rules for a replica of a pool: one each for latency, errors and a stall.
//!
//! Many services expose no request metrics before their first request. Until then, a rule gets the
//! usual name of its metric, and is UNKNOWN.

use super::metric::{Metric, Timing};
use super::packs::Pack;
use super::proposal::{Breach, DEFAULT_LATENCY, Proposal, Proposals};
use super::quoting::scalar;
use super::signals::Signals;
use super::threshold::Scale;
use crate::cli::survey::Survey;
use crate::model::quantity::Dimension;

/// A latency in seconds that no customer notices, however much faster the peers are.
const LATENCY_FLOOR: f64 = 0.1;
const MAX_ERROR_SHARE: f64 = 0.02;
const MAX_STUCK_REQUESTS: f64 = 5.0;

const GUESSED: &str =
    "  # not exposed yet, so a guess: `healthgate check --live` tells after some requests";

pub(super) fn propose(survey: &Survey, packs: &[Pack]) -> Proposals {
    let signals = Signals::find(survey, |it| !it.is_foreign() || is_of_library(it));
    let (timed, with_status) = (signals.latencies.first(), signals.requests.first());
    let count_of_timed = signals.metrics.iter().find(|it| {
        timed.is_some_and(|(timed, _)| it.name.strip_suffix("_count") == Some(timed.family()))
    });
    let counter = with_status.or(count_of_timed);
    let in_flight =
        signals.in_flight.first().or(signals.metrics.iter().find(|it| is_active_timer(it)));
    let kinds = [
        ("latency", timed.is_some(), signals.advice(|it| it.latency), latency(timed)),
        ("errors", with_status.is_some(), signals.advice(|it| it.requests), errors(with_status)),
        (
            "stalls",
            in_flight.is_some(),
            signals.advice(|it| it.in_flight),
            stall(in_flight, counter),
        ),
    ];

    let mut proposals = Proposals::default();
    for (subject, is_found, advice, proposal) in kinds {
        let no_metric =
            || signals.has_had_requests().then(|| "The target has no metric for it".to_owned());
        match advice.or_else(no_metric).filter(|_| !is_found) {
            Some(why) => proposals.note_lack(subject, &why),
            None => proposals.add(proposal, packs.iter().flat_map(Pack::rule_names)),
        }
    }
    proposals
}

fn is_of_library(metric: &Metric<'_>) -> bool {
    metric.name.starts_with("healthgate_request_duration")
        || metric.name == "healthgate_requests_in_flight"
}

/// Micrometer counts the requests in flight in a timer.
fn is_active_timer(metric: &Metric<'_>) -> bool {
    metric.name.starts_with("http_server_requests_active_seconds") && metric.name.ends_with("count")
}

fn line(key: &str, metric: Option<&Metric<'_>>, usual_name: &str) -> String {
    match metric {
        Some(metric) => format!("{key}: {}", scalar(&metric.selector())),
        None => format!("{key}: {usual_name}{GUESSED}"),
    }
}

fn latency(timed: Option<&(Metric<'_>, Timing)>) -> Proposal {
    let name = "latency".to_owned();
    let found =
        timed.map(|(metric, timing)| Proposal::of_latency(name.clone(), metric, *timing, 95));
    let (measure, scale) = match found {
        // A mean stands still without requests, so an ejected replica could never clear it.
        Some(mean) if timed.is_some_and(|(_, timing)| *timing == Timing::Mean) => return mean,
        Some(found) => (found.measure, found.scale),
        None => (
            vec![
                line("metric", None, "http_request_duration_seconds"),
                "percentile: 95".to_owned(),
            ],
            Scale::new(DEFAULT_LATENCY, Dimension::Seconds),
        ),
    };
    Proposal {
        name,
        description: "Far slower than its peers. Where all are slow, they are only DEGRADED.",
        measure,
        scale,
        breach: Breach::EjectsOutlier { floor: Dimension::Seconds.format(LATENCY_FLOOR) },
    }
}

fn errors(counter: Option<&Metric<'_>>) -> Proposal {
    let failing = counter.and_then(Metric::failing).unwrap_or_else(|| r#"code=~"5..""#.to_owned());
    Proposal {
        name: "errors".to_owned(),
        description: "The share of requests that fail.",
        measure: vec![
            line("metric", counter, "http_requests_total"),
            format!("share: {}", scalar(&format!("{{{failing}}}"))),
        ],
        scale: Scale::new(MAX_ERROR_SHARE, Dimension::Ratio),
        breach: Breach::Ejects,
    }
}

fn stall(in_flight: Option<&Metric<'_>>, counter: Option<&Metric<'_>>) -> Proposal {
    Proposal {
        name: "stall".to_owned(),
        description: "Requests pile up while none finishes.",
        measure: vec![
            line("metric", in_flight, "http_requests_in_flight"),
            line("finished", counter, "http_requests_total"),
        ],
        scale: Scale { is_fixed: true, ..Scale::new(MAX_STUCK_REQUESTS, Dimension::Plain) },
        breach: Breach::Ejects,
    }
}
