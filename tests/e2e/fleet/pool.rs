//! Backends to watch, and ways to ask a watcher about them.

use std::fmt::Display;
use std::io::Write;
use std::net::SocketAddr;

use serde_json::{Value, json};

use crate::support::{Daemon, Reply, Target, eventually, http};

/// One backend for each queue depth.
pub(super) fn backends<const N: usize>(depths: [u32; N]) -> [Target; N] {
    depths.map(|depth| Target::start(Reply::queue(depth)))
}

pub(super) fn set_depths<const N: usize>(pool: &[Target; N], depths: [u32; N]) {
    std::iter::zip(pool, depths).for_each(|(backend, depth)| backend.reply(Reply::queue(depth)));
}

/// A list of target groups, for `static_configs` or a discovery.
pub(super) fn listing(pool: &[impl Display]) -> Value {
    json!([{ "targets": pool.iter().map(ToString::to_string).collect::<Vec<_>>() }])
}

/// A config's `scrape_configs` with the job `api`. `settings` are further keys, in flow style.
pub(super) fn pool_job(pool: &[impl Display], settings: &str) -> String {
    format!(
        "scrape_configs:\n  - {{job_name: api, static_configs: {}, {settings}}}\n",
        listing(pool)
    )
}

pub(super) fn ask(daemon: &Daemon, instance: impl Display) -> http::Response {
    daemon.get(&format!("/health/instances/{instance}"))
}

/// Waits for these statuses, each with its code. An instance that is not known is `404`.
#[track_caller]
pub(super) fn await_verdicts<const N: usize>(
    daemon: &Daemon,
    pool: &[impl Display; N],
    wanted: [&str; N],
) {
    let verdict = |instance| match ask(daemon, instance) {
        response if response.status == 404 => "404".to_owned(),
        response => {
            let status = response.json()["status"].as_str().unwrap().to_owned();
            let fails = ["DOWN", "STARTING"].contains(&status.as_str());
            assert_eq!(response.status, if fails { 503 } else { 200 }, "{response:?}");
            status
        }
    };
    eventually(|| pool.each_ref().map(verdict), |seen| *seen == wanted);
}

/// How many instances have this status, all in one evaluation.
pub(super) fn count(diagnostics: &Value, status: &str) -> usize {
    diagnostics["instances"].as_array().unwrap().iter().filter(|it| it["status"] == status).count()
}

/// How often an instance has gone DOWN, as far back as diagnostics remember.
pub(super) fn ejections(daemon: &Daemon) -> usize {
    let is_ejection = |it: &&Value| it["kind"] == "instance" && it["to"] == "DOWN";
    daemon.diagnostics()["transitions"].as_array().unwrap().iter().filter(is_ejection).count()
}

/// Waits until `target` has been asked `count` more times.
#[track_caller]
pub(super) fn await_more_requests(target: &Target, count: usize) {
    target.await_requests(target.requests().len() + count);
}

/// The agent's reply, when the name follows the handshake after `delay`. It is without `ready`,
/// which depends on the time since the start.
pub(super) fn ask_agent(
    agent: SocketAddr,
    instance: impl Display,
    delay: std::time::Duration,
) -> String {
    let (line, mut stream) = (format!("{instance}\n"), http::connect(agent));
    std::thread::sleep(delay);
    stream.write_all(line.as_bytes()).unwrap();
    std::io::read_to_string(stream).unwrap().replace("ready ", "")
}
