//! More samples than the budget has room for, and more work than there is time for.

use std::thread::sleep;
use std::time::Duration;

use super::rig::Sidecar;
use crate::support::{
    BRISK, QUEUE_RULE, Reply, Sandbox, Signal, Target, assert_mentions, entry, eventually, http,
    job,
};

const DAY_RULE: &str = "  - {name: day, expr: 'max(max_over_time(m[24h]))', below: 100}\n";

fn many_series(count: usize, queue_depth: u32) -> Reply {
    let lines: String = (0..count).map(|n| format!("m{{n=\"{n}\"}} 1\n")).collect();
    Reply::ok(format!("{lines}queue_depth {queue_depth}\n"))
}

#[test]
fn a_window_of_gigabytes_is_unknown_by_name_under_a_memory_cap_and_the_other_rule_goes_on() {
    let target = Target::start(many_series(20_000, 5));
    let config = job(&target, "scrape_interval: 3s, fail_after: 1000") + QUEUE_RULE + DAY_RULE;
    let sidecar = Sidecar::start("ulimit -d 65536", &config);
    let diagnostics = || http::get(sidecar.http, "/health/diagnostics").json();
    let is_refused = |it: &serde_json::Value| entry(it, "day")["data"]["cause"] == "over_budget";
    let body = eventually(diagnostics, is_refused);
    assert_mentions(&entry(&body, "day")["data"]["detail"], &["GiB", "`limits.max_samples`"]);
    assert_eq!((&body["keptSeries"], &body["neededSamples"]), (&20_001.into(), &0.into()));

    target.reply(many_series(20_000, 250));
    sidecar.await_health("DOWN");
}

#[test]
fn check_live_says_what_the_windows_need_and_names_the_rule_that_does_not_fit() {
    let (target, files) = (Target::start(many_series(100, 5)), Sandbox::new());
    let config = job(&target, "scrape_interval: 1s") + QUEUE_RULE + DAY_RULE;
    files.write("healthgate.yaml", &config);
    let outcome = files.run("check --live healthgate.yaml");
    assert_mentions(&outcome.stderr, &["8640100 samples (65.92MiB)"]);
    assert_eq!((outcome.code, outcome.stdout.as_str()), (0, "OK: 2 rules, 1 job\n"));

    files.write("healthgate.yaml", config + "limits: {max_samples: 1000000}");
    let outcome = files.run("check --live healthgate.yaml");
    assert_mentions(&outcome.stderr, &["`day` would be UNKNOWN", "healthgate.yaml:5", "shorten"]);
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, "FAILED: 1 error\n"));
}

#[test]
fn work_that_is_late_shows_in_diagnostics_metrics_and_the_log() {
    let target = Target::start(Reply::queue(5));
    let daemon = Sandbox::new().serve(&(job(&target, BRISK) + QUEUE_RULE));
    target.await_requests(3);
    daemon.signal(Signal::STOP);
    sleep(Duration::from_secs(2));
    daemon.signal(Signal::CONT);

    daemon.await_event("healthgate is behind");
    let body = eventually(|| daemon.diagnostics(), |it| it["lag"]["scrapes"].as_f64() > Some(1.0));
    assert_mentions(&body["errors"], &["scrapes begin up to", "fewer rules or instances"]);
    assert_eq!(daemon.metric("healthgate_behind"), Some(1.0));
    assert!(daemon.metric(r#"healthgate_lag_seconds{stage="scrapes"}"#) > Some(1.0));
    assert_eq!(daemon.get("/health/live").status, 200);
}
