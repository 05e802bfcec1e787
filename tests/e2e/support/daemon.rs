//! A running `healthgate`.

use std::net::SocketAddr;
use std::process::Stdio;

use serde_json::Value;

use super::http::{self, Response};
use super::process::Process;
use super::{Sandbox, Signal, entry, eventually};

pub(crate) struct Daemon {
    process: Process,
    pub(crate) address: SocketAddr,
    /// Its working directory.
    pub(crate) files: Sandbox,
}

impl Daemon {
    /// Returns once it listens, which is on a free port.
    pub(crate) fn start(files: Sandbox, arguments: &str) -> Self {
        Self::start_on(files, arguments, "127.0.0.1:0")
    }

    pub(crate) fn start_on(files: Sandbox, arguments: &str, listen: &str) -> Self {
        let mut command =
            files.healthgate(&format!("{arguments} --listen {listen} --log-format json"));
        let mut process = Process::spawn(&mut command, Stdio::null());
        let address = process.await_start(|process| {
            events(&process.stderr()).iter().find_map(|it| it["address"].as_str()?.parse().ok())
        });
        Self { process, address, files }
    }

    pub(crate) fn pid(&self) -> u32 {
        self.process.id()
    }

    pub(crate) fn signal(&self, signal: Signal) {
        self.process.signal(signal);
    }

    /// Waits for it to exit, after which the log is complete.
    pub(crate) fn stop(&mut self) -> Option<i32> {
        self.stop_with(Signal::INT)
    }

    pub(crate) fn stop_with(&mut self, signal: Signal) -> Option<i32> {
        self.signal(signal);
        self.process.wait().code()
    }

    pub(crate) fn log(&self) -> String {
        self.process.stderr()
    }

    pub(crate) fn events(&self) -> Vec<Value> {
        events(&self.log())
    }

    /// The first event whose message holds `words`.
    #[track_caller]
    pub(crate) fn await_event(&self, words: &str) -> Value {
        let says = |event: &Value| event["message"].as_str().is_some_and(|it| it.contains(words));
        eventually(|| self.events().into_iter().find(says), Option::is_some).unwrap()
    }

    /// The logged transitions of a rule, a check or a probe.
    pub(crate) fn transitions(&self, name: &str) -> Vec<Value> {
        self.events().into_iter().filter(|event| event["name"] == name).collect()
    }

    pub(crate) fn get(&self, path: &str) -> Response {
        http::get(self.address, path)
    }

    /// Sends a request such as `PUT /heartbeats/worker` with a bearer token.
    pub(crate) fn call(&self, request: &str, token: &str) -> Response {
        http::call(self.address, request, &format!("Authorization: Bearer {token}"))
    }

    pub(crate) fn diagnostics(&self) -> Value {
        self.get("/health/diagnostics").json()
    }

    /// The value in `/metrics` of a series, written as it is there.
    pub(crate) fn metric(&self, series: &str) -> Option<f64> {
        let body = self.get("/metrics").body;
        body.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    /// The first answer of `/health` with this status.
    #[track_caller]
    pub(crate) fn await_health(&self, status: &str) -> Response {
        http::await_status(self.address, "/health", status)
    }

    /// The diagnostics of a rule or a check, once they are `wanted`.
    #[track_caller]
    pub(crate) fn await_entry(&self, name: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(|| entry(&self.diagnostics(), name).clone(), wanted)
    }
}

fn events(log: &str) -> Vec<Value> {
    // The last line may still be being written.
    let lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
    lines.map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("{log}"))).collect()
}
