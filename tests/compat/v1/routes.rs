//! The HTTP routes: their codes, their JSON fields and the health metrics.

use super::mock::Mock;
use super::support::{Daemon, await_lines, eventually, fields, send};

fn with_every_field(format: &str) -> Daemon {
    let daemon = Mock::start(200).sandbox().env("FORMAT", format).serve("run-fields");
    eventually(|| daemon.call("PUT /heartbeats/worker"), |it| it.code / 100 == 2);
    daemon
}

#[test]
fn native_bodies_and_metrics_keep_their_fields() {
    let daemon = with_every_field("native");
    daemon.await_fields("/health", "health-native");
    daemon.await_fields("/health/smoketest?name=checkout", "smoketest");
    daemon.await_fields("/health/diagnostics", "diagnostics");
    daemon.await_fields("/health/diagnostics?history&passive", "diagnostics-history");
    daemon.await_metrics("daemon");

    let status = format!("status {} --json", daemon.address);
    await_lines("fields/diagnostics.txt", || fields(&daemon.files.run(&status).json()));
    let named = daemon.get("/health/diagnostics?name=queue&name=db").json();
    assert_eq!(named["checks"].as_array().unwrap().len(), 2, "{named}");
}

#[test]
fn microprofile_bodies_keep_their_fields() {
    with_every_field("microprofile").await_fields("/health", "health-microprofile");
}

#[test]
fn spring_bodies_keep_their_fields() {
    let daemon = with_every_field("spring");
    daemon.await_fields("/health", "health-spring");
    daemon.await_fields("/actuator/health", "health-spring");
    daemon.await_fields("/actuator/health/queue", "spring-component");

    let media_type = |version| format!("application/vnd.spring-boot.actuator.{version}+json");
    assert_eq!(daemon.get("/actuator/health").header("content-type"), Some(&*media_type("v3")));
    let accept = format!("Accept: {}\r\n", media_type("v2"));
    let v2 = || fields(&send(daemon.address, "GET /actuator/health", &accept).json());
    await_lines("fields/health-spring-v2.txt", v2);
}

#[test]
fn each_route_keeps_its_codes() {
    let daemon = with_every_field("native");
    let await_code = |request: &str, code| {
        eventually(|| (request.to_owned(), daemon.call(request)), |(_, it)| it.code == code).1
    };
    daemon.await_status("/health", 503, "DOWN");
    for (path, code) in [
        ("/health", 503),
        ("/health/ready", 200),
        ("/health/live", 200),
        ("/health/started", 200),
        ("/health/diagnostics", 200),
        ("/health/smoketest", 200),
        ("/actuator/health", 503),
        ("/actuator/health/liveness", 200),
        ("/actuator/health/readiness", 200),
        ("/actuator/health/readiness/db", 200),
        ("/actuator/health/search", 503),
        ("/metrics", 200),
    ] {
        for method in ["GET", "HEAD", "OPTIONS"] {
            let reply = await_code(&format!("{method} {path}"), code);
            assert_eq!(reply.header("cache-control"), Some("no-store"), "{method} {path}");
        }
    }
    for (request, code) in [
        ("GET /", 200),
        ("OPTIONS /", 503),
        ("GET /no-such-route", 404),
        ("GET /actuator/health/no-such-entry", 404),
        ("GET /health/smoketest?name=no-such-check", 404),
        ("PUT /heartbeats/no-such-check", 404),
        ("PUT /admin/status?value=NO_SUCH_STATUS", 400),
        ("POST /health", 405),
    ] {
        await_code(request, code);
    }
    for request in ["GET /health/smoketest", "PUT /heartbeats/worker", "GET /admin/status"] {
        assert_eq!(send(daemon.address, request, "").code, 401, "{request}");
    }
    for (query, code, status) in
        [("?status=DOWN", 503, "DOWN"), ("?status=DEGRADED", 200, "DEGRADED"), ("", 200, "UP")]
    {
        assert_eq!(daemon.call(&format!("PUT /heartbeats/worker{query}")).code / 100, 2);
        daemon.await_status("/health/live", code, status);
    }
}

#[test]
fn health_and_the_agent_follow_the_rule_the_override_and_the_drain() {
    let mock = Mock::start(5);
    let mut daemon = mock.sandbox().serve("run-sidecar");
    daemon.await_status("/health", 200, "UP");
    daemon.await_agent("", &["up", "ready", "100%"]);

    mock.set_queue(80);
    assert!(daemon.await_status("/health", 200, "DEGRADED").header("x-envoy-degraded").is_some());
    daemon.await_agent("", &["up", "ready", "55%"]);

    mock.set_queue(200);
    daemon.await_status("/health", 503, "DOWN");
    daemon.await_agent("", &["down"]);

    let set = daemon.call("PUT /admin/status?value=OUT_OF_SERVICE&reason=deploy&ttl=30m");
    assert_eq!(set.code, 200);
    await_lines("fields/admin-status-set.txt", || fields(&set.json()));
    daemon.await_fields("/admin/status", "admin-status-set");
    daemon.await_fields("/health/diagnostics", "admin-status-set");
    daemon.await_status("/health/ready", 503, "OUT_OF_SERVICE");
    daemon.await_series("healthgate_overridden{} = 1");
    daemon.await_agent("", &["drain"]);

    mock.set_queue(5);
    assert_eq!(daemon.call("DELETE /admin/status").code, 200);
    daemon.await_fields("/admin/status", "admin-status-cleared");

    daemon.signal("TERM");
    daemon.await_status("/health", 503, "OUT_OF_SERVICE");
    daemon.await_status("/health/live", 200, "UP");
    daemon.await_series("healthgate_draining{} = 1");
    daemon.await_agent("", &["drain"]);
    assert_eq!(daemon.get("/health/diagnostics").json()["draining"], true);
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), 0);
}

#[test]
fn the_http_settings_keep_their_meaning() {
    let daemon = Mock::start(200).sandbox().serve("run-settings");
    assert_eq!(daemon.await_status("/internal/health", 500, "DOWN").json().get("checks"), None);
    assert!(daemon.call("GET /internal/health").json()["checks"].is_array());
    assert_eq!(daemon.get("/health").code, 404);
    assert_eq!(daemon.get("/internal/health/diagnostics").code, 401);
    assert_eq!(daemon.call("GET /internal/health/diagnostics").code, 200);
    for request in ["GET /internal/health/smoketest", "PUT /heartbeats/any", "GET /admin/status"] {
        assert_eq!(daemon.call(request).code, 403, "{request}");
    }
}

#[test]
fn a_pool_has_a_verdict_for_each_instance() {
    let daemon = Mock::start(5).sandbox().serve("run-pool");
    for (instance, code, status, word) in [
        ("well", 200, "UP", "up"),
        ("ejected", 503, "DOWN", "down"),
        ("spared", 200, "DEGRADED", "up"),
    ] {
        let path = format!("/health/instances/{instance}");
        daemon.await_status(&path, code, status);
        daemon.await_fields(&path, &format!("instance-{instance}"));
        daemon.await_agent(&format!("{instance}\n"), &[word]);
    }
    assert_eq!(daemon.get("/health/instances/no-such-instance").code, 404);
    daemon.await_fields("/health/diagnostics", "diagnostics-pool");
    daemon.await_metrics("pool");
}
