//! Two real servers that replicate to each other.

use serde_json::Value;

use super::server::Eureka;
use super::{await_fact, config, put_back, serve, take_out};
use crate::support::{Signal, eventually};

const OUT: &str = "OUT_OF_SERVICE";

#[test]
#[ignore = "needs two Eureka servers; run .ci/test"]
fn a_peer_learns_each_change_and_takes_over_with_the_override_intact() {
    let [mut first, second] = Eureka::start_pair();
    let replicated = second.lease("orders");
    // Heartbeats as frequent as those of the other tests would stall replication.
    let settings = "heartbeat_interval: 2s, lease_duration: 24h, timeout: 1h";
    let config = config(&[&first.url, &second.url], settings);

    let mut daemon = serve(&config);
    replicated.await_status("UP");
    take_out(&daemon);
    replicated.await_status("DOWN");
    put_back(&daemon);
    replicated.await_status("UP");
    await_fact(&daemon, "server", first.url.as_str());
    daemon.stop_with(Signal::INT);
    eventually(|| replicated.record(), Value::is_null);

    let mut daemon = serve(&config);
    replicated.await_status("UP");
    first.lease("orders").set_override(OUT);
    replicated.await_status(OUT);
    first.peer.kill();
    await_fact(&daemon, "server", second.url.as_str());
    take_out(&daemon);
    replicated.await_status("DOWN");
    put_back(&daemon);
    replicated.await_status(OUT);
    await_fact(&daemon, "problem", Value::Null);
    daemon.stop_with(Signal::INT);
    assert_eq!(replicated.record(), Value::Null);
}
