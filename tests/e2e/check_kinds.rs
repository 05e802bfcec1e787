//! What each kind of check in a file makes of its dependency.

use serde_json::{Value, json};

use crate::support::{Authority, Port, Reply, Sandbox, Target};
use crate::support::{assert_mentions, checks, entry};

/// The diagnostics of a check with these keys, after one run.
fn run_in(files: &Sandbox, keys: &str) -> Value {
    files.write("once.yaml", checks(&[&format!("name: it, {keys}")]));
    entry(&files.run("eval once.yaml --json").json(), "it").clone()
}

fn run(keys: &str) -> Value {
    run_in(&Sandbox::new(), keys)
}

#[track_caller]
fn assert_outcome(check: &Value, status: &str, detail: &str) {
    assert_eq!(check["status"], status, "{check}");
    assert_mentions(&check["data"]["detail"], &[detail]);
}

#[test]
fn tcp_needs_a_listener() {
    let (open, closed) = (Target::start(Reply::ok("")), Port::reserve());
    assert_outcome(&run(&format!("tcp: '{open}'")), "UP", "");
    let refused = run(&format!("tcp: '{}'", closed.address));
    assert_outcome(&refused, "DOWN", "refused");
    assert_eq!(refused["data"]["reason"], "Exception");
}

#[test]
fn tcp_with_tls_needs_a_trusted_handshake() {
    let (authority, files) = (Authority::new(), Sandbox::new());
    authority.write_root(&files);
    let secure = Target::start_tls(authority.server("db.test", None), Reply::ok(""));
    let plain = Target::start(Reply::ok(""));
    for (target, settings, status, detail) in [
        (&secure, "tls_config: {ca_file: ca.pem, server_name: db.test}", "UP", ""),
        (&secure, "tls_config: {insecure_skip_verify: true}", "UP", ""),
        (&secure, "tls_config: {ca_file: ca.pem}", "DOWN", "not valid for name"),
        (&secure, "tls: true", "DOWN", "TLS"),
        (&plain, "tls_config: {insecure_skip_verify: true}", "DOWN", "TLS"),
    ] {
        assert_outcome(&run_in(&files, &format!("tcp: '{target}', {settings}")), status, detail);
    }
}

#[test]
fn http_sends_its_method_headers_credentials_and_body() {
    let target = Target::start(Reply::ok(""));
    let keys = "method: post, headers: {X-Shop: eu}, body: ping, bearer_token: sesame";
    assert_outcome(&run(&format!("http: 'http://{target}/try?n=1', {keys}")), "UP", "");
    let [request] = &target.requests()[..] else { panic!("{:?}", target.requests()) };
    assert_eq!([&request.method, &request.path, &request.body], ["POST", "/try?n=1", "ping"]);
    assert_eq!(["x-shop", "authorization"].map(|it| &request.headers[it]), ["eu", "Bearer sesame"]);
}

#[test]
fn http_expects_a_status_and_a_text() {
    for (reply, keys, status, detail) in [
        (Reply::ok("").status(201), "", "UP", ""),
        (Reply::ok("").status(500), "", "DOWN", "500"),
        (Reply::ok("").status(401), "expect_status: [200, 401]", "UP", ""),
        (Reply::ok(""), "expect_status: [204]", "DOWN", "200"),
        (Reply::ok("a pong"), "expect_body: pong", "UP", ""),
        (Reply::ok("a ping"), "expect_body: pong", "DOWN", "`pong`"),
        (Reply::ok("pong").cut_short(), "expect_body: pong", "DOWN", ""),
        (Reply::ok("").stalled(), "timeout: 100ms", "DOWN", "100ms"),
    ] {
        let target = Target::start(reply);
        assert_outcome(&run(&format!("http: 'http://{target}', {keys}")), status, detail);
    }
}

