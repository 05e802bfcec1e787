//! What these tests share.

use std::net::SocketAddr;
use std::process::{Child, Command};

use serde_json::Value;

use crate::support::http::{self, Response};
use crate::support::{BRISK, Daemon, QUEUE_RULE, Reply, Sandbox, Signal, Target, eventually, job};

pub(super) const TOKEN: &str = "open-sesame";

/// A drain that only a second signal ends.
pub(super) const ENDLESS_DRAIN: &str = "drain: {delay: 1h, timeout: 2h}\n";

/// A config with the rule `queue` on `target`, an admin token, and `more`.
pub(super) fn config(target: &Target, more: &str) -> String {
    format!("{}{QUEUE_RULE}auth: {{admin_token: {TOKEN}}}\n{more}\n", job(target, BRISK))
}

/// A healthy service, and a daemon with [`config`] that has seen so.
pub(super) fn guarded(more: &str) -> (Target, Daemon) {
    let target = Target::start(Reply::queue(5));
    let daemon = Sandbox::new().serve(&config(&target, more));
    daemon.await_health("UP");
    (target, daemon)
}

/// Returns once the daemon has judged the new depth.
#[track_caller]
pub(super) fn set_queue(target: &Target, daemon: &Daemon, depth: u32) {
    target.reply(Reply::queue(depth));
    daemon.await_entry("queue", |it| it["data"]["value"] == depth);
}

/// Gives the daemon several reports in which to do what it must not.
#[track_caller]
pub(super) fn let_scrapes_pass(target: &Target) {
    target.await_requests(target.requests().len() + 3);
}

/// The `state_dir` setting for a directory that outlives the daemons.
pub(super) fn state_dir(state: &Sandbox) -> String {
    format!("state_dir: '{}'\n", state.path("").display())
}

pub(super) fn admin_request(method: &str, query: &str, token: &str) -> String {
    format!("{method} /admin/status?{query} HTTP/1.0\r\nAuthorization: Bearer {token}\r\n\r\n")
}

/// The reply to a request to `/admin/status` that must succeed.
#[track_caller]
pub(super) fn admin(daemon: &Daemon, method: &str, query: &str) -> Value {
    let response = try_admin(daemon, method, query);
    assert_eq!(response.status, 200, "{response:?}");
    response.json()
}

pub(super) fn try_admin(daemon: &Daemon, method: &str, query: &str) -> Response {
    http::send(daemon.address, &admin_request(method, query, TOKEN))
}

/// The status codes of health, readiness and liveness.
pub(super) fn codes(daemon: &Daemon) -> [u16; 3] {
    ["/health", "/health/ready", "/health/live"].map(|path| daemon.get(path).status)
}

/// The errors in diagnostics, once one of them holds `words`.
#[track_caller]
pub(super) fn await_error(daemon: &Daemon, words: &str) -> String {
    eventually(|| daemon.diagnostics()["errors"].to_string(), |it| it.contains(words))
}

/// Where the daemon says that its `agent` or `grpc` listener is.
pub(super) fn listener(daemon: &Daemon, name: &str) -> SocketAddr {
    daemon.events().iter().find_map(|it| it[name].as_str()?.parse().ok()).unwrap()
}

/// The exit code of a daemon that stops without being told again.
pub(super) fn await_exit(daemon: &mut Daemon) -> Option<i32> {
    // This signal does nothing to a running process.
    daemon.stop_with(Signal::CONT)
}

/// A program that is killed when dropped.
pub(super) struct Background(pub(super) Child);

impl Background {
    pub(super) fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}")))
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
