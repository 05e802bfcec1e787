//! Each kind of histogram and summary, their units, and those that contradict themselves.

use super::*;
use crate::model::Status::{Down, Up};
use crate::source::exposition::native_body;

/// After one scrape of zeros and one of `series`, each a name with its value.
fn after(keys: &str, head: &str, series: &[(&str, f64)]) -> Sim {
    let mut sim = Sim::rule(keys);
    for factor in [0.0, 1.0] {
        let lines = series.iter().map(|(name, value)| format!("{name} {}\n", value * factor));
        sim.scrape(&format!("{head}\n{}", lines.collect::<String>()));
    }
    sim
}

/// With buckets up to 0.1, 1, 5 and +Inf, and then a `_count`.
fn classic(percentile: u32, counts: [f64; 5]) -> Sim {
    let names = ["0.1", "1", "5", "+Inf"].map(|le| format!("h_bucket{{le=\"{le}\"}}"));
    let series: Vec<_> = names.iter().map(String::as_str).chain(["h_count"]).zip(counts).collect();
    after(&format!("metric: h, percentile: {percentile}, below: 250ms"), "", &series)
}

#[test]
fn a_histogram_that_contradicts_itself_is_named_and_unknown_where_that_matters() {
    for (percentile, counts, status, why) in [
        (99, [60.0, 30.0, 0.0, 10.0, 100.0], None, "60 observations up to 0.1 but 30 up to 1"),
        (99, [60.0, 30.0, 0.0, 10.0, 10.0], None, "cumulative"),
        (99, [50.0, 50.0, 50.0, 50.0, 100.0], None, "a count of 100"),
        (90, [60.0, 95.0, 70.0, 100.0, 100.0], None, "95 observations up to 1 but 70 up to 5"),
        (50, [60.0, 95.0, 70.0, 100.0, 100.0], Some(Up), "95 observations up to 1 but 70 up to 5"),
    ] {
        let sim = classic(percentile, counts);
        assert_eq!(sim.status(), status.unwrap_or(Status::Unknown), "{counts:?}");
        assert_eq!(sim.cause(), status.is_none().then_some(Cause::Inconsistent));
        assert!(sim.entry("r").note().contains(why), "{}", sim.entry("r").note());
    }
}

#[test]
fn a_scrape_that_races_with_an_observation_is_no_contradiction() {
    for counts in [[21.0, 21.0, 20.0, 20.0, 19.0], [9990.0, 9995.0, 9980.0, 10_000.0, 10_040.0]] {
        let sim = classic(99, counts);
        assert_eq!((sim.status(), sim.entry("r").note().as_str()), (Up, ""), "{counts:?}");
    }
}

#[test]
fn victoria_metrics_s_ranges_give_a_percentile() {
    let series = [
        ("h_bucket{vmrange=\"8.799e-02...1.000e-01\"}", 90.0),
        ("h_bucket{vmrange=\"1.000e+00...1.136e+00\"}", 10.0),
        ("h_count", 100.0),
    ];
    for keys in [
        "metric: h, percentile: 95",
        "expr: 'histogram_quantile(0.95, sum by (vmrange) (rate(h_bucket[1m])))'",
        "expr: 'histogram_quantile(0.95, sum(rate(h[1m])))'",
    ] {
        after(&format!("{keys}, below: 1"), "", &series).assert_value(1.068);
    }
    let beyond = [("h_bucket{vmrange=\"1.000e+18...+Inf\"}", 10.0)];
    assert_eq!(after("metric: h, percentile: 95, below: 1", "", &beyond).status(), Down);
}

#[test]
fn a_classic_histogram_is_read_as_one_with_custom_buckets() {
    let series = [
        ("h_bucket{le=\"0.1\"}", 50.0),
        ("h_bucket{le=\"1\"}", 90.0),
        ("h_bucket{le=\"+Inf\"}", 100.0),
        ("h_sum", 40.0),
        ("h_count", 100.0),
    ];
    for (expr, value) in [
        ("histogram_quantile(0.25, sum(rate(h[1m])))", 0.05),
        ("histogram_quantile(0.7, rate(h[1m]))", 0.55),
        ("histogram_quantile(0.99, h)", 1.0),
        ("histogram_count(irate(h[1m]))", 20.0),
        ("histogram_sum(sum(irate(h[1m])) / 2)", 4.0),
        ("histogram_avg(rate(h[1m]))", 0.4),
    ] {
        after(&format!("expr: '{expr}', below: 1000"), "", &series).assert_value(value);
    }
}

