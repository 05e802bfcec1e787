//! When checks run, and how their results add up.

use crate::support::http::{await_status, codes};
use crate::support::{
    Daemon, Reply, Sandbox, Signal, Target, assert_mentions, checks, entry, eventually,
};

/// A daemon with the hard check `peer` of `target`, after its first run.
fn watch(target: &Target, settings: &str) -> Daemon {
    let check = format!("name: peer, http: 'http://{target}', criticality: hard, {settings}");
    let daemon = Sandbox::new().env("HEALTHGATE_LOG_LEVEL", "debug").serve(&checks(&[&check]));
    eventually(|| runs(&daemon), |runs| *runs >= 1.0);
    daemon
}

fn runs(daemon: &Daemon) -> f64 {
    daemon.metric("healthgate_check_runs_total{check=\"peer\"}").unwrap()
}

#[test]
fn only_a_probe_that_holds_an_on_demand_check_starts_a_run() {
    for (settings, each) in
        [("interval: 1h", 0), ("timing: cached, ttl: 1h", 0), ("timing: on_demand", 1)]
    {
        let target = Target::start(Reply::ok(""));
        let daemon = watch(&target, settings);
        daemon.await_health("UP");
        let before = target.requests().len();
        for path in ["/health", "/health/live", "/health/ready", "/metrics", "/health"] {
            assert_eq!(daemon.get(path).status, 200);
        }
        assert_eq!(target.requests().len(), before + 2 * each, "{settings}");
    }
}

#[test]
fn a_cached_result_expires() {
    let target = Target::start(Reply::ok(""));
    let daemon = watch(&target, "timing: cached, ttl: 50ms");
    target.reply(Reply::ok("").status(500));
    daemon.await_health("DOWN");
}

#[test]
fn fail_after_and_recover_after_count_runs_in_a_row() {
    let target = Target::start(Reply::ok(""));
    let daemon = watch(&target, "timing: on_demand, fail_after: 3, recover_after: 2");
    daemon.await_health("UP");
    let answers = [500, 500, 200, 500, 500, 500, 200, 500, 200, 200].map(|code| {
        target.reply(Reply::ok("").status(code));
        daemon.get("/health").status
    });
    assert_eq!(answers, [200, 200, 200, 200, 200, 503, 503, 503, 503, 200]);
}

/// Kubernetes asks nothing but the startup probe until that passes.
#[test]
fn a_lazy_check_whose_first_run_fails_does_not_hold_the_start_for_ever() {
    let target = Target::start(Reply::ok("").status(500));
    let daemon = watch(&target, "timing: on_demand, fail_after: 2");
    target.reply(Reply::ok(""));
    await_status(daemon.address, "/health/started", "UP");
}

#[test]
fn a_slow_check_delays_neither_other_checks_nor_probes_and_never_overlaps_itself() {
    let [slow, quick] = [Reply::withheld(), Reply::ok("")].map(Target::start);
    let daemon = Sandbox::new().serve(&checks(&[
        &format!("name: slow, http: 'http://{slow}', interval: 10ms, timeout: 1h"),
        &format!("name: quick, http: 'http://{quick}', interval: 10ms"),
    ]));
    slow.await_requests(1);
    quick.await_requests(10);
    assert_eq!(entry(&daemon.await_health("UP").json(), "slow")["data"]["cause"], "pending");
    assert_eq!(slow.requests().len(), 1);
}

#[test]
fn settings_are_logged_at_the_start_and_results_at_debug() {
    let target = Target::start(Reply::ok(""));
    let daemon = watch(&target, "interval: 1h");
    let settings = daemon.await_event("check peer: GET");
    assert_eq!(settings["level"], "INFO");
    assert_mentions(settings, &["hard transitive in [health]", "interval 1h", "timeout 10s"]);
    assert_eq!(daemon.await_event("check peer is UP")["level"], "DEBUG");
}

#[test]
fn a_reload_keeps_the_result_of_an_unchanged_check() {
    let target = Target::start(Reply::ok("").status(500));
    let daemon = watch(&target, "interval: 1h");
    daemon.signal(Signal::HUP);
    let reloads = || daemon.metric("healthgate_reloads_total{result=\"success\"}");
    eventually(reloads, |count| *count == Some(1.0));
    assert_eq!((codes(daemon.address)[0], target.requests().len()), (503, 1));
}
