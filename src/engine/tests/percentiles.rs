use super::*;
use crate::model::Status::{Down, Unknown, Up};

/// A histogram with buckets at 0.1 and 1, from the counts within each bucket.
fn histogram(name_and_labels: &str, [fast, slow, beyond]: [u64; 3]) -> String {
    let (name, labels) = name_and_labels.split_once(' ').unwrap_or((name_and_labels, ""));
    let buckets = [("0.1", fast), ("1", fast + slow), ("+Inf", fast + slow + beyond)];
    buckets.map(|(le, count)| format!("{name}_bucket{{le=\"{le}\",{labels}}} {count}\n")).concat()
}

fn h(counts: [u64; 3]) -> String {
    histogram("h", counts)
}

fn p99(keys: &str) -> Sim {
    Sim::rule(&format!("metric: h, percentile: 99, {keys}"))
}

#[test]
fn only_the_window_counts_and_is_interpolated() {
    let mut sim = p99("below: 250ms");
    assert_eq!(sim.scrape(&h([1_000_000, 0, 0])).cause(), Some(Cause::Pending));
    sim.scrape(&h([1_000_000, 100, 0])).assert_value(0.991);
    assert_eq!(sim.status(), Down);
}

#[test]
fn a_lone_scrape_uses_the_totals() {
    let rule = one_rule("metric: h_bucket, percentile: p50, below: 1");
    Sim::in_mode(&rule, Mode::LoneReading).scrape(&h([100, 0, 0])).assert_value(0.05);
}

#[test]
fn an_ejected_instance_comes_back_once_its_window_is_empty() {
    let mut sim = p99("below: 250ms, window: 20s, recover_for: 1h");
    sim.scrape(&h([0, 0, 0]));
    assert_eq!(
        [(); 5].map(|()| sim.scrape(&h([0, 100, 0])).status()),
        [Down, Down, Down, Down, Unknown]
    );
    assert_eq!((sim.cause(), sim.health()), (Some(Cause::NoTraffic), Up));
}

#[test]
fn fewer_than_min_samples_are_unknown() {
    let mut sim = p99("below: 250ms");
    assert_eq!(sim.scrape(&h([0, 0, 0])).scrape(&h([0, 9, 0])).cause(), Some(Cause::TooFewSamples));
    assert_eq!(sim.scrape(&h([0, 10, 0])).status(), Down);
}

#[test]
fn a_percentile_beyond_the_last_bucket_is_down_only_if_that_already_breaches() {
    for (bound, status) in [
        ("below: 500ms", Down),
        ("at_most: 1s", Down),
        ("below: 2s", Unknown),
        ("above: 1ms", Unknown),
    ] {
        let mut sim = p99(bound);
        assert_eq!(sim.scrape(&h([0, 0, 0])).scrape(&h([0, 90, 10])).status(), status, "{bound}");
        assert_eq!(sim.cause(), (status == Unknown).then_some(Cause::AboveBuckets));
    }
}

#[test]
fn a_histogram_that_returns_after_an_outage_does_not_count_from_zero() {
    let mut sim = p99("below: 1, window: 10s");
    sim.scrape(&h([0, 100, 0]));
    (0..10).for_each(|_| _ = sim.fail(Fault::Unreachable));
    assert_eq!(sim.scrape(&h([0, 100, 0])).cause(), Some(Cause::Pending));
}

#[test]
fn series_are_merged_unless_by_keeps_them_apart() {
    let body = |n: u64| {
        histogram("h path=\"a\"", [n * 9900, 0, 0]) + &histogram("h path=\"b\"", [0, n * 100, 0])
    };
    p99("below: 250ms").scrape(&body(0)).scrape(&body(1)).assert_value(0.1);
    let mut apart = p99("below: 250ms, by: [path]");
    apart.scrape(&body(0)).scrape(&body(1)).assert_value(0.991);
    assert!(apart.entry("r").summary().contains("{path=\"b\"}"));
}

#[test]
fn histograms_with_different_buckets_merge_without_a_false_breach() {
    let finer =
        |n| format!("h_bucket{{v=\"2\",le=\"0.05\"}} {n}\nh_bucket{{v=\"2\",le=\"+Inf\"}} {n}\n");
    let mut sim = p99("below: 250ms");
    sim.scrape(&(h([0, 0, 0]) + &finer(0)))
        .scrape(&(h([100, 0, 0]) + &finer(100)))
        .assert_value(0.098);
}

#[test]
fn a_histogram_without_its_last_bucket_is_an_error() {
    let mut sim = p99("below: 1");
    assert_eq!(
        sim.scrape("h_bucket{le=\"1\"} 0").scrape("h_bucket{le=\"1\"} 50").cause(),
        Some(Cause::Error)
    );
}

#[test]
fn a_summary_gives_its_worst_quantile_only_while_it_has_traffic() {
    let body = |count| {
        let series = |path, p99| {
            format!(
                "h{{p=\"{path}\",quantile=\"0.5\"}} 9\nh{{p=\"{path}\",quantile=\"0.99\"}} {p99}\n"
            )
        };
        format!(
            "{}{}h_count{{p=\"a\"}} {count}\nh_count{{p=\"b\"}} {count}",
            series("a", 0.2),
            series("b", 0.3)
        )
    };
    let mut sim = p99("below: 250ms, window: 5s");
    sim.scrape(&body(0)).scrape(&body(50)).assert_value(0.3);
    assert_eq!(sim.scrape(&body(50)).cause(), Some(Cause::NoTraffic));
}

#[test]
fn a_summary_that_is_nan_or_lacks_the_quantile_is_unknown() {
    for bound in ["below: 1", "above: 1", "equals: 0", "not_equals: 0"] {
        assert_eq!(p99(bound).scrape("h{quantile=\"0.99\"} NaN").cause(), Some(Cause::NotANumber));
    }
    let mut sim = p99("below: 1");
    assert!(sim.scrape("h{quantile=\"0.5\"} 1").entry("r").summary().contains("quantile 0.99"));
}

#[test]
fn minus_subtracts_percentiles_and_stops_at_zero() {
    let body = |total, upstream| h(total) + &histogram("u", upstream);
    let mut sim = p99("minus: u, below: 1, window: 5s");
    sim.scrape(&body([0; 3], [0; 3]))
        .scrape(&body([0, 100, 0], [100, 0, 0]))
        .assert_value(0.991 - 0.099);
    sim.scrape(&body([100, 100, 0], [100, 100, 0])).assert_value(0.0);
    assert_eq!(sim.scrape(&body([200, 100, 0], [100, 100, 0])).cause(), Some(Cause::NoTraffic));
    assert_eq!(sim.scrape(&body([300, 100, 0], [100, 100, 50])).cause(), Some(Cause::AboveBuckets));
}

#[test]
fn a_window_shorter_than_the_interval_does_not_flap() {
    let mut sim = p99("below: 250ms, window: 2s");
    assert_eq!(sim.scrape(&h([0, 0, 0])).scrape(&h([0, 100, 0])).wait(4).status(), Down);
}
