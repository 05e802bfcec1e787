//! Which packs apply to a target, and which of their rules have nothing to read there.

use std::sync::Arc;

use crate::config::packs::PREFIX;
use crate::config::{self, Request};
use crate::model::naming::BOUND_LABEL;
use crate::model::{Matcher, NAME_LABEL, Selector, Test};
use crate::promql::parse_selector;
use crate::rules::{Measure, Rule};
use crate::source::Sample;

/// Each pack, a selector that gives it away, and what that says of the target.
const SIGNS: [(&str, &str, &str); 5] = [
    ("node-exporter", "node_cpu_seconds_total", "node_exporter"),
    ("spring-boot", "jvm_threads_live_threads", "a JVM with Micrometer"),
    ("go", "go_goroutines", "the Go runtime"),
    (
        "opentelemetry",
        r#"{__name__=~"http.server.request.duration(_seconds)?_count"}"#,
        "OpenTelemetry's HTTP server metrics",
    ),
    ("requests", "healthgate_requests_in_flight", "the healthgate library"),
];

/// Metrics that appear with their first use, each with a metric that is exposed before that.
const LATE_METRICS: [(&str, &str); 3] = [
    // Spring Boot starts the pool for the first query.
    ("hikaricp_connections_pending", "jdbc_connections_max"),
    // Scrapes of a separate management port do not count as requests.
    ("http_server_requests_seconds_count", "application_started_time_seconds"),
    ("http_server_requests_seconds_sum", "application_started_time_seconds"),
];

pub(super) struct Pack {
    pub(super) name: &'static str,
    pub(super) subject: &'static str,
    pub(super) rules: Vec<Arc<Rule>>,
    /// The names of the other rules, each with a selector that it lacks.
    pub(super) disabled: Vec<(String, Selector)>,
    /// By the name of each percentile rule, the largest finite bound of its histogram.
    last_buckets: Vec<(String, f64)>,
}

impl Pack {
    pub(super) fn last_bucket(&self, rule: &Rule) -> Option<f64> {
        self.last_buckets.iter().find(|(name, _)| *name == rule.name).map(|(_, bound)| *bound)
    }

    pub(super) fn rule_names(&self) -> impl Iterator<Item = &String> {
        self.rules.iter().map(|rule| &rule.name).chain(self.disabled.iter().map(|(name, _)| name))
    }
}

pub(super) fn recognise(samples: &[Sample]) -> Vec<Pack> {
    let is_exposed = |selector: &Selector| samples.iter().any(|it| selector.matches(&it.series));
    let is_expected = |selector: &Selector| {
        is_exposed(selector)
            || LATE_METRICS.iter().any(|(late, sign)| {
                selector.written_name() == Some(late) && is_exposed(&Selector::named(sign))
            })
    };
    let mut packs = Vec::<Pack>::new();
    for (name, sign, subject) in SIGNS {
        // node_exporter's own runtime says nothing about the machine.
        let is_beside_the_point = name == "go" && packs.iter().any(|it| it.name == "node-exporter");
        if is_beside_the_point || !parse_selector(sign).is_ok_and(|it| is_exposed(&it)) {
            continue;
        }
        let mut pack = Pack {
            name,
            subject,
            rules: Vec::new(),
            disabled: Vec::new(),
            last_buckets: Vec::new(),
        };
        let request = Request::from_text(format!("rule_files: ['{PREFIX}{name}']"));
        let config = config::load(&request).config;
        for rule in config.into_iter().flat_map(|config| config.plan.rules) {
            pack.last_buckets.extend(last_bucket(&rule, samples).map(|it| (rule.name.clone(), it)));
            let needs = rule.measure.needs().into_iter();
            let mut needs = needs.map(|any| any.into_iter().map(lasting_part).collect::<Vec<_>>());
            match needs
                .find(|any| !any.iter().any(is_expected))
                .and_then(|it| it.into_iter().next())
            {
                Some(absent) => pack.disabled.push((rule.name.clone(), absent)),
                None => pack.rules.push(rule),
            }
        }
        packs.push(pack);
    }
    packs
}

fn last_bucket(rule: &Rule, samples: &[Sample]) -> Option<f64> {
    let Measure::Percentile(percentile) = &rule.measure else { return None };
    let buckets = percentile.family.plain.with_suffix("_bucket");
    let series = samples.iter().map(|it| &it.series).filter(|it| buckets.matches_name(it.name()));
    let bounds = series.filter_map(|it| it.get(BOUND_LABEL)?.parse::<f64>().ok());
    bounds.filter(|it| it.is_finite() && *it > 0.0).reduce(f64::max)
}

/// Without the matchers that may only be met later, as `status=~"5.."` is after the first error.
fn lasting_part(mut selector: Selector) -> Selector {
    selector.matchers.retain(|Matcher { label, test, negated }| {
        label == NAME_LABEL
            || (!negated && matches!(test, Test::Equals(value) if !value.is_empty()))
    });
    selector
}
