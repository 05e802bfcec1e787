//! Sidecars and embedded gates that read each other.

use std::fmt::Display;

use healthgate::{HealthGate, Status};
use serde_json::{Value, json};

use crate::support::{
    BRISK, Daemon, Embedded, Port, QUEUE_RULE, Reply, Sandbox, Target, assert_mentions,
    assert_omits, eventually, http, job,
};

const TOKEN: &str = "auth: {peer_token: hunter2}\n";
const FROM_FILE: &str = "file_sd_configs: [{files: [peers.json]}]";
const SICK: u32 = 500;

fn config(service: &Target, peers: &str) -> String {
    let fleet = format!("fleet: {{peers: {{interval: 400ms, {peers}}}}}\nejection: {{}}\n");
    job(service, BRISK) + QUEUE_RULE + &fleet
}

fn list(addresses: &[impl Display]) -> Value {
    addresses.iter().map(ToString::to_string).collect()
}

fn targets(addresses: &[impl Display]) -> String {
    format!("targets: {}", list(addresses))
}

struct Sidecar {
    service: Target,
    gate: Daemon,
}

impl Sidecar {
    fn start(peers: &str, more: &str) -> Self {
        let service = Target::start(Reply::queue(1));
        let gate = Sandbox::new().serve(&(config(&service, peers) + more));
        gate.await_health("UP");
        Self { service, gate }
    }

    fn discover(&self, addresses: &[impl Display]) {
        self.gate.files.write("peers.json", json!([{"targets": list(addresses)}]).to_string());
    }

    fn await_peer(&self, address: impl Display) {
        self.gate.await_event(&format!("the peer {address} answers"));
    }

    fn events_about(&self, peer: impl Display) -> usize {
        self.gate.events().iter().filter(|event| event["peer"] == peer.to_string()).count()
    }
}

/// Three sidecars that share one list, and so each find themselves in it.
fn pool() -> [Sidecar; 3] {
    let pool = [(); 3].map(|()| Sidecar::start(FROM_FILE, TOKEN));
    let addresses = pool.each_ref().map(|it| it.gate.address);
    pool.iter().for_each(|sidecar| sidecar.discover(&addresses));
    for sidecar in &pool {
        let others = addresses.iter().filter(|it| **it != sidecar.gate.address);
        others.for_each(|other| sidecar.await_peer(other));
    }
    pool
}

/// A peer's reply that says it serves.
fn serving(gate: &str) -> Reply {
    let summary = json!({"standing": "serving", "triedAgeMillis": 0, "entries": []});
    Reply::ok(json!({"version": 1, "gate": gate, "summary": summary}).to_string())
}

#[test]
fn a_replica_that_alone_is_sick_leaves_and_returns_when_cured() {
    let [sick, others @ ..] = &pool();
    sick.service.reply(Reply::queue(SICK));
    assert_eq!(sick.gate.await_health("DOWN").status, 503);
    let told = || sick.gate.call("GET /health/peer", "hunter2").json();
    eventually(told, |it| it["summary"]["standing"] == "ejected");
    assert!(others.iter().all(|it| it.gate.get("/health").status == 200));

    sick.service.reply(Reply::queue(1));
    sick.gate.await_health("UP");
    assert_eq!(sick.events_about(sick.gate.address), 0);
    assert_omits(sick.gate.log(), &["hunter2"]);
}

#[test]
fn a_fault_that_all_share_ejects_none() {
    let pool = pool();
    pool.iter().for_each(|it| it.service.reply(Reply::queue(SICK)));
    let answers = || pool.each_ref().map(|it| it.gate.get("/health"));
    eventually(answers, |all| all.iter().all(|it| it.json()["status"] == "DEGRADED"));
    for _ in 0..8 {
        pool[0].service.await_requests(pool[0].service.requests().len() + 1);
        assert_eq!(answers().map(|it| it.status), [200; 3]);
    }
}

