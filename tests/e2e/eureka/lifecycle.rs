//! From the first registration to the cancellation.

use super::registry::stamp;
use super::{Eureka, HEARTBEATS, NO_HEARTBEATS, await_fact, config, registered, serve};
use crate::support::{BRISK, QUEUE_RULE, Reply, Sandbox, Signal, Target, job};

#[test]
fn start_failure_and_recovery_are_registered_as_they_happen() {
    let (eureka, target) = (Eureka::start(), Target::start(Reply::withheld()));
    let config = config(&[&eureka.url], NO_HEARTBEATS) + &job(&target, BRISK) + QUEUE_RULE;
    let _daemon = Sandbox::new().serve(&config);
    eureka.await_status("STARTING");
    for (depth, status) in [(1, "UP"), (250, "DOWN"), (1, "UP")] {
        target.reply(Reply::queue(depth));
        eureka.await_status(status);
    }
    assert_eq!(eureka.history(), ["STARTING", "UP", "DOWN", "UP"]);
    let state = eureka.state();
    assert!(state.posted.iter().map(stamp).is_sorted_by(|a, b| a < b));
    assert_eq!(state.registry.overridden, None);
}

#[test]
fn a_steady_instance_only_sends_heartbeats() {
    let (eureka, daemon) = registered(HEARTBEATS);
    let registrations = eureka.count("POST");
    eureka.await_more(3, "PUT");
    assert_eq!(eureka.count("POST"), registrations);
    let facts = await_fact(&daemon, "registered", "UP");
    assert_eq!([&facts["server"], &facts["instance_id"]], [&eureka.url, "127.0.0.1:orders:8080"]);
    assert_eq!(daemon.metric("healthgate_output_ok{output=\"eureka\"}"), Some(1.0));
}

#[test]
fn sigterm_registers_down_for_as_long_as_the_drain_lasts() {
    let eureka = Eureka::start();
    let daemon =
        serve(&(config(&[&eureka.url], NO_HEARTBEATS) + "drain: {delay: 1h, timeout: 2h}\n"));
    eureka.await_status("UP");
    daemon.signal(Signal::TERM);
    eureka.await_status("DOWN");
    assert_eq!((daemon.get("/health/live").status, eureka.count("DELETE")), (200, 0));
}

#[test]
fn the_end_of_a_drain_cancels() {
    let eureka = Eureka::start();
    let mut daemon = serve(&(config(&[&eureka.url], HEARTBEATS) + "drain: {delay: 1s}\n"));
    eureka.await_status("UP");
    assert_eq!(daemon.stop_with(Signal::TERM), Some(0));
    assert_eq!((eureka.status(), eureka.history().pop().unwrap()), (None, "DOWN".into()));
    daemon.await_event("cancelled the registration");
}

#[test]
fn it_cancels_while_a_heartbeat_hangs() {
    let (eureka, mut daemon) = registered(HEARTBEATS);
    eureka.hang("PUT");
    assert_eq!(daemon.stop_with(Signal::INT), Some(0));
    assert_eq!(eureka.status(), None);
}

#[test]
fn a_peer_cancels_when_the_server_in_use_does_not_answer() {
    let (first, peer) = (Eureka::start(), Eureka::start());
    let mut daemon = serve(&config(&[&first.url, &peer.url], NO_HEARTBEATS));
    first.await_status("UP");
    peer.state().registry.lease = first.state().registry.lease.clone();
    first.state().hangs_on = Some("DELETE");
    assert_eq!(daemon.stop_with(Signal::INT), Some(0));
    assert_eq!(peer.status(), None);
}

#[test]
fn a_registry_that_cannot_cancel_does_not_fail_the_exit() {
    let (eureka, mut daemon) = registered(NO_HEARTBEATS);
    eureka.state().outage = Some(503);
    assert_eq!(daemon.stop_with(Signal::INT), Some(0));
    daemon.await_event("left to expire");
}