#[test]
fn a_native_histogram_is_followed_through_a_change_of_schema_and_a_reset() {
    // From 1 to 2 in eight buckets, then in one. The 40 new observations are from 2 to 4.
    let bodies = [native_body(3, 1, &[100; 8]), native_body(0, 1, &[800, 40])];
    for (keys, value, after_reset) in [
        ("metric: h, percentile: 50", 8f64.sqrt(), 2f64.powf(1.25)),
        ("expr: 'histogram_quantile(0.5, sum(rate(h[1m])))'", 8f64.sqrt(), 2f64.powf(1.25)),
        ("expr: 'histogram_count(irate(h[1m]))'", 8.0, 4.0),
        ("expr: 'histogram_sum(rate(h[1m])) / histogram_count(rate(h[1m]))'", 0.5, 0.5),
    ] {
        let mut sim = Sim::rule(&format!("{keys}, below: 1000"));
        assert_eq!(sim.scrape_bytes(&bodies[0]).cause(), Some(Cause::Pending), "{keys}");
        sim.scrape_bytes(&bodies[1]).assert_value(value);
        sim.scrape_bytes(&native_body(3, 0, &[20])).assert_value(after_reset);
    }
    assert_eq!(
        Sim::rule("metric: h, below: 1").scrape_bytes(&bodies[0]).cause(),
        Some(Cause::Missing)
    );
}

#[test]
fn the_counts_of_a_native_histogram_eject() {
    let mut sim = Sim::of(&(one_rule("metric: h, percentile: 95, below: 1s") + "\nejection: {}"));
    let mut health = |fast, slow| sim.scrape_bytes(&native_body(0, 0, &[fast, slow])).health();
    assert_eq!([0, 100, 200].map(|fast| health(fast, 0)), [Up; 3]);
    assert_eq!([100, 200, 300].map(|slow| health(200, slow)), [Up, Up, Down]);
}

#[test]
fn a_summary_s_sparse_routes_count_together() {
    for (slow_routes, status) in [(20, Down), (2, Down), (1, Up)] {
        let mut sim = Sim::rule("metric: h, percentile: 99, below: 250ms");
        for count in [0, 5] {
            let route = |route| {
                let p99 = if route < slow_routes { 3.0 } else { 0.01 };
                format!(
                    "h{{r=\"{route}\",quantile=\"0.99\"}} {p99}\nh_count{{r=\"{route}\"}} {count}\n"
                )
            };
            sim.scrape(&(0..20).map(route).collect::<String>());
        }
        assert_eq!(sim.status(), status, "{slow_routes}");
    }
}

#[test]
fn a_quantile_that_the_window_s_mean_rules_out_breaches_nothing() {
    for (p99, mean, status) in [(3.0, 0.01, Status::Unknown), (3.0, 0.05, Down), (0.2, 0.001, Up)] {
        let quantile = format!("h{{quantile=\"0.99\"}} {p99}");
        let series = [("h_count", 100.0), ("h_sum", 100.0 * mean)];
        let sim = after("metric: h, percentile: 99, below: 250ms", &quantile, &series);
        assert_eq!(sim.status(), status);
        assert_eq!(sim.entry("r").note().contains("whose mean is 10ms"), status == Status::Unknown);
    }
}

#[test]
fn a_value_is_converted_where_its_bound_has_a_unit_and_its_own_is_told_beside_its_name() {
    for (name, head, keys, value) in [
        ("envoy_http_downstream_rq_time", "", "below: 250ms", 0.0245),
        ("envoy_http_downstream_rq_time", "", "below: 250", 24.5),
        ("h", "# UNIT h ms", "below: 250ms", 0.0245),
        ("h", "# UNIT h ms", "below: 250ms, unit: us", 0.000_024_5),
        ("h", "# UNIT h s", "below: 250ms", 24.5),
        ("h_milliseconds", "", "below: 250ms, unit: ms", 0.0245),
        // The released meaning, which `check` warns of.
        ("h_milliseconds", "# UNIT h_milliseconds milliseconds", "below: 250ms", 24.5),
    ] {
        let [bucket, all] = ["25", "+Inf"].map(|le| format!("{name}_bucket{{le=\"{le}\"}}"));
        let keys = format!("metric: {name}, percentile: 98, {keys}");
        after(&keys, head, &[(&bucket, 100.0), (&all, 100.0)]).assert_value(value);
    }
    after("metric: m, below: 1GiB", "# UNIT m KiB", &[("m", 2.0)]).assert_value(2048.0);
    after("expr: sum(m), below: 90%, unit: percent", "", &[("m", 50.0)]).assert_value(0.5);
}

#[test]
fn names_and_labels_match_with_dots_or_underscores() {
    let series = [(r#"{"http.server.active_requests","http.route"="/a"}"#, 7.0)];
    after(r#"metric: 'http_server_active_requests{http_route="/a"}', below: 9"#, "", &series)
        .assert_value(7.0);
}
