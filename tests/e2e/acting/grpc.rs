//! gRPC health, as Python's grpcio-health-checking sees it.

use std::io::{BufRead, BufReader, Lines};
use std::process::{ChildStdout, Command, Stdio};

use super::rig::{Background, ENDLESS_DRAIN, admin, guarded, listener, set_queue};
use crate::support::{Daemon, Sandbox, Signal};

const GRPC: &str = "grpc: {listen: '127.0.0.1:0'}\n";

struct Client {
    _process: Background,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Client {
    fn start(daemon: &Daemon, method: &str, services: &[&str]) -> Self {
        let mut python = Command::new("peer-python");
        python.args(["-c", include_str!("grpc_client.py")]);
        python.args([&listener(daemon, "grpc").to_string(), method]).args(services);
        let mut process = Background::spawn(python.stdout(Stdio::piped()));
        let answers = BufReader::new(process.0.stdout.take().unwrap()).lines();
        Self { _process: process, answers }
    }

    fn answer(&mut self) -> String {
        self.answers.next().unwrap().unwrap()
    }
}

/// The answers for the whole server, each probe, and a service that there is not.
fn check(daemon: &Daemon) -> String {
    let services = ["", "health", "ready", "live", "started", "orders"];
    let mut client = Client::start(daemon, "check", &services);
    services.map(|_| client.answer()).join(" ")
}

#[test]
#[ignore = "needs grpcio-health-checking; run .ci/test"]
fn python_sees_check_and_watch_follow_rules_the_override_and_the_drain() {
    let (target, daemon) = guarded(&format!("{GRPC}{ENDLESS_DRAIN}"));
    let mut watch = Client::start(&daemon, "watch", &[""]);
    assert_eq!(watch.answer(), "SERVING");
    assert_eq!(check(&daemon), "SERVING SERVING SERVING SERVING SERVING NOT_FOUND");

    set_queue(&target, &daemon, 250);
    assert_eq!(watch.answer(), "NOT_SERVING");
    assert_eq!(check(&daemon), "NOT_SERVING NOT_SERVING SERVING SERVING SERVING NOT_FOUND");
    set_queue(&target, &daemon, 5);
    assert_eq!(watch.answer(), "SERVING");

    for (method, answer) in [("PUT", "NOT_SERVING"), ("DELETE", "SERVING")] {
        admin(&daemon, method, "value=OUT_OF_SERVICE");
        assert_eq!(watch.answer(), answer);
    }
    daemon.signal(Signal::TERM);
    assert_eq!(watch.answer(), "NOT_SERVING");
    assert_eq!(check(&daemon), "NOT_SERVING NOT_SERVING NOT_SERVING SERVING SERVING NOT_FOUND");
    daemon.signal(Signal::TERM);
    assert_eq!(watch.answer(), "UNAVAILABLE");
}

#[test]
#[ignore = "needs grpcio-health-checking; run .ci/test"]
fn watching_an_unknown_service_says_so_and_stays_open() {
    let daemon = Sandbox::new().serve(GRPC);
    let mut watch = Client::start(&daemon, "watch", &["orders"]);
    assert_eq!(watch.answer(), "SERVICE_UNKNOWN");
    drop(daemon);
    assert_eq!(watch.answer(), "UNAVAILABLE");
}

#[test]
#[ignore = "needs grpcio-health-checking; run .ci/test"]
fn watch_runs_the_checks_that_wait_to_be_asked() {
    let command = "[sh, -c, 'test ! -e full || exit 2']";
    let check = format!("{{name: spool, command: {command}, criticality: hard, timing: cached}}");
    let daemon = Sandbox::new().serve(&format!("{GRPC}checks: [{check}]"));
    daemon.await_health("UP");
    let mut watch = Client::start(&daemon, "watch", &[""]);
    assert_eq!(watch.answer(), "SERVING");
    daemon.files.write("full", "");
    assert_eq!(watch.answer(), "NOT_SERVING");
}
