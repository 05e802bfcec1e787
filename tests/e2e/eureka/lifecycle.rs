//! From the first registration to the cancellation, on a real server.

use serde_json::{Value, json};

use super::server::Eureka;
use super::{HEARTBEATS, NO_HEARTBEATS, await_fact, put_back, serve, stamp, take_out};
use crate::support::{BRISK, QUEUE_RULE, Reply, Sandbox, Signal, Target, eventually, job};

#[test]
#[ignore = "needs a Eureka server; run .ci/test"]
fn the_record_follows_the_instance_from_start_to_exit() {
    let eureka = Eureka::start();
    start_failure_and_recovery_are_registered_as_they_happen(&eureka);
    a_steady_instance_only_sends_heartbeats(&eureka);
    the_record_says_what_was_configured_and_text_stays_text(&eureka);
    an_application_may_be_named_like_a_route_of_eureka(&eureka);
    a_reload_that_moves_the_probes_moves_the_health_check_url(&eureka);
    a_record_from_a_clock_that_ran_ahead_is_replaced(&eureka);
    an_evicted_instance_registers_again(&eureka);
    sigterm_registers_down_for_as_long_as_the_drain_lasts(&eureka);
    the_end_of_a_drain_cancels(&eureka);
}

fn start_failure_and_recovery_are_registered_as_they_happen(eureka: &Eureka) {
    let (lease, target) = (eureka.lease("changing"), Target::start(Reply::withheld()));
    let config = eureka.config("changing", NO_HEARTBEATS) + &job(&target, BRISK) + QUEUE_RULE;
    let _daemon = Sandbox::new().serve(&config);
    let mut before = lease.await_status("STARTING");
    for (depth, status) in [(1, "UP"), (250, "DOWN"), (1, "UP")] {
        target.reply(Reply::queue(depth));
        let record = lease.await_status(status);
        assert!(stamp(&before) < stamp(&record));
        assert_eq!(record["overriddenStatus"], "UNKNOWN");
        before = record;
    }
}

fn a_steady_instance_only_sends_heartbeats(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("steady", HEARTBEATS);
    let registered_at = stamp(&lease.record());
    assert_eq!(stamp(&lease.await_heartbeats()), registered_at);
    let facts = await_fact(&daemon, "registered", "UP");
    assert_eq!([&facts["server"], &facts["instance_id"]], [&eureka.url, "127.0.0.1:steady:8080"]);
    assert_eq!(daemon.metric("healthgate_output_ok{output=\"eureka\"}"), Some(1.0));
}

fn the_record_says_what_was_configured_and_text_stays_text(eureka: &Eureka) {
    let (_, daemon) = eureka.register(
        "detailed",
        "instance_id: 'é 1?#\"', secure_port: 8443, ip_address: 127.0.0.2, vip_address: 007, \
         metadata: {version: 1.10, canary: no}, heartbeat_interval: 50ms, lease_duration: 90500ms",
    );
    let record = eureka.lease_with_id("detailed", "é 1?#\"").await_heartbeats();
    for (pointer, wanted) in [
        ("/app", json!("DETAILED")),
        ("/ipAddr", json!("127.0.0.2")),
        ("/vipAddress", json!("007")),
        ("/port", json!({"$": 8080, "@enabled": "true"})),
        ("/securePort", json!({"$": 8443, "@enabled": "true"})),
        ("/metadata", json!({"version": "1.10", "canary": "no"})),
        ("/leaseInfo/renewalIntervalInSecs", json!(1)),
        ("/leaseInfo/durationInSecs", json!(91)),
        ("/healthCheckUrl", json!(format!("http://{}/health", daemon.address))),
    ] {
        assert_eq!(record.pointer(pointer), Some(&wanted), "{pointer}");
    }
}

fn an_application_may_be_named_like_a_route_of_eureka(eureka: &Eureka) {
    let (lease, _daemon) = eureka.register("delta", HEARTBEATS);
    assert_eq!(lease.await_heartbeats()["app"], "DELTA");
}

fn a_reload_that_moves_the_probes_moves_the_health_check_url(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("reloaded", NO_HEARTBEATS);
    let config = std::fs::read_to_string(daemon.files.path("healthgate.yaml")).unwrap();
    daemon.files.write("healthgate.yaml", config + "http: {path: /moved}\n");
    daemon.signal(Signal::HUP);
    let moved = format!("http://{}/moved", daemon.address);
    eventually(|| lease.record(), |record| record["healthCheckUrl"] == moved);
}

fn a_record_from_a_clock_that_ran_ahead_is_replaced(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("ahead", NO_HEARTBEATS);
    let (mut record, future) = (lease.record(), i64::MAX / 2);
    record["lastDirtyTimestamp"] = future.to_string().into();
    lease.replace(&record);
    take_out(&daemon);
    lease.await_status("DOWN");
    put_back(&daemon);
    assert!(stamp(&lease.await_status("UP")) > future);
}

fn an_evicted_instance_registers_again(eureka: &Eureka) {
    let (lease, daemon) = eureka.register("paused", "heartbeat_interval: 100ms");
    daemon.signal(Signal::STOP);
    eventually(|| lease.record(), Value::is_null);
    daemon.signal(Signal::CONT);
    lease.await_status("UP");
}

fn sigterm_registers_down_for_as_long_as_the_drain_lasts(eureka: &Eureka) {
    let config = eureka.config("draining", HEARTBEATS) + "drain: {delay: 1h, timeout: 2h}\n";
    let (lease, daemon) = (eureka.lease("draining"), serve(&config));
    lease.await_status("UP");
    daemon.signal(Signal::TERM);
    lease.await_status("DOWN");
    assert_eq!(lease.await_heartbeats()["status"], "DOWN");
    assert_eq!(daemon.get("/health/live").status, 200);
}

fn the_end_of_a_drain_cancels(eureka: &Eureka) {
    let config = eureka.config("drained", HEARTBEATS) + "drain: {delay: 1s}\n";
    let (lease, mut daemon) = (eureka.lease("drained"), serve(&config));
    lease.await_status("UP");
    assert_eq!(daemon.stop_with(Signal::TERM), Some(0));
    daemon.await_event("cancelled the registration");
    assert_eq!(lease.record(), Value::Null);
}
