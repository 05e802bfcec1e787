//! A process that stands still, and a wall clock that jumps.

use std::io::Write;
use std::thread::{self, sleep};
use std::time::Duration;

use super::rig::{Service, Sidecar, log};
use crate::support::{
    BRISK, Port, QUEUE_RULE, Reply, Sandbox, Signal, Target, assert_omits, entry, eventually, http,
    job, procfs,
};

/// Its samples go stale within 4 s.
const JOB: &str = "scrape_interval: 250ms, fail_after: 8";
const OUTLASTS_SAMPLES: Duration = Duration::from_secs(4);
const OUTLASTS_REPORT: Duration = Duration::from_millis(10_100);

/// Stops the process for at least `length`, and gives the length of its log at that point.
fn pause(sidecar: &Sidecar, length: Duration, meanwhile: impl FnOnce()) -> usize {
    sidecar.process.signal(Signal::STOP);
    eventually(|| procfs::state(sidecar.process.pid()), |state| *state == Some('T'));
    meanwhile();
    sleep(length);
    let logged = log(&sidecar.files).len();
    sidecar.process.signal(Signal::CONT);
    logged
}

fn is_down(sidecar: &Sidecar, name: &str) -> bool {
    entry(&http::get(sidecar.http, "/health/diagnostics").json(), name)["status"] == "DOWN"
}

/// With this, any pause outlasts the hold.
const NO_HOLD: &str = "hold: 0s\n";

/// Asserts that no listener passes until the diagnostics show `name` as DOWN in a new report.
#[track_caller]
fn assert_fails_until_down(sidecar: &Sidecar, name: &str) {
    let look = || {
        let has_noticed = log(&sidecar.files).contains("stood still");
        assert_eq!(http::get(sidecar.http, "/health").status, 503, "{}", log(&sidecar.files));
        assert!(sidecar.agent_line().starts_with("down") && !sidecar.is_serving());
        (has_noticed, is_down(sidecar, name))
    };
    eventually(look, |seen| *seen == (true, true));
}

fn breaches_meanwhile() {
    let target = Target::start(Reply::queue(5));
    let sidecar = Sidecar::start(":", &(job(&target, JOB) + QUEUE_RULE + NO_HOLD));
    pause(&sidecar, OUTLASTS_REPORT, || target.reply(Reply::queue(250)));
    assert_fails_until_down(&sidecar, "queue");
}

fn dies_meanwhile() {
    let port = Port::reserve();
    let service = Service::start(&port, "", |stream| stream.write_all(b"queue_depth 5\n"));
    let sidecar = Sidecar::start(":", &(job(port.address, JOB) + QUEUE_RULE + NO_HOLD));
    pause(&sidecar, OUTLASTS_REPORT, || drop(service));
    assert_fails_until_down(&sidecar, "scrape:api");
}

fn loses_a_dependency_meanwhile() {
    let port = Port::reserve();
    let service = Service::start(&port, "", |_| Ok(()));
    let keys = "criticality: hard, interval: 250ms, fail_after: 3";
    let sidecar = Sidecar::start(
        ":",
        &format!("{NO_HOLD}checks: [{{name: db, tcp: '{}', {keys}}}]", port.address),
    );
    pause(&sidecar, OUTLASTS_REPORT, || drop(service));
    assert_fails_until_down(&sidecar, "db");
}

#[test]
fn what_broke_during_a_pause_that_outlasts_the_hold_never_passes_after_it() {
    thread::scope(|scope| {
        for case in [breaches_meanwhile, dies_meanwhile, loses_a_dependency_meanwhile] {
            scope.spawn(case);
        }
    });
}

