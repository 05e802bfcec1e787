//! What the targets expose, and the rules that read it.

use std::net::SocketAddr;
use std::sync::Arc;

/// Of [`bulk`], so that one family is 1% of it.
pub(crate) const FAMILIES: usize = 100;

/// In a body of [`service`].
pub(crate) const SERVICE_SERIES: usize = 20;

/// Counters in lines of 130 bytes, all of which grow with each scrape.
pub(crate) fn bulk(series: usize) -> impl Fn(u64) -> String + Clone + Send + Sync + 'static {
    let mut template = String::new();
    for family in 0..FAMILIES {
        template += &format!("# TYPE bulk_{family:02}_total counter\n");
        for id in (family..series).step_by(FAMILIES) {
            template += &format!(
                "bulk_{family:02}_total{{handler=\"/api/v1/customers/orders/{id:06}\",method=\"GET\",\
                 pod=\"checkout-7d9f8b6c5d-x2k4q\",region=\"eu-central-1\"}} @{:03}\n",
                id % 1000
            );
        }
    }
    let template: Arc<str> = template.into();
    move |scrape| template.replace('@', &(100 + scrape).to_string())
}

/// One rule on the rate of each of the first `count` families of [`bulk`].
pub(crate) fn bulk_rules(count: usize, window_seconds: u64) -> String {
    let rule = |family| {
        let expr = format!("sum by (instance) (rate(bulk_{family:02}_total[{window_seconds}s]))");
        format!("  - {{name: bulk{family}, expr: '{expr}', at_least: 0}}\n")
    };
    (0..count).map(rule).collect()
}

/// A healthy service's latencies, requests and queue.
pub(crate) fn service(scrape: u64, queue_depth: u32) -> String {
    let bounds = "0.001 0.0025 0.005 0.01 0.025 0.05 0.1 0.25 0.5 1 2.5 5 10 +Inf".split(' ');
    let mut body = "# TYPE request_seconds histogram\n".to_owned();
    for (index, bound) in (1..).zip(bounds) {
        let count = scrape * 200 * u64::min(index, 5);
        body += &format!("request_seconds_bucket{{le=\"{bound}\"}} {count}\n");
    }
    body += &format!("request_seconds_sum {}\nrequest_seconds_count {scrape}000\n", scrape * 6);
    for (code, rate) in [(200, 990), (404, 9), (500, 1)] {
        body += &format!("requests_total{{code=\"{code}\"}} {}\n", scrape * rate);
    }
    body + &format!("queue_depth {queue_depth}\n")
}

/// `count` rules on [`service`], of four kinds in turn. A queue of 100 breaches the first.
pub(crate) fn service_rules(count: usize) -> String {
    let kinds = [
        "metric: queue_depth, below: 100",
        "metric: request_seconds, percentile: 99, window: 30s, below: 250ms",
        "expr: 'sum by (instance) (rate(requests_total{code=~\"5..\"}[30s])) \
         / sum by (instance) (rate(requests_total[30s]))', at_most: 5%",
        "expr: 'avg_over_time(queue_depth[30s])', below: 1000",
    ];
    named(kinds.into_iter().cycle().take(count))
}

/// A list of rules, each given as its keys in flow style.
pub(crate) fn named(rules: impl Iterator<Item = impl std::fmt::Display>) -> String {
    rules.enumerate().map(|(index, keys)| format!("  - {{name: rule{index}, {keys}}}\n")).collect()
}

/// A config's `scrape_configs` for one target. `settings` are further keys, in flow style.
pub(crate) fn job(target: SocketAddr, settings: &str) -> String {
    let targets = format!("static_configs: [{{targets: ['{target}']}}]");
    format!("scrape_configs: [{{job_name: bench, {targets}, {settings}}}]\n")
}

/// A config for healthgate, in which one late scrape does not change the verdict.
pub(crate) fn config(target: SocketAddr, interval: &str, rules: &str) -> String {
    job(target, &format!("scrape_interval: {interval}, fail_after: 10")) + "rules:\n" + rules
}

/// The metrics that [`pool_rules`] read.
pub(crate) const POOL_METRICS: &str = "request_seconds_.*|requests_total|queue_depth|bulk_00_total";

/// An outlier, a rate of ten series, and then [`service_rules`].
pub(crate) fn pool_rules(count: usize) -> String {
    let outlier = "metric: request_seconds, percentile: 99, window: 30s, outlier: {at_most: 3x}";
    format!("  - {{name: outlier, {outlier}}}\n{}{}", bulk_rules(1, 30), service_rules(count - 2))
}

/// [`pool_rules`] as Prometheus's alerts.
pub(crate) fn pool_alerts(count: usize) -> Vec<String> {
    let p99 = "histogram_quantile(0.99, sum by (instance, le) (rate(request_seconds_bucket[30s])))";
    let kinds = [
        "queue_depth >= 100".to_owned(),
        format!("{p99} >= 0.25"),
        "sum by (instance) (rate(requests_total{code=~\"5..\"}[30s])) \
         / sum by (instance) (rate(requests_total[30s])) > 0.05"
            .to_owned(),
        "avg_over_time(queue_depth[30s]) >= 1000".to_owned(),
    ];
    let first = [
        format!("{p99} > 3 * scalar(quantile(0.5, {p99}))"),
        "sum by (instance) (rate(bulk_00_total[30s])) < 0".to_owned(),
    ];
    first.into_iter().chain(kinds.into_iter().cycle()).take(count).collect()
}

/// The metrics that the rules of `init`'s file for a pool read.
pub(crate) const INIT_METRICS: &str = "request_seconds_.*|requests_total|requests_in_flight";

/// The alerts that come closest to those rules. They neither count evidence nor compare with peers.
pub(crate) const INIT_ALERTS: [&str; 3] = [
    "histogram_quantile(0.95, sum by (instance, le) (rate(request_seconds_bucket[1m]))) > 0.1",
    "sum by (instance) (rate(requests_total{code=~\"5..\"}[1m])) \
     / sum by (instance) (rate(requests_total[1m])) >= 0.02",
    "delta(requests_in_flight[1m]) >= 5 \
     and on (instance) sum by (instance) (rate(requests_total[1m])) == 0",
];
