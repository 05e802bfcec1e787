//! What probers get over HTTP.

use std::io::{Read, Write};

use http::Version;
use serde_json::json;

use crate::support::http::{PROBES, codes, connect, get, request, send};
use crate::support::{
    BRISK, Daemon, Port, QUEUE_RULE, Reply, Sandbox, Target, UNHURRIED, assert_mentions,
    assert_omits, entry, job,
};

/// A daemon that has read `reply`, and keeps that verdict. `more` is added to its config.
fn judged(reply: Reply, more: &str) -> (Daemon, Target) {
    let target = Target::start(reply);
    let daemon = Sandbox::new().serve(&(job(&target, UNHURRIED) + QUEUE_RULE + more));
    daemon.await_entry("scrape:api", |it| it["status"] != "UNKNOWN");
    (daemon, target)
}

fn assert_every_method_is_answered(version: Version) {
    let (daemon, _target) = judged(Reply::queue(250), "");
    for method in ["GET", "OPTIONS", "HEAD"] {
        for (path, status) in PROBES.into_iter().zip([503, 200, 200, 200]) {
            let response = request(daemon.address, version, method, path);
            assert_eq!(response.status, status, "{method} {path}");
            assert_eq!(response.headers["cache-control"], "no-store");
            assert_eq!(response.headers["content-type"], "application/json");
            assert_eq!(response.body.is_empty(), method == "HEAD", "{method} {path}");
        }
    }
}

#[test]
fn get_head_and_options_are_answered_over_http_1() {
    assert_every_method_is_answered(Version::HTTP_10);
    assert_every_method_is_answered(Version::HTTP_11);
}

#[test]
fn get_head_and_options_are_answered_over_http_2() {
    assert_every_method_is_answered(Version::HTTP_2);
}

#[test]
fn a_probe_needs_no_sensible_host_header() {
    let (daemon, _target) = judged(Reply::queue(5), "");
    for headers in ["", "Host:\r\n", "Host: not a host\r\n"] {
        let response = send(daemon.address, &format!("GET /health HTTP/1.0\r\n{headers}\r\n"));
        assert_eq!(response.status, 200, "{headers}");
    }
}

#[test]
fn other_paths_and_methods_do_not_pass() {
    let (daemon, _target) = judged(Reply::queue(5), "");
    assert_eq!(daemon.get("/health/redy").status, 404);
    let response = request(daemon.address, Version::HTTP_11, "POST", "/health");
    assert_eq!(response.status, 405);
    assert_eq!(response.headers["allow"], "GET, HEAD, OPTIONS");
}

#[test]
fn only_liveness_passes_before_the_first_scrape() {
    let target = Target::start(Reply::withheld());
    let daemon = Sandbox::new().serve(&(job(&target, UNHURRIED) + QUEUE_RULE));
    target.await_requests(1);
    assert_eq!(codes(daemon.address), [503, 503, 503, 200]);
    let statuses = PROBES.map(|path| daemon.get(path).json()["status"].clone());
    assert_eq!(statuses, ["STARTING", "STARTING", "STARTING", "UP"]);

    target.reply(Reply::queue(5));
    daemon.await_health("UP");
    assert_eq!(codes(daemon.address), [200; 4]);
}

#[test]
fn only_liveness_passes_while_the_target_has_never_answered() {
    let port = Port::reserve();
    let daemon = Sandbox::new().serve(&job(port.address, BRISK));
    daemon.await_entry("scrape:api", |it| it["data"]["fault"] == "unreachable");
    assert_eq!(codes(daemon.address), [503, 503, 503, 200]);
}

#[test]
fn the_body_gives_value_and_bound_or_the_cause() {
    let (daemon, _target) = judged(Reply::queue(250), "  - {name: typo, metric: qeue, above: 0}");
    let body = daemon.get("/health").json();
    assert_eq!(body["status"], "DOWN");
    assert_eq!(entry(&body, "queue")["data"], json!({"value": 250, "expected": "below 100"}));
    assert_eq!(entry(&body, "typo")["data"], json!({"cause": "missing"}));
    assert_mentions(entry(&daemon.diagnostics(), "typo"), &["`qeue`"]);
}

