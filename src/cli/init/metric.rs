//! Telling from a metric's name and labels what it says of requests.

use std::collections::BTreeMap;

use super::quoting::{matcher, selector};
use super::threshold::Scale;
use crate::model::Labels;
use crate::model::quantity::Dimension;
use crate::source::{MetricKind, Sample};

const MAX_METRIC_NAME_BYTES: usize = 150;

/// Parts of the names of metrics about serving requests.
const SERVING_WORDS: &[&str] = &["request", "http", "rpc", "latency", "response"];
/// Parts of the names of metrics about something else: dependencies, the runtime, or scrapes.
const FOREIGN_WORDS: &[&str] = &[
    "client",
    "outgoing",
    "outbound",
    "upstream",
    "downstream",
    "promhttp",
    "healthgate_",
    "_sd_",
    "requests_active_seconds",
];
const BACKLOG_ENDINGS: &[&str] = &[
    "in_flight",
    "inflight",
    "in_progress",
    "inprogress",
    "in_flight_requests",
    "inflight_requests",
    "active_requests",
    "requests_active",
    "pending_requests",
    "requests_pending",
];
/// Each with how many of it make a second.
const TIME_UNITS: &[(&str, f64)] =
    &[("seconds", 1.0), ("milliseconds", 1e3), ("millis", 1e3), ("ms", 1e3), ("microseconds", 1e6)];
const STATUS_LABELS: &[&str] = &[
    "code",
    "status",
    "status_code",
    "statuscode",
    "response_code",
    "http_code",
    "http_status",
    "http_status_code",
    "http_response_status_code",
];
const PATH_LABELS: &[&str] =
    &["handler", "path", "route", "uri", "url", "endpoint", "http_route", "http_target"];
const HEALTH_PATHS: &str = "(.*/)?(actuator|health[yz]?|livez?|readyz?|metrics)(/.*)?";

/// The samples of one name.
pub(super) struct Metric<'a> {
    pub(super) name: &'a str,
    /// In lower case, with underscores between its words.
    pub(super) words: String,
    kind: MetricKind,
    series: Vec<&'a Labels>,
}

/// A histogram or summary of how long requests take.
pub(super) struct Latency {
    /// Its words without the unit.
    pub(super) stem: String,
    pub(super) selector: String,
    /// One second in its unit.
    pub(super) second: f64,
    pub(super) scale: Scale,
}

/// The label that tells how a request ended.
pub(super) enum StatusLabel<'a> {
    Http(&'a str),
    Grpc(&'a str),
}

impl StatusLabel<'_> {
    /// Matches the requests that the server failed.
    pub(super) fn failing(&self) -> String {
        match self {
            Self::Http(label) => matcher(label, "=~", "5.."),
            Self::Grpc(label) => matcher(label, "=~", "Unknown|Internal|Unavailable|DataLoss"),
        }
    }
}

/// In the order of their names.
pub(super) fn metrics_of(samples: &[Sample]) -> Vec<Metric<'_>> {
    let mut metrics = BTreeMap::new();
    for Sample { series, kind, .. } in samples {
        let name = series.name();
        let new = || Metric { name, words: words_of(name), kind: *kind, series: Vec::new() };
        metrics.entry(name).or_insert_with(new).series.push(series);
    }
    metrics.into_values().filter(|it| it.name.len() <= MAX_METRIC_NAME_BYTES).collect()
}

fn words_of(name: &str) -> String {
    name.to_ascii_lowercase().replace(|char: char| !char.is_ascii_alphanumeric(), "_")
}

impl Metric<'_> {
    pub(super) fn is_foreign(&self) -> bool {
        FOREIGN_WORDS.iter().any(|word| self.words.contains(word))
    }

    pub(super) fn latency(&self) -> Option<Latency> {
        let (family, has_buckets) = match self.name.strip_suffix("_bucket") {
            Some(family) if self.kind != MetricKind::Gauge => (family, true),
            _ => self.values("quantile").any(|it| it == "0.99").then_some((self.name, false))?,
        };
        let words = words_of(family);
        let (stem, unit) = words.rsplit_once('_').filter(|_| self.is_about_serving())?;
        let &(_, second) = TIME_UNITS.iter().find(|(name, _)| *name == unit)?;
        let bounds = self.values("le").filter_map(|it| it.parse::<f64>().ok());
        let last_bucket = bounds.filter(|it| it.is_finite() && *it > 0.0).max_by(f64::total_cmp);
        if has_buckets && last_bucket.is_none() {
            return None;
        }
        let dimension = if second == 1.0 { Dimension::Seconds } else { Dimension::Plain };
        Some(Latency {
            stem: stem.to_owned(),
            selector: selector(family, self.health_exclusion().as_slice()),
            second,
            scale: Scale { last_bucket, ..Scale::new(2.0 * second, dimension) },
        })
    }

    /// Whether it counts requests under a name with this `ending`.
    pub(super) fn is_count(&self, ending: &str) -> bool {
        self.words.ends_with(ending) && self.is_about_serving()
    }

    pub(super) fn status_label(&self) -> Option<StatusLabel<'_>> {
        let is_status = |it: &str| it.len() == 3 && it.starts_with(['1', '2', '3', '4', '5']);
        let grpc = || self.label(&["grpc_code"], |_| true).map(StatusLabel::Grpc);
        self.label(STATUS_LABELS, is_status).map(StatusLabel::Http).or_else(grpc)
    }

    pub(super) fn is_backlog(&self) -> bool {
        matches!(self.kind, MetricKind::Gauge | MetricKind::Untyped)
            && BACKLOG_ENDINGS.iter().any(|ending| self.words.ends_with(ending))
            && (self.is_about_serving() || self.words.contains("flight"))
    }

    fn is_about_serving(&self) -> bool {
        SERVING_WORDS.iter().any(|word| self.words.contains(word))
    }

    fn values(&self, label: &str) -> impl Iterator<Item = &str> {
        self.series.iter().filter_map(move |series| series.get(label))
    }

    /// A label with one of `names`, however it is spelt, and a value that `fits`.
    fn label(&self, names: &[&str], fits: impl Fn(&str) -> bool) -> Option<&str> {
        let mut pairs = self.series.iter().flat_map(|series| series.iter());
        let found = pairs.find(|(name, value)| fits(value) && names.contains(&&*words_of(name)));
        found.map(|(name, _)| name)
    }

    pub(super) fn health_exclusion(&self) -> Option<String> {
        if let Some(label) = self.label(&["grpc_service"], |_| true) {
            return Some(matcher(label, "!=", "grpc.health.v1.Health"));
        }
        self.label(PATH_LABELS, |_| true).map(|label| matcher(label, "!~", HEALTH_PATHS))
    }
}
