//! Finding the metrics of a target that tell of its latency, its errors and its requests in flight.

use super::metric::{Metric, Timing, metrics_of};
use crate::cli::exporters::{Exporter, Offer};
use crate::cli::survey::Survey;

/// Each list has the likeliest first.
pub(super) struct Signals<'a> {
    pub(super) latencies: Vec<(Metric<'a>, Timing)>,
    /// Counters that tell failed requests from others.
    pub(super) requests: Vec<Metric<'a>>,
    pub(super) in_flight: Vec<Metric<'a>>,
    pub(super) connections: Option<Metric<'a>>,
    /// All that the target exposes.
    pub(super) metrics: Vec<Metric<'a>>,
    pub(super) exporter: Option<&'static Exporter>,
}

impl<'a> Signals<'a> {
    /// Among the metrics of which `is_eligible`, with those that a known exporter names first.
    pub(super) fn find(survey: &'a Survey, is_eligible: impl Fn(&Metric<'_>) -> bool) -> Self {
        let (metrics, exporter) = (metrics_of(survey), Exporter::of(survey.samples.iter()));
        let is_claimed = |metric: &Metric<'_>| {
            exporter.is_some_and(|it| {
                it.prefix.is_some_and(|prefix| metric.name.starts_with(prefix))
                    || it.offers().any(|(name, _)| name == metric.name)
            })
        };
        let mut others: Vec<_> =
            metrics.iter().filter(|it| !is_claimed(it) && is_eligible(it)).collect();
        // The plainest name is the likeliest to be about the service's own requests.
        others.sort_by_key(|it| {
            (!it.words.contains("http") && !it.words.contains("rpc"), it.name.len())
        });
        let others = || others.iter().copied().cloned();
        let are_names_settled = exporter.is_some_and(|it| it.has_varying_names)
            && !best_counters(|| metrics.iter().filter(|it| !it.is_foreign()).cloned()).is_empty();
        let known = |offer: fn(&Exporter) -> Offer| {
            offered(exporter?, offer(exporter?), &metrics)
                .filter(|it| is_eligible(it) && (it.is_exposed() || !are_names_settled))
        };

        let timed = others().filter(|it| !it.words.contains("_active_"));
        let timed = known(|it| it.latency).into_iter().chain(timed);
        let mut latencies: Vec<_> =
            timed.filter_map(|it| it.timing().map(|timing| (it, timing))).collect();
        // A native histogram may come with classic buckets too.
        let mut families = foldhash::HashSet::default();
        latencies.retain(|(it, _)| families.insert(it.family()));

        let connections = |it: &Exporter| Offer { metric: it.connections, advice: Some("") };
        Self {
            latencies,
            requests: known(|it| it.requests).into_iter().chain(best_counters(others)).collect(),
            in_flight: known(|it| it.in_flight)
                .into_iter()
                .chain(others().filter(Metric::is_backlog))
                .collect(),
            connections: known(connections),
            exporter,
            metrics: metrics.clone(),
        }
    }

    /// Whether the page shows the latency or the status of any request.
    pub(super) fn has_had_requests(&self) -> bool {
        self.latencies.iter().map(|(it, _)| it).chain(&self.requests).any(Metric::is_exposed)
    }

    /// What the exporter is known to lack for `offer`, and what to do about it.
    pub(super) fn advice(&self, offer: fn(&Exporter) -> Offer) -> Option<String> {
        let exporter = self.exporter?;
        Some(format!("{}: {}", exporter.name, offer(exporter).advice?))
    }
}

/// The metric of `offer`, if the page has it or will have.
fn offered<'a>(
    exporter: &'static Exporter,
    offer: Offer,
    metrics: &[Metric<'a>],
) -> Option<Metric<'a>> {
    let name = offer.metric?;
    let is_offered = |it: &&Metric<'_>| {
        it.family() == name || it.active_timer().is_some_and(|timer| name.starts_with(timer))
    };
    let exposed = metrics.iter().find(is_offered).cloned();
    let mut metric =
        exposed.or_else(|| offer.advice.is_none().then(|| Metric::expected(name, None)))?;
    metric.exporter = Some(exporter);
    Some(metric)
}

/// A histogram's count mostly repeats a counter. It stands in where there is none, or where only
/// it has the path that tells a health check's 503 from a customer's.
fn best_counters<'a, I: Iterator<Item = Metric<'a>>>(metrics: impl Fn() -> I) -> Vec<Metric<'a>> {
    let [counters, counts] = ["_total", "_count"].map(|ending| {
        metrics().filter(|it| it.is_count(ending) && it.failing().is_some()).collect::<Vec<_>>()
    });
    let has_path =
        |metrics: &[Metric<'_>]| metrics.iter().any(|it| it.health_exclusion().is_some());
    if counters.is_empty() || (has_path(&counts) && !has_path(&counters)) {
        counts
    } else {
        counters
    }
}