#[test]
fn a_rule_that_was_down_stays_down_through_a_pause_without_serving_its_for_again() {
    let target = Target::start(Reply::queue(5));
    let rules = "rules: [{name: queue, metric: queue_depth, below: 100, for: 500ms}]";
    let sidecar = Sidecar::start(":", &(job(&target, JOB) + rules));
    target.reply(Reply::queue(250));
    eventually(|| is_down(&sidecar, "queue"), |is_down| *is_down);
    let logged = pause(&sidecar, OUTLASTS_SAMPLES, || target.reply(Reply::queue(300)));
    let look = || {
        let response = http::get(sidecar.http, "/health");
        assert_eq!(response.status, 503);
        response.body
    };
    eventually(look, |body| body.contains(r#""value":300"#));
    assert_omits(&log(&sidecar.files)[logged..], &["health DOWN ->", "queue UNKNOWN -> UP"]);
}

#[test]
fn a_healthy_service_keeps_passing_from_the_first_request_after_a_long_pause() {
    let target = Target::start(Reply::queue(5));
    let sidecar = Sidecar::start(":", &(job(&target, JOB) + QUEUE_RULE));
    let mut waiting = None;
    pause(&sidecar, OUTLASTS_REPORT, || {
        waiting = Some(thread::spawn(move || http::get(sidecar.http, "/health/live").status));
    });
    assert_eq!(waiting.unwrap().join().unwrap(), 200);
    assert_eq!(http::codes(sidecar.http), [200; 4]);
    eventually(|| log(&sidecar.files), |log| log.contains("stood still"));
}

#[test]
fn a_check_or_a_heartbeat_that_a_pause_cuts_through_does_not_fail_liveness() {
    let target = Target::start(Reply::ok(""));
    let daemon = Sandbox::new().serve(&format!(
        "auth: {{heartbeat_token: sesame}}
checks:
  - {{name: ping, http: 'http://{target}/', probes: [live], interval: 100ms, timeout: 2s}}
  - {{name: worker, heartbeat: 3s, probes: [live], interval: 100ms}}"
    ));
    let beat = || assert_eq!(daemon.call("PUT /heartbeats/worker", "sesame").status, 200);
    eventually(|| (beat(), daemon.get("/health").status), |(_, code)| *code == 200);

    target.reply(Reply::withheld());
    target.await_requests(target.requests().len() + 1);
    beat();
    daemon.signal(Signal::STOP);
    sleep(Duration::from_secs(4));
    let asked = target.requests().len();
    daemon.signal(Signal::CONT);
    target.await_requests(asked + 1);
    target.reply(Reply::ok(""));
    target.await_requests(asked + 3);
    beat();
    assert_eq!(daemon.get("/health/live").status, 200);
    assert_omits(daemon.log(), &["-> DOWN"]);
}

/// Loads libfaketime, with the wall clock's offset in the file `offset`.
fn with_fake_wall_clock(files: Sandbox) -> Sandbox {
    files.with_faketime().env("FAKETIME_NO_CACHE", "1").env("FAKETIME_DONT_FAKE_MONOTONIC", "1")
}

#[test]
#[ignore = "needs faketime; run .ci/test"]
fn a_jump_of_the_wall_clock_moves_timestamps_and_no_verdict() {
    let target = Target::start(Reply::queue(5));
    let slow_rule = "  - {name: slow, metric: queue_depth, below: 1, for: 1h}\n";
    let config = job(&target, BRISK) + QUEUE_RULE + slow_rule + "auth: {admin_token: sesame}";
    let daemon = with_fake_wall_clock(Sandbox::new()).serve(&config);
    daemon.await_health("UP");
    let day = || daemon.metric("healthgate_last_evaluation_timestamp_seconds").unwrap() / 86_400.0;
    let today = day();
    let jump = |days: i32| {
        daemon.files.write("offset", format!("{days:+}d"));
        eventually(day, |seen| (seen - today - f64::from(days)).abs() < 1.0);
    };
    for days in [400, -400] {
        jump(days);
        for (depth, status) in [(250, "DOWN"), (5, "UP")] {
            target.reply(Reply::queue(depth));
            daemon.await_health(status);
        }
    }
    assert_omits(daemon.log(), &["-> UNKNOWN", "slow UP ->", "stood still"]);

    assert_eq!(daemon.call("PUT /admin/status?value=OUT_OF_SERVICE&ttl=1h", "sesame").status, 200);
    jump(0);
    assert_eq!(daemon.get("/health").json()["status"], "OUT_OF_SERVICE");
}
