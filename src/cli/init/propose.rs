//! Rules for the latency, errors and backlog that no pack covers.

use std::collections::BTreeMap;

use super::packs::Pack;
use super::quoting::{matcher, scalar, selector, without_variables};
use super::threshold::Scale;
use crate::model::Labels;
use crate::model::quantity::Dimension;
use crate::source::{MetricKind, Sample};

/// More rules of one kind than anyone would review.
const MAX_OF_A_KIND: usize = 5;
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

#[derive(Default)]
pub(super) struct Proposals {
    pub(super) rules: Vec<Proposal>,
    /// How many more there were than [`MAX_OF_A_KIND`].
    pub(super) left_out: usize,
}

/// A soft rule that waits for its threshold.
pub(super) struct Proposal {
    pub(super) name: String,
    pub(super) description: &'static str,
    /// The lines of YAML that say what it reads.
    pub(super) measure: Vec<String>,
    pub(super) scale: Scale,
}

/// The samples of one name.
struct Metric<'a> {
    name: &'a str,
    /// In lower case, with underscores between its words.
    words: String,
    kind: MetricKind,
    series: Vec<&'a Labels>,
}

pub(super) fn rules(samples: &[Sample], packs: &[Pack]) -> Proposals {
    let mut metrics = BTreeMap::new();
    for Sample { series, kind, .. } in samples {
        let name = series.name();
        let new = || Metric { name, words: words_of(name), kind: *kind, series: Vec::new() };
        metrics.entry(name).or_insert_with(new).series.push(series);
    }
    let covered: Vec<_> =
        packs.iter().flat_map(|it| &it.rules).flat_map(|rule| rule.measure.wants()).collect();
    let has_open_files =
        ["process_open_fds", "process_max_fds"].iter().all(|it| metrics.contains_key(it));
    metrics.retain(|name, metric| {
        name.len() <= MAX_METRIC_NAME_BYTES
            && !covered.iter().any(|want| want.selector.matches_name(name))
            && !FOREIGN_WORDS.iter().any(|word| metric.words.contains(word))
    });
    let each = |propose: &dyn Fn(&Metric<'_>) -> Option<Proposal>| {
        metrics.values().filter_map(propose).collect::<Vec<_>>()
    };
    // A histogram's count mostly repeats a counter, so it only stands in for one.
    let mut errors = each(&|metric| metric.errors("_total"));
    if errors.is_empty() {
        errors = each(&|metric| metric.errors("_count"));
    }
    let is_machine = packs.iter().any(|pack| pack.name == "node-exporter");
    let needs_open_files =
        has_open_files && !is_machine && metrics.contains_key("process_open_fds");
    let files = needs_open_files.then(open_files).into_iter().collect();

    let mut proposals = Proposals::default();
    for kind in [each(&|it| it.latency()), errors, each(&|it| it.backlog()), files] {
        proposals.left_out += kind.len().saturating_sub(MAX_OF_A_KIND);
        for mut proposal in kind.into_iter().take(MAX_OF_A_KIND) {
            let pack_rules = packs.iter().flat_map(Pack::rule_names);
            let own_rules = proposals.rules.iter().map(|it| &it.name);
            if own_rules.chain(pack_rules).any(|name| *name == proposal.name) {
                proposal.name += &format!("-{}", proposals.rules.len() + 1);
            }
            proposals.rules.push(proposal);
        }
    }
    proposals
}

fn words_of(name: &str) -> String {
    name.to_ascii_lowercase().replace(|char: char| !char.is_ascii_alphanumeric(), "_")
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
    }
}

impl Metric<'_> {
    fn latency(&self) -> Option<Proposal> {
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
        let selector = selector(family, self.health_exclusion().as_slice());
        Some(Proposal {
            name: rule_name(stem, "p99"),
            description: "The slowest requests are the first sign of overload.",
            measure: vec![format!("metric: {}", scalar(&selector)), "percentile: 99".to_owned()],
            scale: Scale { last_bucket, ..Scale::new(2.0 * second, dimension) },
        })
    }

    fn errors(&self, ending: &str) -> Option<Proposal> {
        let stem = self.words.strip_suffix(ending).filter(|_| self.is_about_serving())?;
        let is_status = |it: &str| it.len() == 3 && it.starts_with(['1', '2', '3', '4', '5']);
        let exclusion = self.health_exclusion();
        let failing = match (self.label(STATUS_LABELS, is_status), &exclusion) {
            (Some(label), Some(_)) => vec![matcher(label, "=~", "5..")],
            // Nothing tells a health endpoint's 503 from others, and it must not feed back.
            (Some(label), None) => vec![matcher(label, "=~", "5.."), matcher(label, "!=", "503")],
            (None, _) => {
                let label = self.label(&["grpc_code"], |_| true)?;
                vec![matcher(label, "=~", "Unknown|Internal|Unavailable|DataLoss")]
            }
        };
        let rate = |matchers: &[String]| {
            let selector = selector(self.name, &[matchers, exclusion.as_slice()].concat());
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
        })
    }

    fn backlog(&self) -> Option<Proposal> {
        let is_backlog = matches!(self.kind, MetricKind::Gauge | MetricKind::Untyped)
            && BACKLOG_ENDINGS.iter().any(|ending| self.words.ends_with(ending))
            && (self.is_about_serving() || self.words.contains("flight"));
        let sum = format!("sum by (job, instance) ({})", selector(self.name, &[]));
        is_backlog.then(|| Proposal {
            name: rule_name(&self.words, ""),
            description: "Requests pile up when they arrive faster than they are answered.",
            measure: vec![format!("expr: {}", scalar(&sum))],
            scale: Scale::new(1000.0, Dimension::Plain),
        })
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

    fn health_exclusion(&self) -> Option<String> {
        if let Some(label) = self.label(&["grpc_service"], |_| true) {
            return Some(matcher(label, "!=", "grpc.health.v1.Health"));
        }
        self.label(PATH_LABELS, |_| true).map(|label| matcher(label, "!~", HEALTH_PATHS))
    }
}