#[test]
fn lost_old_and_foreign_peers_count_as_out_and_are_logged_once() {
    let lost = Port::reserve();
    let replies = [
        (Reply::ok("").status(404), "an older release"),
        (Reply::ok("").status(401), "another `auth.peer_token`"),
        (Reply::ok(r#"{"version": 2}"#), "version 2"),
        (Reply::ok(r#"{"version": 1, "gate": "1"}"#), "no summary"),
        (Reply::withheld(), "timed out"),
    ];
    let peers = replies.each_ref().map(|(reply, _)| Target::start(reply.clone()));
    let mut addresses: Vec<_> = peers.iter().map(ToString::to_string).collect();
    addresses.push(lost.address.to_string());
    let sidecar = Sidecar::start(&targets(&addresses), TOKEN);
    replies.iter().for_each(|(_, why)| drop(sidecar.gate.await_event(why)));

    sidecar.service.reply(Reply::queue(SICK));
    assert_eq!(sidecar.gate.await_health("DEGRADED").status, 200);
    peers[0].await_requests(peers[0].requests().len() + 3);
    assert_eq!(sidecar.gate.get("/health").status, 200);
    assert_eq!(sidecar.events_about(lost.address), 1);
    let request = &peers[0].requests()[0];
    assert_eq!(request.path, "/health/peer");
    assert_eq!(request.headers["authorization"], "Bearer hunter2");

    peers.iter().zip(["a", "b", "c", "d", "e"]).for_each(|(peer, id)| peer.reply(serving(id)));
    sidecar.gate.await_health("DOWN");
}

#[test]
fn neither_the_gate_itself_nor_a_second_address_makes_room_under_the_cap() {
    let (twins, lost) = ([(); 2].map(|()| Target::start(serving("a"))), Port::reserve());
    let sidecar = Sidecar::start(FROM_FILE, "");
    let own = sidecar.gate.address;
    sidecar.discover(&[&own as &dyn Display, &twins[0], &twins[1], &lost.address]);
    sidecar.gate.await_event("answers");

    // Two of three would be out. With either address counted, it would be two of four.
    sidecar.service.reply(Reply::queue(SICK));
    sidecar.gate.await_health("DEGRADED");
    let polls = || twins.each_ref().map(|it| it.requests().len());
    let before: usize = polls().iter().sum();
    let polls = eventually(polls, |it| it[0] + it[1] >= before + 6);
    assert!(polls[0].abs_diff(polls[1]) > 1, "{polls:?}");
    assert_eq!(sidecar.gate.get("/health").status, 200);
}

#[test]
fn a_reload_changes_the_peers_and_the_token() {
    let [old, new] = ["a", "b"].map(|id| Target::start(serving(id)));
    let sidecar = Sidecar::start(&targets(&[&old]), "");
    sidecar.await_peer(&old);
    let changed = config(&sidecar.service, &targets(&[&new])) + TOKEN + "http: {path: /hz}";
    sidecar.gate.files.write("healthgate.yaml", changed);
    sidecar.await_peer(&new);
    let (polls, request) = (old.requests().len(), &new.requests()[0]);
    assert!(request.path == "/hz/peer" && request.headers.contains_key("authorization"));
    new.await_requests(3);
    assert_eq!(old.requests().len(), polls);
}

#[test]
fn the_peer_token_opens_the_peer_route_and_nothing_else() {
    let auth = "auth: {peer_token: hunter2, diagnostics_token: other, admin_token: third}\n";
    let gate = Sandbox::new().serve(&format!("{QUEUE_RULE}{auth}"));
    assert_eq!(gate.get("/health/peer").status, 401);
    assert_eq!(gate.call("GET /health/peer", "other").status, 401);
    assert_eq!(gate.call("GET /health/diagnostics", "hunter2").status, 401);
    assert_eq!(gate.call("GET /admin/status", "hunter2").status, 401);
    let reply = gate.call("GET /health/peer", "hunter2").json();
    assert_eq!([&reply["version"], &reply["summary"]], [&json!(1), &Value::Null]);
}

#[test]
fn without_a_token_the_peer_route_is_for_loopback_only() {
    let gate = Sandbox::new().serve(&format!("{QUEUE_RULE}auth:\n  peer_token: ${{UNSET:-}}\n"));
    assert_eq!(gate.get("/health/peer").status, 200);
    let foreign = "GET /health/peer HTTP/1.0\r\nHost: example.com\r\n\r\n";
    assert_eq!(http::send(gate.address, foreign).status, 403);
}

#[test]
fn check_finds_mistakes_in_the_peers() {
    let watcher = job("127.0.0.1:1', '127.0.0.1:2", BRISK);
    for (peers, more, is_valid, words) in [
        ("targets: ['10.0.0.2:9090']", "", true, "no `auth.peer_token`"),
        ("targets: ['127.0.0.1:9090']", &*watcher, false, "watches a pool"),
        ("targets: ['http://127.0.0.1:9090/']", "", false, "`listen` address"),
        ("targets: []", "", false, "names no peer"),
    ] {
        let files = Sandbox::new();
        files.write("gate.yaml", format!("fleet: {{peers: {{{peers}}}}}\n{QUEUE_RULE}{more}"));
        let outcome = files.run("check gate.yaml");
        assert_eq!(outcome.code == 0, is_valid, "{outcome:?}");
        assert_mentions(&outcome.stderr, &[words, "gate.yaml:1:"]);
    }
    for (address, more) in [("127.0.0.1:9090", ""), ("10.0.0.2:9090", TOKEN)] {
        let (files, peers) = (Sandbox::new(), targets(&[address]));
        files.write("gate.yaml", format!("fleet: {{peers: {{{peers}}}}}\n{QUEUE_RULE}{more}"));
        let outcome = files.run("check gate.yaml");
        assert_eq!(outcome.code, 0, "{outcome:?}");
        assert_omits(&outcome.stderr, &["peer_token"]);
    }
}

#[test]
fn an_embedded_gate_is_a_peer_like_any_other() {
    let (sidecar, service) = (Sidecar::start(FROM_FILE, TOKEN), Target::start(Reply::queue(1)));
    let yaml = config(&service, &targets(&[sidecar.gate.address])) + TOKEN;
    let embedded = Embedded::start(HealthGate::builder().config_yaml(yaml));
    embedded.await_health(Status::Up);
    sidecar.discover(&[embedded.address]);
    sidecar.await_peer(embedded.address);

    service.reply(Reply::queue(SICK));
    embedded.await_health(Status::Down);
    sidecar.service.reply(Reply::queue(SICK));
    embedded.await_health(Status::Degraded);
    sidecar.gate.await_health("DEGRADED");
}
