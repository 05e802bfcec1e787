//! The local override beside the one that operators set in Eureka.

use serde_json::Value;

use super::{HEARTBEATS, admin, await_fact, put_back, registered, take_out};
use crate::support::{Signal, eventually};

const OUT: &str = "OUT_OF_SERVICE";

#[test]
fn a_local_override_is_registered_as_down_and_leaves_nothing_behind() {
    let (eureka, daemon) = registered(HEARTBEATS);
    take_out(&daemon);
    eureka.await_status("DOWN");
    put_back(&daemon);
    eureka.await_status("UP");
    let state = eureka.state();
    assert_eq!(state.registry.overridden, None);
    assert!(state.requests.iter().all(|(_, path)| !path.ends_with("/status")));
}

#[test]
fn clearing_the_local_override_leaves_the_one_in_eureka() {
    let (eureka, daemon) = registered(HEARTBEATS);
    eureka.state().registry.set_override(OUT);
    await_fact(&daemon, "registry_override", OUT);
    assert_eq!(daemon.get("/health").status, 200);

    take_out(&daemon);
    eureka.await_status("DOWN");
    put_back(&daemon);
    eureka.await_status(OUT);
    let registrations = eureka.count("POST");
    eureka.await_more(3, "PUT");
    assert_eq!((eureka.status().as_deref(), eureka.count("POST")), (Some(OUT), registrations));
    assert!(eureka.history().iter().all(|status| status != OUT));
    assert!(eureka.state().requests.iter().all(|(_, path)| !path.ends_with("/status")));

    eureka.state().registry.delete_override(None);
    eureka.await_status("UP");
    await_fact(&daemon, "registry_override", Value::Null);
}

#[test]
fn a_404_page_has_it_register_again_and_leave_the_override_alone() {
    let (eureka, daemon) = registered(HEARTBEATS);
    eureka.state().registry.set_override(OUT);
    let registrations = eureka.count("POST");
    eureka.state().fakes_once = Some(("PUT", 404));
    eventually(|| eureka.count("POST"), |seen| *seen > registrations);
    assert_eq!(eureka.state().registry.overridden.as_deref(), Some(OUT));
    assert_eq!(await_fact(&daemon, "registry_status", OUT)["registered"], "UP");
}

#[test]
fn an_override_that_is_deleted_as_up_does_not_leave_a_down_instance_up() {
    let (eureka, daemon) = registered(HEARTBEATS);
    eureka.state().registry.set_override(OUT);
    take_out(&daemon);
    await_fact(&daemon, "registry_status", "DOWN");
    eureka.state().registry.delete_override(Some("UP"));
    eureka.await_status("DOWN");
}

#[test]
fn an_operator_s_up_stands_until_the_instance_is_taken_out() {
    let (eureka, daemon) = registered(HEARTBEATS);
    admin(&daemon, "PUT /admin/status?value=DOWN");
    await_fact(&daemon, "registry_status", "DOWN");
    eureka.state().registry.set_override("UP");
    eureka.await_more(3, "PUT");
    assert_eq!(eureka.status().as_deref(), Some("UP"));
    take_out(&daemon);
    eureka.await_status("DOWN");
}

#[test]
fn the_log_warns_that_cancelling_ends_the_override_in_eureka() {
    let (eureka, mut daemon) = registered(HEARTBEATS);
    eureka.state().registry.set_override(OUT);
    await_fact(&daemon, "registry_override", OUT);
    daemon.stop_with(Signal::INT);
    daemon.await_event("forgets its override OUT_OF_SERVICE");
}