#[test]
fn addresses_labels_and_errors_are_for_diagnostics_only() {
    let breach = Reply::ok("queue_depth{tenant=\"acme\"} 250\nqueue_depth{tenant=\"b\"} 1\n");
    let rule = "  - {name: tenant, metric: 'queue_depth{tenant=\"acme\"}', below: 1}";
    for (reply, private) in [(breach, "acme"), (Reply::ok("").status(401), "Unauthorized")] {
        let (daemon, target) = judged(reply, rule);
        let private = [private, &target.to_string(), "http://"];
        assert_mentions(daemon.diagnostics(), &private);
        for path in PROBES.into_iter().chain(["/metrics"]) {
            assert_omits(daemon.get(path).body, &private);
        }
    }
}

#[test]
fn diagnostics_are_refused_under_a_foreign_host_name() {
    let (daemon, _target) = judged(Reply::queue(5), "");
    let ask = |host| {
        send(daemon.address, &format!("GET /health/diagnostics HTTP/1.0\r\nHost: {host}\r\n\r\n"))
    };
    assert_eq!([ask("localhost:8877").status, ask("rebound.test").status], [200, 403]);
}

#[test]
fn diagnostics_and_metrics_answer_200_while_down() {
    let (daemon, _target) = judged(Reply::queue(250), "");
    let response = daemon.get("/health/diagnostics?name=queue");
    assert_eq!((response.status, response.json()["checks"].as_array().unwrap().len()), (200, 1));
    assert_eq!(daemon.get("/metrics").status, 200);
    let health = |status| format!(r#"healthgate_probe_status{{probe="health",status="{status}"}}"#);
    assert_eq!(["DOWN", "UP"].map(|it| daemon.metric(&health(it))), [Some(1.0), Some(0.0)]);
}

#[test]
fn a_client_that_never_finishes_its_headers_is_dropped() {
    let port = Port::reserve();
    let config = job(port.address, UNHURRIED) + "limits: {header_timeout: 300ms}";
    let daemon = Sandbox::new().serve(&config);
    let beginnings = ["", "GET /health HTTP/1.1\r\nHost: a", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"];
    let streams = beginnings.map(|beginning| {
        let mut stream = connect(daemon.address);
        stream.write_all(beginning.as_bytes()).unwrap();
        stream
    });
    for mut stream in streams {
        if let Err(error) = stream.read_to_end(&mut Vec::new()) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
    }
}

#[test]
fn idle_clients_beyond_the_limit_keep_no_probe_out() {
    let (daemon, _target) =
        judged(Reply::queue(5), "limits: {max_connections: 8, header_timeout: 1h}");
    let mut idle: Vec<_> = (0..32).map(|_| connect(daemon.address)).collect();
    assert_eq!(daemon.get("/health").status, 200);
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_proxy_header_is_passed_over_and_makes_no_client_local() {
    let daemon = Sandbox::new().serve("rules: [{name: r, expr: vector(1), above: 0}]");
    let ask = |header: &str, path: &str| {
        send(daemon.address, &format!("{header}GET {path} HTTP/1.0\r\nHost: localhost\r\n\r\n"))
            .status
    };
    daemon.await_health("UP");
    for header in ["PROXY TCP4 127.0.0.1 127.0.0.1 1 2\r\n", "\r\n\r\n\0\r\nQUIT\n\x20\0\0\0"] {
        assert_eq!([ask(header, "/health"), ask(header, "/health/diagnostics")], [200, 403]);
    }
    assert_eq!(ask("", "/health/diagnostics"), 200);
}

#[test]
fn the_ipv6_wildcard_takes_both_families() {
    let files = Sandbox::new();
    files.write("healthgate.yaml", "rules: [{name: r, expr: vector(1), above: 0}]");
    let daemon = Daemon::start_on(files, "run healthgate.yaml", "[::]:0");
    for host in ["127.0.0.1", "[::1]"] {
        let address = format!("{host}:{}", daemon.address.port()).parse().unwrap();
        assert_eq!(get(address, "/health/live").status, 200, "{host}");
    }
}

#[test]
fn the_override_answers_head_and_options_and_large_headers_are_refused() {
    let daemon = Sandbox::new().serve("auth: {admin_token: t}");
    for method in ["HEAD", "OPTIONS"] {
        assert_eq!(daemon.call(&format!("{method} /admin/status"), "t").status, 200, "{method}");
    }
    let (mut stream, mut status) = (connect(daemon.address), [0; 12]);
    let request = format!("GET /health HTTP/1.1\r\nX: {}\r\n\r\n", "a".repeat(40_000));
    // It may hang up before all of this is sent.
    let _ = stream.write_all(request.as_bytes());
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 431");
}
