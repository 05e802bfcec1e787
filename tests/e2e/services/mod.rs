//! Real exporters under a known load, and what `check --live` and `init` make of their pages.

mod exporters;
mod native;
mod shape;
mod workers;

use serde_json::Value;

use crate::support::Daemon;

/// Waits until the rule `name` has a value that is `wanted`, and returns that.
#[track_caller]
fn await_value(daemon: &Daemon, name: &str, wanted: impl Fn(f64) -> bool) -> f64 {
    let value = |entry: &Value| entry["data"]["value"].as_f64();
    value(&daemon.await_entry(name, |entry| value(entry).is_some_and(&wanted))).unwrap()
}
