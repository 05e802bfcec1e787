//! The harness. Whatever it starts listens on loopback, and stops when it is dropped.

mod daemon;
mod embedded;
mod example;
pub(crate) mod http;
mod jvm;
pub(crate) mod peers;
mod pki;
mod process;
#[cfg(target_os = "linux")]
pub(crate) mod procfs;
mod reply;
mod sandbox;
mod target;

use std::fmt::{Debug, Display};
use std::time::{Duration, Instant};

pub(crate) use daemon::Daemon;
pub(crate) use embedded::{Embedded, Hold, Switch, runtime};
pub(crate) use example::Example;
pub(crate) use jvm::Jvm;
pub(crate) use pki::Authority;
pub(crate) use process::Port;
pub(crate) use reply::{Reply, gzip};
pub(crate) use rustix::process::Signal;
pub(crate) use sandbox::{Outcome, Sandbox};
use serde_json::Value;
pub(crate) use target::Target;

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// A rule file that most tests can share.
pub(crate) const QUEUE_RULE: &str = "rules:\n  - {name: queue, metric: queue_depth, below: 100}\n";

/// Job settings for a daemon that reacts quickly, yet is not DOWN because the machine is busy.
pub(crate) const BRISK: &str = "scrape_interval: 250ms, fail_after: 1000";

/// Job settings for one scrape that no test outlasts.
pub(crate) const UNHURRIED: &str = "scrape_interval: 1h";

/// A config's `scrape_configs` with the job `api`. `settings` are further keys, in flow style.
pub(crate) fn job(target: impl Display, settings: &str) -> String {
    let targets = format!("static_configs: [{{targets: ['{target}']}}]");
    format!("scrape_configs:\n  - {{job_name: api, {targets}, {settings}}}\n")
}

/// A config's `checks`, each given as its keys in flow style.
pub(crate) fn checks(each: &[&str]) -> String {
    each.iter().fold("checks:\n".to_owned(), |list, keys| format!("{list}  - {{{keys}}}\n"))
}

/// Looks until what it sees is `wanted`, and returns that.
#[track_caller]
pub(crate) fn eventually<T: Debug>(look: impl FnMut() -> T, wanted: impl Fn(&T) -> bool) -> T {
    within(PATIENCE, look, wanted)
}

#[track_caller]
fn within<T: Debug>(
    patience: Duration,
    mut look: impl FnMut() -> T,
    wanted: impl Fn(&T) -> bool,
) -> T {
    let deadline = Instant::now() + patience;
    loop {
        let seen = look();
        if wanted(&seen) {
            return seen;
        }
        assert!(Instant::now() < deadline, "gave up waiting; last saw {seen:?}");
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// The entry called `name` in a probe's or the diagnostics' body, or null.
pub(crate) fn entry<'a>(body: &'a Value, name: &str) -> &'a Value {
    let mut entries = body["checks"].as_array().into_iter().flatten();
    entries.find(|entry| entry["name"] == name).unwrap_or(&Value::Null)
}

/// The names of the entries in a probe's or the diagnostics' body.
#[track_caller]
pub(crate) fn names(body: &Value) -> Vec<&str> {
    body["checks"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect()
}

/// Asserts that the scrape of `api` failed for `reason`, and that none of its samples was used.
#[track_caller]
pub(crate) fn assert_scrape_failed(diagnostics: &Value, status: &str, reason: &str, error: &str) {
    let scrape = entry(diagnostics, "scrape:api");
    assert_eq!([&diagnostics["status"], &scrape["data"]["fault"]], [status, reason], "{scrape}");
    assert_mentions(&diagnostics["targets"][0]["error"], &[error]);
    assert_eq!(entry(diagnostics, "queue")["status"], "UNKNOWN");
}

#[track_caller]
pub(crate) fn assert_mentions(text: impl Display, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in:\n{text}");
    }
}

#[track_caller]
pub(crate) fn assert_omits(text: impl Display, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(!text.contains(part), "`{part}` is in:\n{text}");
    }
}
