//! Spring Boot's format, and the settings under `http`.

use serde_json::{Value, json};

use crate::support::http::{await_status, call};
use crate::support::{Authority, Daemon, Reply, Sandbox, Signal, Target};
use crate::support::{assert_mentions, assert_omits, checks, eventually};

const V2: &str = "application/vnd.spring-boot.actuator.v2+json";
const V3: &str = "application/vnd.spring-boot.actuator.v3+json";

/// `db` fails readiness. `more` is added to the config.
fn unready(more: &str) -> Daemon {
    let list = checks(&[
        "name: db, command: [sh, -c, exit 2], probes: [ready], timing: on_demand",
        "name: alive, command: ['true'], probes: [live], timing: on_demand",
    ]);
    let daemon = Sandbox::new().serve(&(list + more));
    let started = r#"healthgate_probe_status{probe="started",status="UP"}"#;
    eventually(|| daemon.metric(started), |it| *it == Some(1.0));
    daemon
}

fn keys(object: &Value) -> Vec<&str> {
    object.as_object().unwrap().keys().map(String::as_str).collect()
}

#[test]
fn the_actuator_has_groups_and_components() {
    let daemon = unready("");
    let root = daemon.get("/actuator/health").json();
    assert_eq!(keys(&root), ["components", "groups", "status"]);
    assert_eq!(root["groups"], json!(["liveness", "readiness"]));
    assert_eq!(keys(&root["components"]), ["alive", "db"]);
    assert_eq!(root["components"]["db"]["details"]["exitCode"], 2);
    assert_eq!(keys(&daemon.get("/actuator/health/liveness").json()["components"]), ["alive"]);

    for (path, code, status) in [
        ("", 503, json!("DOWN")),
        ("/liveness", 200, json!("UP")),
        ("/readiness", 503, json!("DOWN")),
        ("/alive", 200, json!("UP")),
        ("/db", 503, json!("DOWN")),
        ("/readiness/db", 503, json!("DOWN")),
        ("/liveness/db", 404, Value::Null),
        ("/nothing", 404, Value::Null),
    ] {
        let response = daemon.get(&format!("/actuator/health{path}"));
        assert_eq!((response.status, &response.json()["status"]), (code, &status), "{path}");
    }
}

#[test]
fn the_media_type_chooses_the_actuators_version() {
    let daemon = unready("http: {format: spring}");
    for (accept, answer, children) in [
        ("*/*", V3, "components"),
        (V3, V3, "components"),
        (V2, V2, "details"),
        ("application/json", "application/json", "components"),
        (&format!("{V2}, application/json"), V2, "details"),
    ] {
        for request in ["GET /actuator/health", "GET /health"] {
            let response = call(daemon.address, request, &format!("Accept: {accept}"));
            assert_eq!(response.headers["content-type"], answer);
            assert_eq!(keys(&response.json()), [children, "groups", "status"]);
        }
    }
}

#[test]
fn spring_clients_get_only_the_statuses_that_they_know() {
    let target = Target::start(Reply::withheld());
    let check = format!("name: peer, http: 'http://{target}', criticality: hard, timeout: 1h");
    let daemon = Sandbox::new().serve(&checks(&[&check]));
    assert_eq!(await_status(daemon.address, "/actuator/health", "OUT_OF_SERVICE").status, 503);

    target.reply(Reply::ok(r#"{"status":"DEGRADED"}"#));
    let body = await_status(daemon.address, "/actuator/health", "UP").json();
    let peer = &body["components"]["peer"];
    assert_eq!([&peer["status"], &peer["details"]["state"]], ["UP", "DEGRADED"]);
}

#[test]
fn path_moves_the_probes_and_down_status_sets_their_code() {
    let daemon = unready("http: {path: /internal/healthz/, down_status: 500}");
    let code = |path| daemon.get(&format!("/internal/healthz{path}")).status;
    assert_eq!(["", "/ready", "/live", "/diagnostics"].map(code), [500, 500, 200, 200]);
    assert_eq!(["/health", "/actuator/health"].map(|it| daemon.get(it).status), [404, 500]);
}

#[test]
fn details_are_left_out_in_every_format_unless_authorized() {
    for format in ["native", "microprofile", "spring"] {
        for (details, shows_with_token) in [("authorized", true), ("never", false)] {
            let daemon = unready(&format!(
                "http: {{format: {format}, details: {details}}}\nauth: {{diagnostics_token: sesame}}"
            ));
            for (token, shows) in [("sesame", shows_with_token), ("wrong", false)] {
                let response = daemon.call("GET /health", token);
                assert_eq!((response.status, response.body.contains("\"db\"")), (503, shows));
                let component = daemon.call("GET /actuator/health/db", token);
                assert_eq!(component.status, if shows { 503 } else { 404 });
            }
            assert_omits(daemon.get("/actuator/health").body, &["db"]);
        }
    }
}

#[test]
fn envoy_is_told_of_a_degraded_probe_only() {
    let target = Target::start(Reply::ok(""));
    let check = format!("name: peer, http: 'http://{target}', criticality: hard, interval: 20ms");
    let daemon = Sandbox::new().serve(&checks(&[&check]));
    for (status, code) in [("UP", 200), ("DEGRADED", 200), ("DOWN", 503)] {
        target.reply(Reply::ok(json!({ "status": status }).to_string()));
        let response = daemon.await_health(status);
        let is_told = response.headers.contains_key("x-envoy-degraded");
        assert_eq!((response.status, is_told), (code, status == "DEGRADED"));
        assert!(!daemon.get("/health/live").headers.contains_key("x-envoy-degraded"));
    }
}

#[test]
fn the_listener_speaks_tls_and_takes_a_renewed_certificate() {
    let (authority, files) = (Authority::new(), Sandbox::new());
    authority.write_root(&files);
    authority.write_identity(&files, "127.0.0.1");
    let tls = "http: {tls: {cert_file: 127.0.0.1.pem, key_file: 127.0.0.1.key}}";
    let daemon = files.serve(&(checks(&["name: alive, command: ['true']"]) + tls));
    let status = |scheme| {
        daemon.files.run(&format!("status {scheme}://{} --ca-file ca.pem", daemon.address))
    };
    eventually(|| status("https").code, |code| *code == 0);
    assert_eq!(status("http").code, 1);

    let next = Authority::new();
    next.write_root(&daemon.files);
    assert_mentions(status("https").stderr, &["certificate"]);
    next.write_identity(&daemon.files, "127.0.0.1");
    daemon.signal(Signal::HUP);
    eventually(|| status("https").code, |code| *code == 0);
}
