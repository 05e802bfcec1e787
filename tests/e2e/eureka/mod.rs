//! The Eureka client and discovery, against a real server and, for its faults, a stand-in.
//!
//! A JVM takes seconds to start, so a test plays several cases on one server, each with an
//! application name of its own.

mod cluster;
mod consumers;
mod faults;
mod lifecycle;
mod overrides;
mod server;
mod settings;
mod stand_in;

use serde_json::Value;

use crate::support::{Daemon, Sandbox, eventually, http};

/// With these, whatever a test sees soon was not prompted by a heartbeat or a timeout.
const NO_HEARTBEATS: &str = "heartbeat_interval: 1h, timeout: 1h";
/// The long lease keeps a busy machine from causing an eviction.
const HEARTBEATS: &str = "heartbeat_interval: 100ms, lease_duration: 24h, timeout: 1h";

/// A config that registers with `urls`. `settings` are further keys, in flow style.
fn config(urls: &[&str], settings: &str) -> String {
    config_for("orders", 8080, urls, settings)
}

fn config_for(app: &str, port: u16, urls: &[&str], settings: &str) -> String {
    let instance = format!("app: {app}, host: 127.0.0.1, port: {port}");
    format!("auth: {{admin_token: sesame}}\neureka: {{urls: {urls:?}, {instance}, {settings}}}\n")
}

/// A daemon that is UP unless it is overridden.
fn serve(config: &str) -> Daemon {
    Sandbox::new().serve(&format!("{config}rules: [{{name: fine, expr: vector(1), above: 0}}]\n"))
}

/// The `lastDirtyTimestamp` of a record.
fn stamp(record: &Value) -> i64 {
    record["lastDirtyTimestamp"].as_str().unwrap().parse().unwrap()
}

/// What diagnostics say of Eureka, once `key` has that value.
#[track_caller]
fn await_fact(daemon: &Daemon, key: &str, value: impl Into<Value>) -> Value {
    let value = value.into();
    eventually(|| daemon.diagnostics()["outputs"]["eureka"].clone(), |facts| facts[key] == value)
}

/// The diagnostics, once their errors mention `words`.
#[track_caller]
fn await_problem(daemon: &Daemon, words: &str) -> Value {
    eventually(|| daemon.diagnostics(), |it| it["errors"].to_string().contains(words))
}

fn take_out(daemon: &Daemon) {
    admin(daemon, "PUT /admin/status?value=OUT_OF_SERVICE");
}

fn put_back(daemon: &Daemon) {
    admin(daemon, "DELETE /admin/status");
}

fn admin(daemon: &Daemon, request: &str) {
    let request = format!("{request} HTTP/1.0\r\nAuthorization: Bearer sesame\r\n\r\n");
    assert_eq!(http::send(daemon.address, &request).status, 200);
}
