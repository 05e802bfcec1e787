use std::io::Write;
use std::process::{Command, Stdio};

use metrics::{Label, counter, describe_gauge, gauge, histogram, with_local_recorder};
use metrics_exporter_prometheus::PrometheusBuilder;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::model::{Labels, Selector, Want};
use crate::source::exposition;

/// `/metrics` as a sidecar reads it.
fn scraped(registry: &Registry) -> Batch {
    let mut reader = exposition::Reader::new(Labels::default(), true, Default::default());
    let mut body = reader.begin(&everything(), None);
    body.feed(registry.render().as_bytes()).unwrap();
    let batch = body.finish().unwrap();
    assert_eq!(batch.flaws.examples(), [""; 0]);
    batch
}

fn promtool_check(text: &str) -> (Option<i32>, String) {
    let mut promtool = Command::new("promtool");
    promtool.args(["check", "metrics"]).stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut promtool = promtool.spawn().expect("promtool is on PATH");
    promtool.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = promtool.wait_with_output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned())
}

#[test]
fn the_macros_feed_both_rules_and_metrics() {
    let registry = registry();
    within(&registry, || {
        counter!("http.requests", "http.method" => "GET").increment(2);
        counter!("http_requests", "http_method" => "GET", "empty" => "").increment(1);
        gauge!("threads").set(9.0);
        gauge!("threads").decrement(2.0);
        histogram!("size").record_many(5.0, 3);
    });
    for batch in [scraped(&registry), collect(&registry)] {
        let series = [r#"http_requests{http_method="GET"}"#, "threads", "size_count", "size_sum"];
        assert_eq!(series.map(|it| value(&batch, it)), [3.0, 7.0, 3.0, 15.0].map(Some));
    }
    assert_eq!(value(&scraped(&registry), r#"size{quantile="0.99"}"#), Some(5.0));
}

#[test]
fn rules_get_only_what_they_read_with_our_job_beside_the_services_own() {
    let registry = registry();
    within(&registry, || {
        gauge!("a", "job" => "mail").set(1.0);
        histogram!("b").record(1.0);
    });
    let want = Want::latest(Selector::named("a"));
    let batch = registry.collect(&Arc::new([want].into_iter().collect()), second(0));
    let series: Vec<_> = batch.samples.iter().map(|it| it.series.to_string()).collect();
    assert_eq!(series, [r#"a{exported_job="mail",job="in-process"}"#]);
    assert!(batch.recorded.is_empty());
}

#[test]
fn composed_recorders_each_get_everything_and_others_nothing() {
    let (first, second, bystander) = (registry(), registry(), registry());
    let existing = PrometheusBuilder::new().build_recorder();
    let handle = existing.handle();
    with_local_recorder(&first.recorder().and(existing).and(second.recorder()), || {
        describe_gauge!("g", "Some help.");
        counter!("c").absolute(4);
        gauge!("g").increment(2.0);
        histogram!("h").record_many(1.0, 3);
    });
    for text in [first.render(), second.render(), handle.render()] {
        for line in ["# HELP g Some help.", "c 4", "g 2", "h_count 3"] {
            assert!(text.lines().any(|it| it == line), "{line} in {text}");
        }
    }
    assert_eq!(bystander.render(), registry().render());
}

#[test]
fn odd_records_are_counted_and_stay_flagged() {
    let registry = registry();
    for value in [2.0 * MAX_VALUE, -1.0, -2.0, f64::NAN, 3.0] {
        within(&registry, || histogram!("h").record(value));
    }
    collect(&registry);
    let batch = collect(&registry);
    assert_eq!(batch.flaws.count(), 3);
    assert_eq!(
        batch.flaws.examples()[1],
        r#"`h{job="in-process"}` has had 2 records below zero, left out"#
    );
    assert_eq!(["h_count", "h_sum"].map(|it| value(&batch, it)), [Some(2.0), Some(3.0)]);
    let exposed = scraped(&registry);
    for (reason, count) in [("above_maximum", 1.0), ("negative", 2.0), ("not_a_number", 1.0)] {
        let series = format!(r#"healthgate_invalid_records_total{{reason="{reason}"}}"#);
        assert_eq!(value(&exposed, &series), Some(count));
    }
}

#[test]
fn refused_series_are_flagged_and_cost_the_others_nothing() {
    let registry = Registry::new(RecorderOptions::default().max_series(2));
    within(&registry, || {
        histogram!("h").record(1.0);
        counter!("h_count").increment(7);
        gauge!("long", "text" => "x".repeat(20_000)).set(1.0);
        (0..5).for_each(|user| counter!("logins", "user" => user.to_string()).increment(1));
        histogram!("h").record(1.0);
    });
    let (batch, exposed) = (collect(&registry), scraped(&registry));
    assert_eq!(value(&batch, "h_count"), Some(2.0));
    assert_eq!(value(&batch, r#"logins{user="1"}"#), None);
    assert_eq!(batch.flaws.count(), 3);
    assert!(batch.flaws.examples()[0].contains("`logins`: the cap of 2"));
    for (reason, count) in [("too_many", 4.0), ("too_long", 1.0), ("name_clash", 1.0)] {
        let series = format!(r#"healthgate_refused_registrations_total{{reason="{reason}"}}"#);
        assert_eq!(value(&exposed, &series), Some(count));
    }
}

#[tokio::test(start_paused = true)]
async fn request_buckets_are_exact_and_percentiles_are_absent_while_idle() {
    let registry = registry();
    let exposed =
        |series: &str| value(&scraped(&registry), &format!("healthgate_request_{series}"));
    let tp99 = || exposed(r#"overhead_percentile_seconds{percentile="99"}"#);
    assert_eq!(tp99(), None);
    let request = registry.request();
    sleep(100).await;
    drop(request);
    let bucket = |le| exposed(&format!(r#"overhead_seconds_bucket{{le="{le}"}}"#));
    assert_eq!(["0.075", "0.1", "+Inf"].map(bucket), [0.0, 1.0, 1.0].map(Some));
    for (now, expected) in [(0, Some(0.1)), (59, Some(0.1)), (60, None)] {
        registry.collect(&Arc::default(), second(now));
        assert_eq!(tp99(), expected, "{now}");
    }
    assert_eq!(exposed("overhead_seconds_count"), Some(1.0));
}

const NAMES: &[&str] = &[
    "a",
    "a_sum",
    "a_count",
    "a.b",
    "a_b",
    "a:b",
    "",
    "9",
    "é\n",
    "le",
    "quantile",
    "job",
    "exported_job",
    "__name__",
    "healthgate_requests_in_flight",
];
const TEXTS: &[&str] = &["", "x", "\"", "\\", "\\n", "a\nb", "\r", "\r\n", "},{", "\0é ", "# EOF"];

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_names_and_labels_give_clean_text_and_distinct_series(
        calls in vec(
            (0..3, select(NAMES), vec((select(NAMES), select(TEXTS)), 0..4), select(TEXTS)),
            1..12,
        ),
    ) {
        let registry = registry();
        for (kind, name, labels, help) in calls {
            let labels: Vec<_> = labels.into_iter().map(|(a, b)| Label::new(a, b)).collect();
            within(&registry, || {
                describe_gauge!(name, help);
                match kind {
                    0 => counter!(name, labels).increment(1),
                    1 => gauge!(name, labels).set(f64::NEG_INFINITY),
                    _ => histogram!(name, labels).record(1e-7),
                }
            });
        }
        let exposed = scraped(&registry).samples.to_vec().into_iter().map(|it| naming::with_job(&it.series));
        let mut exposed: foldhash::HashSet<_> = exposed.collect();
        for sample in collect(&registry).samples.iter() {
            prop_assert!(exposed.remove(&sample.series), "{}", sample.series);
        }
    }
}

#[test]
#[ignore = "needs promtool; run .ci/test"]
fn promtool_accepts_our_metrics_and_can_parse_any_of_the_services() {
    let registry = registry();
    drop((registry.request(), registry.queue("mail")));
    assert_eq!(promtool_check(&registry.render()), (Some(0), String::new()));

    for (index, name) in NAMES.iter().enumerate() {
        for text in TEXTS {
            within(&registry, || {
                describe_gauge!(*name, TEXTS[index % TEXTS.len()]);
                histogram!(*name, *name => *text).record(1.0);
                gauge!(format!("g{name}"), *name => *text).set(f64::NAN);
            });
        }
    }
    // 3 is for advice on the service's names, and 1 for text that cannot be parsed.
    let (code, said) = promtool_check(&registry.render());
    assert_eq!(code, Some(3), "{said}");
}
