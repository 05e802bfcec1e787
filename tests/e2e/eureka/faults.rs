//! Outages, hangs, lost updates and failover, against the stand-in.

use serde_json::Value;

use super::stand_in::StandIn;
use super::{HEARTBEATS, NO_HEARTBEATS, await_fact, await_problem, config, serve, stamp, take_out};
use crate::support::{Daemon, Port, Signal, eventually};

/// A daemon, once the stand-in has it UP and it knows so.
fn registered(settings: &str) -> (StandIn, Daemon) {
    let eureka = StandIn::start();
    let daemon = serve(&config(&[&eureka.url], settings));
    await_fact(&daemon, "registry_status", "UP");
    (eureka, daemon)
}

#[test]
fn a_lost_update_is_sent_again_with_a_newer_timestamp() {
    for answer in [204, 500] {
        let (eureka, daemon) = registered(NO_HEARTBEATS);
        eureka.state().fakes_once = Some(("POST", answer));
        take_out(&daemon);
        eureka.await_status("DOWN");
        let posted = eureka.state().posted.clone();
        let [.., lost, repeated] = &posted[..] else { panic!("{posted:?}") };
        assert_eq!(lost["status"], "DOWN");
        assert!(stamp(lost) < stamp(repeated));
    }
}

#[test]
fn a_change_does_not_wait_for_a_heartbeat_that_hangs() {
    let (eureka, daemon) = registered(HEARTBEATS);
    eureka.hang("PUT");
    take_out(&daemon);
    eureka.await_status("DOWN");
}

#[test]
fn an_outage_is_reported_spares_the_verdict_and_is_caught_up_on() {
    let (eureka, daemon) = registered(HEARTBEATS);
    eureka.state().outage = Some(503);
    assert_eq!(await_problem(&daemon, "503")["status"], "UP");
    assert_eq!(daemon.metric("healthgate_output_ok{output=\"eureka\"}"), Some(0.0));
    take_out(&daemon);
    eureka.await_more(2, "POST");
    eureka.state().outage = None;
    eureka.await_status("DOWN");
    await_fact(&daemon, "problem", Value::Null);
}

#[test]
fn it_fails_over_and_stays_with_the_server_that_works() {
    let (dead, first, second) = (Port::reserve(), StandIn::start(), StandIn::start());
    let dead = format!("http://{}/eureka", dead.address);
    let daemon = serve(&config(&[&dead, &first.url, &second.url], HEARTBEATS));
    first.await_status("UP");
    assert_eq!(second.state().requests, []);

    // As a proxy's login page would answer.
    first.state().outage = Some(200);
    second.await_status("UP");
    first.state().outage = None;
    let requests = first.state().requests.len();
    second.await_more(3, "PUT");
    assert_eq!(first.state().requests.len(), requests);
    await_fact(&daemon, "server", second.url.as_str());
}

#[test]
fn a_server_that_hangs_is_left_after_the_timeout() {
    let (hung, good) = (StandIn::start(), StandIn::start());
    hung.state().hangs_on = Some("POST");
    let _daemon = serve(&config(&[&hung.url, &good.url], "timeout: 500ms"));
    good.await_status("UP");
    eventually(|| hung.count("POST"), |seen| *seen > 0);
}

#[test]
fn a_stray_404_has_it_register_again_without_touching_any_override() {
    let (eureka, _daemon) = registered(HEARTBEATS);
    let registrations = eureka.count("POST");
    eureka.state().fakes_once = Some(("PUT", 404));
    eventually(|| eureka.count("POST"), |seen| *seen > registrations);
    let state = eureka.state();
    assert!(state.requests.iter().all(|(method, _)| method != "DELETE"));
    assert!(state.posted.iter().all(|it| !it.to_string().contains("overridden")));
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
    let (first, peer) = (StandIn::start(), StandIn::start());
    let mut daemon = serve(&config(&[&first.url, &peer.url], NO_HEARTBEATS));
    first.await_status("UP");
    peer.state().record = first.state().record.clone();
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
