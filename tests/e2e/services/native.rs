//! client_golang's native histograms, beside a real Prometheus.

use super::await_value;
use crate::support::peers::{Prometheus, Service};
use crate::support::{BRISK, Sandbox, assert_mentions, eventually, job};

const QUANTILE: &str = "histogram_quantile(0.9, sum(rate(native_seconds[10m])))";
const MEAN: &str =
    "histogram_sum(rate(native_seconds[10m])) / histogram_count(rate(native_seconds[10m]))";

/// Prometheus 2 interpolates linearly within a bucket. This is what version 3 makes of its `value`.
fn on_logarithmic_scale(value: f64, schema: i32) -> f64 {
    let per_doubling = 2f64.powi(schema);
    let upper = ((value.log2() * per_doubling).ceil() / per_doubling).exp2();
    let lower = upper / per_doubling.recip().exp2();
    lower * (upper / lower).powf((value - lower) / (upper - lower))
}

#[test]
#[ignore = "needs prometheus and the real services; run .ci/test"]
fn percentiles_agree_with_prometheus_while_the_schema_changes() {
    let service = Service::application("go");
    service.get("/observe?value=9&count=1000");
    let prometheus = Prometheus::with_native_histograms(service.metrics_address());
    let daemon = Sandbox::new().serve(&format!(
        "{}rules:\n\
         - {{name: percentile, metric: native_seconds, percentile: 90, window: 10m, below: 1h}}\n\
         - {{name: quantile, expr: '{QUANTILE}', below: 1h}}\n\
         - {{name: mean, expr: '{MEAN}', below: 1h}}\n\
         - {{name: count, expr: histogram_count(native_seconds), below: 1e6}}\n",
        job(service.metrics_address(), &format!("{BRISK}, scrape_native_histograms: true"))
    ));
    let mut count = 1000.0;
    let mut observe = |values: &[f64]| {
        for value in values {
            service.get(&format!("/observe?value={value}&count=7"));
            count += 7.0;
        }
        eventually(|| prometheus.query("histogram_count(native_seconds)"), |it| *it == [count]);
        await_value(&daemon, "count", |it| it == count);
    };
    observe(&[]);

    // Thirty buckets are more than the histogram may have, so it halves its resolution.
    let spread: Vec<_> = (0..30).map(|step| 0.1 * (f64::from(step) / 8.0).exp2()).collect();
    for (values, schema) in [(&[0.1, 0.11, 0.25][..], 3), (&spread, 2)] {
        observe(values);
        let expected = on_logarithmic_scale(prometheus.query(QUANTILE)[0], schema);
        for (name, expected) in
            [("percentile", expected), ("quantile", expected), ("mean", prometheus.query(MEAN)[0])]
        {
            let value = await_value(&daemon, name, |_| true);
            assert!((value / expected - 1.0).abs() < 1e-6, "{name}: {value} is not {expected}");
        }
    }
}

#[test]
#[ignore = "needs the real services; run .ci/test"]
fn check_and_init_find_that_a_job_must_ask_for_native_histograms() {
    let (service, files) = (Service::application("go"), Sandbox::new());
    service.work(1, 0, 200);
    files.write(
        "rules.yaml",
        "rules: [{name: r, metric: native_seconds, percentile: 99, below: 1s}]",
    );
    let target = format!("--target {}", service.metrics_url());
    for outcome in [
        files.run(&format!("check --live --rules rules.yaml {target}")),
        files.run(&format!("init {target}")),
    ] {
        assert_mentions(outcome.stdout + &outcome.stderr, &["scrape_native_histograms: true"]);
    }
}