#[test]
fn http_believes_a_peers_health_body_unless_its_code_is_worse() {
    let listed = json!({"status": "DOWN", "checks": [{"name": "disk", "status": "DOWN"}]});
    let keyed = |key: &str| json!({"status": "OUT_OF_SERVICE", key: {"disk": {"status": "DOWN"}}});
    for (code, body, status, detail) in [
        (200, listed.clone(), "DOWN", "`disk`"),
        (503, listed, "DOWN", "`disk`"),
        (200, keyed("components"), "DOWN", "`disk`"),
        (200, keyed("details"), "DOWN", "`disk`"),
        (200, json!({"status": "DEGRADED"}), "DEGRADED", ""),
        (200, json!({"status": "UNKNOWN"}), "UNKNOWN", ""),
        (200, json!({"status": "green"}), "UP", ""),
        (503, json!({"status": "UP"}), "DOWN", "503"),
    ] {
        let target = Target::start(Reply::ok(body.to_string()).status(code));
        assert_outcome(&run(&format!("http: 'http://{target}'")), status, detail);
    }
}

#[test]
fn http_follows_a_redirect_only_within_its_server() {
    let [target, other] = [(); 2].map(|()| Target::start(Reply::ok("")));
    let elsewhere = format!("http://{other}/");
    target.script(move |request| match request.path.as_str() {
        "/near" => Reply::redirect("/here"),
        "/far" => Reply::redirect(&elsewhere),
        _ => Reply::ok(""),
    });
    assert_outcome(&run(&format!("http: 'http://{target}/near'")), "UP", "");
    assert_outcome(&run(&format!("http: 'http://{target}/far'")), "DOWN", "redirects");
    assert!(other.requests().is_empty());
}

#[test]
fn a_command_gets_its_words_as_they_are_and_runs_beside_its_config() {
    assert_outcome(&run("command: [echo, '$HOME; exit 2', '*']"), "UP", "$HOME; exit 2 *");
    assert_outcome(&run("command: [./absent]"), "DOWN", "cannot run");

    let files = Sandbox::new();
    files.write("etc/it.yaml", checks(&["name: it, command: [test, -e, it.yaml]"]));
    assert_eq!(files.run("eval etc/it.yaml").code, 0);
}

#[test]
fn composites_nest_and_name_the_members_that_fail() {
    let (up, down) = ("{command: ['true']}", "{name: b, command: [sh, -c, exit 2]}");
    for (keys, status) in [
        (format!("all: [{up}, {down}]"), "DOWN"),
        (format!("any: [{down}, {up}]"), "UP"),
        (format!("at_least: 2, of: [{up}, {down}, {{any: [{down}, {up}]}}]"), "UP"),
        (format!("at_least: 2, of: [{up}, {down}, {{all: [{down}, {up}]}}]"), "DOWN"),
    ] {
        assert_outcome(&run(&keys), status, "b is DOWN");
    }
}

#[test]
fn a_heartbeat_holds_the_start_and_then_says_what_its_worker_says() {
    let list = checks(&["name: mail worker, heartbeat: 1h, criticality: hard"]);
    let daemon = Sandbox::new().serve(&(list + "auth: {heartbeat_token: sesame}"));
    let beat = |rest: &str| daemon.call(&format!("PUT /heartbeats/{rest}"), "sesame").status;
    assert_eq!(daemon.get("/health").json()["status"], "STARTING");
    for (query, status) in [("", "UP"), ("?status=DOWN", "DOWN"), ("?status=degraded", "DEGRADED")]
    {
        assert_eq!(beat(&format!("mail%20worker{query}")), 200);
        daemon.await_health(status);
    }
    assert_eq!(["stranger", "mail%20worker?status=FINE"].map(beat), [404, 400]);
    assert_eq!(daemon.call("GET /heartbeats/mail%20worker", "sesame").status, 405);
}

#[test]
fn a_heartbeat_that_is_not_renewed_lapses() {
    let list = checks(&["name: worker, heartbeat: 200ms, probes: [live]"]);
    let daemon = Sandbox::new().serve(&(list + "auth: {heartbeat_token: sesame}"));
    assert_eq!(daemon.call("PUT /heartbeats/worker", "sesame").status, 200);
    let lapsed = daemon.await_entry("worker", |it| it["status"] == "DOWN");
    assert_outcome(&lapsed, "DOWN", "the lease is 200ms");
}
