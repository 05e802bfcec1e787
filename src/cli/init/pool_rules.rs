//! The hard rules for a replica of a pool: one each for latency, errors and a stall.
//!
//! Many services expose no request metrics before their first request. A rule whose metric is not
//! there gets the usual name, and is UNKNOWN until that appears.

use super::metric::{Latency, Metric, StatusLabel, metrics_of};
use super::packs::Pack;
use super::proposal::{Breach, Proposal, Proposals};
use super::quoting::{scalar, selector};
use super::threshold::Scale;
use crate::model::quantity::Dimension;
use crate::source::Sample;

/// A latency in seconds that no customer notices, however much faster the peers are.
const LATENCY_FLOOR: f64 = 0.1;
const MAX_ERROR_SHARE: f64 = 0.02;
const MAX_STUCK_REQUESTS: f64 = 5.0;

const GUESSED: &str =
    "  # not exposed yet, so a guess: `healthgate check --live` tells after some requests";

pub(super) fn propose(samples: &[Sample], packs: &[Pack]) -> Proposals {
    let mut metrics = metrics_of(samples);
    metrics.retain(|it| !it.is_foreign() || is_of_library(it) || is_active_timer(it));
    // The plainest name is the likeliest to be about the service's own requests.
    metrics
        .sort_by_key(|it| (!it.words.contains("http") && !it.words.contains("rpc"), it.name.len()));
    let finished = || metrics.iter().filter(|it| !it.words.contains("_active_"));
    let counts = || {
        let ending_in = |ending| finished().filter(move |it| it.is_count(ending));
        ending_in("_total").chain(ending_in("_count"))
    };
    let with_status = counts().find(|it| it.status_label().is_some());
    let timed = finished().find_map(|it| Some((it, it.latency()?)));
    let is_count_of_timed = |count: &&Metric<'_>| {
        let family = timed.as_ref().map(|(it, _)| it.name.trim_end_matches("_bucket"));
        count.name.strip_suffix("_count").is_some_and(|it| Some(it) == family)
    };
    let counter = with_status.or_else(|| counts().find(is_count_of_timed));
    let in_flight = metrics.iter().find(|it| it.is_backlog() || is_active_timer(it));

    let mut proposals = Proposals::default();
    for proposal in
        [latency(timed.map(|(_, it)| it)), errors(with_status), stall(in_flight, counter)]
    {
        proposals.add(proposal, packs.iter().flat_map(Pack::rule_names));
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

fn line(key: &str, selector: Option<String>, usual_name: &str) -> String {
    match selector {
        Some(selector) => format!("{key}: {}", scalar(&selector)),
        None => format!("{key}: {usual_name}{GUESSED}"),
    }
}

fn counter_line(key: &str, counter: Option<&Metric<'_>>) -> String {
    let exclusion = counter.and_then(Metric::health_exclusion);
    line(key, counter.map(|it| selector(it.name, exclusion.as_slice())), "http_requests_total")
}

fn latency(latency: Option<Latency>) -> Proposal {
    let (scale, second) = latency
        .as_ref()
        .map_or((Scale::new(2.0, Dimension::Seconds), 1.0), |it| (it.scale, it.second));
    // A summary has only the quantiles that it was built with, and 0.99 is the one that was seen.
    let is_summary = latency.is_some() && scale.last_bucket.is_none();
    Proposal {
        name: "latency".to_owned(),
        description: "Far slower than its peers. Where all are slow, they are only DEGRADED.",
        measure: vec![
            line("metric", latency.map(|it| it.selector), "http_request_duration_seconds"),
            format!("percentile: {}", if is_summary { 99 } else { 95 }),
        ],
        scale,
        breach: Breach::EjectsOutlier { floor: scale.dimension.format(LATENCY_FLOOR * second) },
    }
}

fn errors(counter: Option<&Metric<'_>>) -> Proposal {
    let label = counter.and_then(Metric::status_label).unwrap_or(StatusLabel::Http("code"));
    Proposal {
        name: "errors".to_owned(),
        description: "The share of requests that fail.",
        measure: vec![
            counter_line("metric", counter),
            format!("share: {}", scalar(&format!("{{{}}}", label.failing()))),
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
            line("metric", in_flight.map(|it| selector(it.name, &[])), "http_requests_in_flight"),
            counter_line("finished", counter),
        ],
        scale: Scale { is_fixed: true, ..Scale::new(MAX_STUCK_REQUESTS, Dimension::Plain) },
        breach: Breach::Ejects,
    }
}
