//! SIGTERM, and the library's `drain_after`.

use std::time::Duration;

use healthgate::{HealthGate, Probe, Status};
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::rig::{ENDLESS_DRAIN, admin, await_exit, codes, guarded, let_scrapes_pass};
use crate::support::{
    BRISK, Daemon, Reply, Sandbox, Signal, Target, assert_mentions, eventually, job,
};

const UNTIL_IDLE: &str = "drain: {delay: 0s, timeout: 1h, pending: in_flight}\n";

fn in_flight(reads: u32, writes: u32) -> Reply {
    Reply::ok(format!("in_flight{{op=\"read\"}} {reads}\nin_flight{{op=\"write\"}} {writes}\n"))
}

/// A daemon that scrapes `target` with these settings, and has begun to drain.
fn draining(target: &Target, settings: &str, drain: &str) -> Daemon {
    let daemon = Sandbox::new().serve(&(job(target, settings) + drain));
    daemon.await_health("UP");
    daemon.signal(Signal::TERM);
    daemon
}

#[test]
fn sigterm_fails_readiness_but_not_liveness_until_a_second_signal_ends_it() {
    for second in [Signal::TERM, Signal::INT] {
        let (target, mut daemon) = guarded(ENDLESS_DRAIN);
        daemon.signal(Signal::TERM);
        daemon.await_health("OUT_OF_SERVICE");
        let_scrapes_pass(&target);
        assert_eq!(codes(&daemon), [503, 503, 200]);
        assert_eq!(daemon.diagnostics()["draining"], true);
        assert_eq!(daemon.metric("healthgate_draining"), Some(1.0));

        daemon.signal(second);
        assert_eq!(await_exit(&mut daemon), Some(0));
    }
}

#[test]
fn it_exits_with_success_once_the_delay_is_over() {
    let (_target, mut daemon) = guarded("drain: {delay: 200ms, timeout: 1h}");
    daemon.signal(Signal::TERM);
    assert_eq!(await_exit(&mut daemon), Some(0));
    daemon.await_event("drained");
}

#[test]
fn an_override_to_up_does_not_stop_a_drain() {
    let (_target, daemon) = guarded(ENDLESS_DRAIN);
    admin(&daemon, "PUT", "value=UP");
    daemon.signal(Signal::TERM);
    daemon.await_health("OUT_OF_SERVICE");
    assert_eq!(admin(&daemon, "DELETE", "")["status"], "OUT_OF_SERVICE");
}

#[test]
fn the_drain_lasts_until_every_series_of_the_pending_gauge_is_zero() {
    let target = Target::start(in_flight(0, 2));
    let mut daemon = draining(&target, BRISK, UNTIL_IDLE);
    daemon.await_health("OUT_OF_SERVICE");
    let_scrapes_pass(&target);
    assert_eq!(codes(&daemon), [503, 503, 200]);

    target.reply(in_flight(0, 0));
    assert_eq!(await_exit(&mut daemon), Some(0));
    daemon.await_event("drained");
}

#[test]
fn a_zero_from_before_the_drain_does_not_end_it() {
    let target = Target::start(in_flight(0, 0));
    let drain = "drain: {delay: 0s, timeout: 300ms, pending: in_flight}";
    let daemon = Sandbox::new().serve(&(job(&target, "scrape_interval: 1h") + drain));
    daemon.await_health("UP");
    target.reply(in_flight(1, 0));
    daemon.signal(Signal::TERM);
    daemon.await_event("`drain.timeout` ran out");
}

#[test]
fn the_timeout_ends_a_drain_whose_requests_never_do_and_says_what_it_waited_for() {
    let target = Target::start(in_flight(3, 4));
    let drain = "drain: {delay: 0s, timeout: 300ms, pending: in_flight}";
    let mut daemon = draining(&target, BRISK, drain);
    assert_eq!(await_exit(&mut daemon), Some(0));
    assert_mentions(&daemon.await_event("`drain.timeout` ran out")["message"], &["7"]);
}

#[test]
fn a_service_that_has_gone_is_not_waited_for() {
    let target = Target::start(in_flight(1, 0));
    let mut daemon = draining(&target, "scrape_interval: 250ms", UNTIL_IDLE);
    target.reply(Reply::ok("").cut_short());
    assert_eq!(await_exit(&mut daemon), Some(0));
}

/// It is the busiest service whose scrapes time out.
#[test]
fn a_service_that_is_too_busy_to_be_scraped_is_still_waited_for() {
    let target = Target::start(in_flight(9, 0));
    let drain = "drain: {delay: 0s, timeout: 300ms, pending: in_flight}";
    let mut daemon = Sandbox::new().serve(&(job(&target, "scrape_interval: 250ms") + drain));
    daemon.await_health("UP");
    target.reply(Reply::withheld());
    daemon.await_health("DOWN");
    daemon.signal(Signal::TERM);
    await_exit(&mut daemon);
    assert_mentions(daemon.log(), &["`drain.timeout` ran out"]);
}

fn gate(drain: &str) -> HealthGate {
    let gate = HealthGate::builder().config_yaml(drain).start().unwrap();
    eventually(|| gate.report().status(Probe::Health), |it| *it == Status::Up);
    gate
}

#[tokio::test]
async fn drain_after_waits_for_the_signal_and_then_for_requests_and_queues() {
    let gate = gate("drain: {delay: 0s, timeout: 1h}");
    let statuses =
        || [Probe::Health, Probe::Ready, Probe::Live].map(|probe| gate.report().status(probe));
    let (sigterm, signal) = oneshot::channel();
    let mut drained = Box::pin(gate.drain_after(signal));
    let mut ends_within =
        async |millis| timeout(Duration::from_millis(millis), &mut drained).await.is_ok();
    assert!(!ends_within(100).await);
    assert_eq!(statuses(), [Status::Up; 3]);

    let request = gate.request();
    sigterm.send(()).unwrap();
    assert!(!ends_within(100).await);
    eventually(statuses, |it| *it == [Status::OutOfService, Status::OutOfService, Status::Up]);

    let message = gate.queue("mail").enter();
    drop(request);
    assert!(!ends_within(100).await);
    drop(message);
    assert!(ends_within(60_000).await);
}

#[tokio::test]
async fn drain_after_gives_up_on_a_request_that_never_ends() {
    let gate = gate("drain: {delay: 0s, timeout: 100ms}");
    let _request = gate.request();
    assert!(timeout(Duration::from_secs(60), gate.drain_after(async {})).await.is_ok());
}
