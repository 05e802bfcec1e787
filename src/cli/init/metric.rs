//! Telling from a metric's name and labels what it says of requests.

use std::collections::BTreeMap;

use super::quoting::{matcher, selector};
use crate::cli::exporters::Exporter;
use crate::cli::survey::Survey;
use crate::model::naming::{BOUND_LABEL, QUANTILE_LABEL, RANGE_LABEL};
use crate::model::quantity::Dimension;
use crate::model::{Labels, NAME_LABEL, Unit};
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
/// Parts of the names of metrics that count bytes, or repeat the count of requests beside them.
const SIZE_WORDS: &[&str] = &["_size", "_bytes"];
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
const PATH_LABELS: &[&str] = &[
    "handler",
    "path",
    "route",
    "uri",
    "url",
    "url_rule",
    "endpoint",
    "http_route",
    "http_target",
];
const HEALTH_PATHS: &str = "(.*/)?(actuator|health[yz]?|livez?|readyz?|metrics)(/.*)?";
/// Labels, each with the values that mark a stream, which lasts as long as its client likes.
const STREAMS: &[(&str, &str)] =
    &[("protocol", "websocket|sse"), ("grpc_type", ".*stream"), ("long_running", "true")];

/// The samples of one name.
#[derive(Clone)]
pub(super) struct Metric<'a> {
    pub(super) name: &'a str,
    /// In lower case, with underscores between its words.
    pub(super) words: String,
    kind: MetricKind,
    is_native_histogram: bool,
    /// None if the metric is known to come with the first request.
    series: Vec<&'a Labels>,
    unit: Option<Unit>,
    /// Present if that exporter is known to count customers' requests in it.
    pub(super) exporter: Option<&'static Exporter>,
}

/// How a metric tells how long requests take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Timing {
    /// With its largest finite bound in seconds, unless its buckets have no end or are not known.
    Histogram {
        last_bucket: Option<f64>,
    },
    Summary,
    Mean,
}

/// In the order of their names.
pub(super) fn metrics_of(survey: &Survey) -> Vec<Metric<'_>> {
    let mut metrics = BTreeMap::new();
    for Sample { series, kind, histogram, .. } in &survey.samples {
        let name = series.name();
        let new = || Metric {
            kind: *kind,
            is_native_histogram: histogram.is_some(),
            ..Metric::expected(name, survey.units.of(name))
        };
        metrics.entry(name).or_insert_with(new).series.push(series);
    }
    metrics.into_values().filter(|it| it.name.len() <= MAX_METRIC_NAME_BYTES).collect()
}

fn words_of(name: &str) -> String {
    name.to_ascii_lowercase().replace(|char: char| !char.is_ascii_alphanumeric(), "_")
}

impl<'a> Metric<'a> {
    /// Without series.
    pub(super) fn expected(name: &'a str, declared: Option<Unit>) -> Self {
        Self {
            name,
            words: words_of(name),
            kind: MetricKind::Untyped,
            is_native_histogram: false,
            series: Vec::new(),
            unit: Unit::beside_name(name, declared).or(Unit::in_name(name)),
            exporter: None,
        }
    }

    pub(super) fn is_exposed(&self) -> bool {
        !self.series.is_empty()
    }

    pub(super) fn is_foreign(&self) -> bool {
        self.exporter.is_none() && FOREIGN_WORDS.iter().any(|word| self.words.contains(word))
    }

