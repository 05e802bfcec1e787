//! `healthgate test`.

use crate::support::{Outcome, Sandbox, assert_mentions};

/// One test of one rule. Its series is on line 4, and its expectations begin on line 6.
fn run(series: &str, expectations: &[&str]) -> Outcome {
    let files = Sandbox::new();
    let expectations: String = expectations.iter().map(|it| format!("    - {{{it}}}\n")).collect();
    files.write(
        "t.yaml",
        format!(
            "rules: [{{name: queue, metric: depth, below: 100, for: 12s}}]\ntests:\n\
             - interval: 10s\n  input_series: [{series}]\n  expect:\n{expectations}"
        ),
    );
    files.run("test t.yaml")
}

#[track_caller]
fn assert_passes(outcome: Outcome) {
    assert!(outcome.code == 0 && outcome.stdout.ends_with("OK: 1 test\n"), "{outcome:#?}");
}

#[test]
fn timers_run_between_samples() {
    assert_passes(run(
        "{series: depth, values: 1 200x3}",
        &["at: 22s, probe: health, status: DOWN", "at: 21s, rule: queue, status: UP, value: 200"],
    ));
}

#[test]
fn gaps_are_silence_and_stale_is_absence() {
    assert_passes(run(
        "{series: depth, values: 1 _ stale NaN Inf _x9}",
        &[
            "at: 10s, rule: queue, value: 1",
            "at: 20s, rule: queue, cause: missing",
            "at: 30s, rule: queue, cause: not_a_number",
            "at: 55s, rule: queue, status: DOWN",
            "at: 2m, rule: queue, cause: stale",
        ],
    ));
}

#[test]
fn a_scrape_fails_where_up_is_zero() {
    assert_passes(run(
        "{series: depth, values: 1x3}, {series: up, values: 1 0 0 1}",
        &[
            "at: 10s, probe: health, status: UP",
            "at: 20s, rule: 'scrape:test', status: DOWN",
            "at: 30s, probe: health, status: UP",
        ],
    ));
}

#[test]
fn each_unmet_expectation_is_shown_beside_what_happened() {
    let outcome = run(
        "{series: depth, values: 200x3}",
        &[
            "at: 20s, rule: queue, status: UP",
            "at: 20s, rule: queue, value: 201",
            "at: 20s, rule: queue, cause: stale",
            "at: 20s, probe: health, status: UP",
        ],
    );
    assert_eq!(outcome.code, 1);
    assert_mentions(
        outcome.stdout,
        &[
            "t.yaml:6: rule queue at 20s\n          expected  UP\n          actual    DOWN, value 200",
            "expected  value 201",
            "expected  cause stale",
            "actual    DOWN; queue is DOWN",
            "FAILED: 1 of 1 test",
        ],
    );
}

#[test]
fn a_mistake_is_one_error_with_its_line_and_fix() {
    let (series, fine) = ("{series: depth, values: 1}", "at: 0s, rule: queue, status: UP");
    for (series, expectations, line, words) in [
        (series, &[][..], 3, "expects nothing"),
        (series, &["at: 0s, rule: queue"], 6, "expects nothing"),
        (series, &["at: 0s, rule: quue, status: UP"], 6, "did you mean `queue`?"),
        (series, &["at: 0s, rule: queue, status: fine"], 6, "`DEGRADED`"),
        (series, &["at: 0s, rule: queue, staus: UP"], 6, "did you mean `status`?"),
        (series, &["at: 0s, probe: health, value: 1"], 6, "a probe has no"),
        (series, &["at: 0s, probe: health, instance: b, status: UP"], 6, "`test`"),
        (series, &["at: 5, rule: queue, status: UP"], 6, "`5s`"),
        (series, &["at: 3d, rule: queue, status: UP"], 6, "limit of 48h"),
        ("{series: depth, values: 1+2}", &[fine], 4, "`a+bxn`"),
        ("{series: depth, values: 1x9999999999}", &[fine], 4, "limit of 1000000"),
        ("{series: 'depth{a=~\"b\"}', values: 1}", &[fine], 4, "not one series"),
        ("{series: depth, values: 1}, {series: depth, values: 2}", &[fine], 4, "twice"),
    ] {
        let outcome = run(series, expectations);
        assert_eq!(
            (outcome.code, outcome.stderr.matches("error:").count()),
            (1, 1),
            "{outcome:#?}"
        );
        assert_mentions(outcome.stderr, &[&format!("t.yaml:{line}"), words]);
    }
}

#[test]
fn the_rules_of_a_config_are_tested_without_its_servers() {
    let files = Sandbox::new();
    files.write(
        "etc/main.yaml",
        "prometheus: {url: 'http://127.0.0.1:1'}\n\
         rules: [{name: r, source: prometheus, expr: 2 * m, below: 5}]",
    );
    files.write(
        "etc/t.yaml",
        "config: main.yaml\ntests:\n- input_series: [{series: m, values: 3}]\n  \
         expect: [{at: 0s, rule: r, status: DOWN, value: 6}]",
    );
    assert_passes(files.run("test etc/t.yaml"));
    assert_eq!(files.run("test nowhere.yaml etc/t.yaml").code, 1);
}
