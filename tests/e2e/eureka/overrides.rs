//! The local override beside the one that operators set in a real server.

use serde_json::Value;

use super::server::{Eureka, renewed_at};
use super::{HEARTBEATS, admin, await_fact, await_problem, put_back, stamp, take_out};
use crate::support::{Sandbox, Signal, eventually};

const OUT: &str = "OUT_OF_SERVICE";
/// How Eureka says that there is no override.
const NONE: &str = "UNKNOWN";

#[test]
#[ignore = "needs a Eureka server; run .ci/test"]
fn an_operator_s_override_and_the_local_one_stay_apart() {
    let eureka = Eureka::start();
    a_local_override_is_registered_as_down_and_leaves_nothing_behind(&eureka);
    clearing_the_local_override_leaves_the_one_in_eureka(&eureka);
    an_override_that_is_deleted_as_up_does_not_leave_a_down_instance_up(&eureka);
    an_operator_s_up_stands_until_the_instance_is_taken_out(&eureka);
    out_of_service_without_an_override_is_reported_with_a_fix_that_works(&eureka);
    cancelling_ends_the_override_and_the_log_warns_of_it(&eureka);
}

fn a_local_override_is_registered_as_down_and_leaves_nothing_behind(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("local", HEARTBEATS);
    take_out(&daemon);
    assert_eq!(lease.await_status("DOWN")["overriddenStatus"], NONE);
    put_back(&daemon);
    assert_eq!(lease.await_status("UP")["overriddenStatus"], NONE);
}

fn clearing_the_local_override_leaves_the_one_in_eureka(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("both", HEARTBEATS);
    lease.set_override(OUT);
    await_fact(&daemon, "registry_override", OUT);
    assert_eq!(daemon.get("/health").status, 200);

    take_out(&daemon);
    assert_eq!(lease.await_status("DOWN")["overriddenStatus"], OUT);
    put_back(&daemon);
    let registered_at = stamp(&lease.await_status(OUT));
    let record = lease.await_heartbeats();
    assert_eq!((record["status"].as_str(), stamp(&record)), (Some(OUT), registered_at));

    lease.change("DELETE", "/status");
    lease.await_status("UP");
    await_fact(&daemon, "registry_override", Value::Null);
}

fn an_override_that_is_deleted_as_up_does_not_leave_a_down_instance_up(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("deleted", HEARTBEATS);
    lease.set_override(OUT);
    take_out(&daemon);
    let before = lease.await_status("DOWN");
    lease.change("DELETE", "/status?value=UP");
    assert!(stamp(&lease.await_status("DOWN")) > stamp(&before));
}

fn an_operator_s_up_stands_until_the_instance_is_taken_out(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("forced", HEARTBEATS);
    admin(&daemon, "PUT /admin/status?value=DOWN");
    await_fact(&daemon, "registry_status", "DOWN");
    lease.set_override("UP");
    assert_eq!(lease.await_heartbeats()["status"], "UP");
    take_out(&daemon);
    lease.await_status("DOWN");
}

fn out_of_service_without_an_override_is_reported_with_a_fix_that_works(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("stuck", HEARTBEATS);
    lease.set_override(OUT);
    lease.change("DELETE", "/status?value=OUT_OF_SERVICE");
    await_problem(&daemon, "set a local override and clear it");
    take_out(&daemon);
    lease.await_status("DOWN");
    put_back(&daemon);
    lease.await_status("UP");
    await_fact(&daemon, "problem", Value::Null);
}

fn cancelling_ends_the_override_and_the_log_warns_of_it(eureka: &Eureka) {
    let (lease, mut daemon) = eureka.register("restarted", HEARTBEATS);
    lease.set_override(OUT);
    await_fact(&daemon, "registry_override", OUT);
    daemon.stop_with(Signal::INT);
    daemon.await_event("forgets its override OUT_OF_SERVICE");
    let (lease, _daemon) = eureka.register("restarted", HEARTBEATS);
    assert_eq!(lease.record()["overriddenStatus"], NONE);
}

/// Loads libfaketime, with the offset of every clock in the file `offset`.
fn with_fake_clocks(files: Sandbox) -> Sandbox {
    files
        .with_faketime()
        .env("FAKETIME_CACHE_DURATION", "1")
        // This workaround can end timed waits early, and the JVM has many.
        .env("FAKETIME_FORCE_MONOTONIC_FIX", "0")
}

#[test]
#[ignore = "needs a Eureka server and faketime; run .ci/test"]
fn eureka_drops_the_override_of_an_instance_that_is_down_for_an_hour() {
    // Otherwise a jump of the clock would time out a request that is under way.
    let no_timeout = "--server.tomcat.connection-timeout=-1";
    let eureka = Eureka::start_with(with_fake_clocks(Sandbox::new()), no_timeout);
    let instances = ["healthy", "brief", "long"].map(|app| eureka.register(app, HEARTBEATS));
    let [healthy, briefly_down, long_down] = &instances;
    let start = renewed_at(&healthy.0.await_heartbeats()).unwrap();
    let advance_to = |minutes: i64| {
        eureka.peer.files.write("offset", format!("+{minutes}m"));
        let wanted = Some(start + minutes * 60_000);
        for (lease, _) in &instances {
            eventually(|| renewed_at(&lease.record()), |seen| *seen >= wanted);
            lease.await_heartbeats();
        }
    };
    instances.iter().for_each(|(lease, _)| lease.set_override(OUT));
    for (lease, daemon) in [briefly_down, long_down] {
        take_out(daemon);
        lease.await_status("DOWN");
    }

    advance_to(50);
    put_back(&briefly_down.1);
    briefly_down.0.await_status(OUT);

    advance_to(61);
    let (lease, daemon) = long_down;
    assert_eq!(lease.record()["overriddenStatus"], OUT, "the record still shows it");
    put_back(daemon);
    assert_eq!(lease.await_status("UP")["overriddenStatus"], NONE);
    daemon.await_event("Eureka holds no override any more");

    let (lease, daemon) = healthy;
    take_out(daemon);
    lease.await_status("DOWN");
    put_back(daemon);
    lease.await_status(OUT);
}