    /// Its name without `_bucket`.
    pub(super) fn family(&self) -> &'a str {
        self.name.strip_suffix("_bucket").unwrap_or(self.name)
    }

    /// If it is the count of Micrometer's timer of requests in flight, the timer's name. The count
    /// ends in `_gcount` while histograms are turned on, and else in `_count`.
    pub(super) fn active_timer(&self) -> Option<&'static str> {
        const TIMER: &str = "http_server_requests_active_seconds";
        matches!(self.name.strip_prefix(TIMER)?, "_count" | "_gcount").then_some(TIMER)
    }

    /// `None` unless it is a time.
    pub(super) fn time_unit(&self) -> Option<Unit> {
        self.unit.filter(|unit| unit.dimension == Dimension::Seconds)
    }

    /// `None` unless it tells how long requests take, in a way that a rule can judge.
    pub(super) fn timing(&self) -> Option<Timing> {
        let unit = self.time_unit().filter(|_| self.is_about_serving())?;
        let bounds = self.values(BOUND_LABEL).filter_map(|it| it.parse::<f64>().ok());
        let last_bucket = bounds.filter(|it| it.is_finite() && *it > 0.0).max_by(f64::total_cmp);
        let has_buckets = self.name.ends_with("_bucket") && self.kind != MetricKind::Gauge;
        let is_endless = self.is_native_histogram
            || !self.is_exposed()
            || self.values(RANGE_LABEL).next().is_some();
        if is_endless || (has_buckets && last_bucket.is_some()) {
            Some(Timing::Histogram { last_bucket: last_bucket.map(|it| unit.to_base(it)) })
        } else if self.values(QUANTILE_LABEL).any(|it| it == "0.99") {
            Some(Timing::Summary)
        } else {
            let has_quantiles = self.values(QUANTILE_LABEL).next().is_some();
            (self.exporter.is_some() && !has_buckets && !has_quantiles).then_some(Timing::Mean)
        }
    }

    /// Whether it counts requests under a name with this `ending`.
    pub(super) fn is_count(&self, ending: &str) -> bool {
        self.words.ends_with(ending)
            && self.is_about_serving()
            && !self.words.contains("_active_")
            && !SIZE_WORDS.iter().any(|word| self.words.contains(word))
    }

    /// The matcher for the requests that the server failed, if a label tells how requests ended.
    pub(super) fn failing(&self) -> Option<String> {
        let known = self.exporter.and_then(|it| it.failing).map(str::to_owned);
        let grpc = || {
            let label = self.label(&["grpc_code"], |_| true)?;
            Some(matcher(label, "=~", "Unknown|Internal|Unavailable|DataLoss"))
        };
        known.or_else(|| Some(matcher(self.status_label()?, "=~", "5.."))).or_else(grpc)
    }

    /// The label with the HTTP status.
    pub(super) fn status_label(&self) -> Option<&str> {
        self.label(STATUS_LABELS, |it| it.len() == 3 && it.starts_with(['1', '2', '3', '4', '5']))
    }

    pub(super) fn is_backlog(&self) -> bool {
        matches!(self.kind, MetricKind::Gauge | MetricKind::Untyped)
            && BACKLOG_ENDINGS.iter().any(|ending| self.words.ends_with(ending))
            && (self.is_about_serving() || self.words.contains("flight"))
    }

    fn is_about_serving(&self) -> bool {
        self.exporter.is_some() || SERVING_WORDS.iter().any(|word| self.words.contains(word))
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

    /// The matcher that leaves out health checks, if a label tells them apart.
    pub(super) fn health_exclusion(&self) -> Option<String> {
        if let Some(label) = self.label(&["grpc_service"], |_| true) {
            return Some(matcher(label, "!=", "grpc.health.v1.Health"));
        }
        let seen = self.label(PATH_LABELS, |_| true);
        let label =
            self.exporter.map_or(seen, |it| it.path_label.map(|usual| seen.unwrap_or(usual)));
        label.map(|label| matcher(label, "!~", HEALTH_PATHS))
    }

    /// Selects customers' requests, and not health checks, scrapes or streams.
    pub(super) fn selector(&self) -> String {
        // A request has no path until it ends, so this timer's labels cannot exclude any.
        if let Some(timer) = self.active_timer() {
            return format!("{{{}}}", matcher(NAME_LABEL, "=~", &format!("{timer}_g?count")));
        }
        let streams =
            STREAMS.iter().filter(|_| self.exporter.is_none()).filter_map(|(label, values)| {
                Some(matcher(self.label(&[label], |_| true)?, "!~", values))
            });
        let known = self.exporter.and_then(|it| it.exclusion).map(str::to_owned);
        let exclusions: Vec<_> =
            self.health_exclusion().into_iter().chain(known).chain(streams).collect();
        selector(self.family(), &exclusions)
    }
}
