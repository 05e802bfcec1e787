//! `/`, and what diagnostics hold for it.

use healthgate::{Check, HealthGate};
use serde_json::json;

use crate::support::http::{call, get};
use crate::support::peers::Haproxy;
use crate::support::{
    BRISK, Embedded, Example, QUEUE_RULE, Reply, Sandbox, Target, assert_mentions, assert_omits,
    entry, eventually, job,
};

#[test]
fn the_page_is_200_and_holds_no_data_while_options_follows_the_verdict() {
    let target = Target::start(Reply::queue(150));
    let rule = "rules: [{name: backlog-of-orders, metric: queue_depth, below: 100}]\n";
    let daemon = Sandbox::new().serve(&(job(&target, BRISK) + rule + "http: {down_status: 500}"));
    daemon.await_health("DOWN");

    let codes =
        ["GET /", "HEAD /", "OPTIONS /", "POST /"].map(|it| call(daemon.address, it, "").status);
    assert_eq!(codes, [200, 200, 500, 405]);
    let page = daemon.get("/");
    assert_eq!(page.headers["content-type"], "text/html; charset=utf-8");
    assert_omits(&page.body, &["backlog-of-orders", &target.to_string(), "{{base}}", "{{nonce}}"]);

    let policy = &page.headers["content-security-policy"];
    assert_mentions(policy.to_str().unwrap(), &["default-src 'none'", "script-src 'nonce-"]);
    assert_ne!(policy, daemon.get("/").headers["content-security-policy"]);
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn a_bare_httpchk_follows_the_verdict() {
    for (depth, wanted) in [(5, ["UP", "200"]), (150, ["DOWN", "503"])] {
        let target = Target::start(Reply::queue(depth));
        let daemon = Sandbox::new().serve(&(job(&target, BRISK) + QUEUE_RULE));
        daemon.await_health(wanted[0]);
        let haproxy = Haproxy::with_backend(&format!(
            "backend service\n option httpchk\n server only {} check inter 200ms rise 1 fall 1",
            daemon.address
        ));
        eventually(|| haproxy.stats(["status", "check_code"]), |seen| *seen == wanted);
    }
}

#[test]
fn routes_that_are_mounted_in_a_service_leave_it_its_root() {
    let gateway = Example::start("gateway");
    assert_eq!(["GET /", "OPTIONS /"].map(|it| call(gateway.address, it, "").status), [404; 2]);
    assert_eq!(get(gateway.address, "/health/live").status, 200);
}

#[test]
fn diagnostics_give_bounds_as_numbers_and_history_on_request() {
    let target = Target::start(Reply::queue(5));
    let rule = "rules: [{name: r, expr: queue_depth / 50, below: 250ms, warn: {at_most: 50ms}}]";
    let daemon = Sandbox::new().serve(&(job(&target, BRISK) + rule));
    let plain = daemon.await_entry("r", |it| it["status"] == "DEGRADED");
    assert_eq!(
        json!(["unit", "bounds", "warn", "recover", "history"].map(|key| &plain["data"][key])),
        json!(["seconds", {"below": 0.25}, {"at_most": 0.05}, null, null])
    );

    let body = daemon.get("/health/diagnostics?history").json();
    let history = &entry(&body, "r")["data"]["history"];
    assert_eq!(history["step"], 1);
    assert_eq!(history["values"].as_array().unwrap().last().unwrap(), 0.1);
}

#[test]
fn passive_diagnostics_run_no_check() {
    let check = Check::blocking("lazy", || true).on_demand();
    let service = Embedded::start(HealthGate::builder().check(check));
    service.await_health(healthgate::Status::Up);
    let runs = "healthgate_check_runs_total{check=\"lazy\"}";

    let body = service.get("/health/diagnostics?passive").json();
    assert_eq!(entry(&body, "lazy")["status"], "UP");
    assert_mentions(service.get("/metrics").body, &[&format!("{runs} 1\n")]);
    service.get("/health/diagnostics");
    assert_mentions(service.get("/metrics").body, &[&format!("{runs} 2\n")]);
}
