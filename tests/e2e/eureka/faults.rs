//! Outages, evictions, lost updates and failover.

use serde_json::Value;

use super::registry::stamp;
use super::{Eureka, HEARTBEATS, NO_HEARTBEATS, await_fact, await_problem, config, registered};
use super::{put_back, serve, take_out};
use crate::support::{Port, eventually};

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
fn a_record_from_a_clock_that_ran_ahead_is_replaced() {
    let (eureka, daemon) = registered(NO_HEARTBEATS);
    let future = i64::MAX / 2;
    eureka.state().registry.lease.as_mut().unwrap()["lastDirtyTimestamp"] = future.into();
    take_out(&daemon);
    eureka.await_status("DOWN");
    put_back(&daemon);
    eureka.await_status("UP");
    assert!(stamp(eureka.state().registry.lease.as_ref().unwrap()) > future);
}

#[test]
fn an_evicted_instance_registers_again() {
    let (eureka, _daemon) = registered(HEARTBEATS);
    eureka.state().registry.evict();
    eureka.await_status("UP");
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
    let (dead, first, second) = (Port::reserve(), Eureka::start(), Eureka::start());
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
    let (hung, good) = (Eureka::start(), Eureka::start());
    hung.state().hangs_on = Some("POST");
    let _daemon = serve(&config(&[&hung.url, &good.url], "timeout: 500ms"));
    good.await_status("UP");
    eventually(|| hung.count("POST"), |seen| *seen > 0);
}
