//! What `init` writes for each exporter finds its latency, its errors and its requests in flight.

use super::await_value;
use crate::support::peers::Service;
use crate::support::{Port, Sandbox, assert_mentions, assert_omits, eventually};

/// `in_flight` is the exporter's gauge, if it has one.
fn read_rightly(service: &Service, in_flight: Option<&str>) {
    let (files, url, peer) = (Sandbox::new(), service.metrics_url(), Port::reserve());
    service.work(1, 0, 200);
    service.work(1, 0, 500);
    let init = |arguments: &str| {
        let config = files.run(&format!("init --target {url} {arguments}")).stdout;
        files.write("out.yaml", &config);
        (files.run("check --live out.yaml"), config)
    };
    // Envoy updates its histograms only every five seconds.
    let (check, soft) = eventually(|| init(""), |(check, _)| check.code == 0);
    assert_omits(check.stderr, &["never fire", "seems to be in", "share"]);
    assert_omits(&soft, &["size", "promhttp", "highr"]);
    let (check, pool) = init(&format!("--peer {}", peer.address));
    assert_eq!((check.code, check.stderr.as_str()), (0, ""), "{pool}");
    assert_omits(&pool, &["a guess"]);
    assert_mentions(&pool, &["below: 2%"]);
    assert_mentions(&pool, &[in_flight.unwrap_or("# No rule on stalls.")]);

    let daemon = files.serve(&pool);
    daemon.await_entry("errors", |entry| entry["data"]["cause"] != "pending");
    service.work(15, 60, 200);
    service.work(15, 60, 500);
    // OpenTelemetry's exporter for JavaScript counts its scrapes as requests.
    let least_share = if service.name == "otel-js" { 0.15 } else { 0.5 };
    await_value(&daemon, "errors", |share| (least_share..=0.5).contains(&share));
    // HAProxy's mean is over its last 1,024 requests, and begins at 0.
    let least_latency = if service.name == "haproxy" { 0.001 } else { 0.05 };
    await_value(&daemon, "latency", |latency| (least_latency..0.99).contains(&latency));
    if in_flight.is_some() {
        await_value(&daemon, "stall", |stuck| stuck == 0.0);
    }
}

macro_rules! exporters {
    ($($test:ident: $start:ident($name:literal), $in_flight:expr;)+) => {
        $(#[test]
        #[ignore = "needs the real services; run .ci/test"]
        fn $test() {
            read_rightly(&Service::$start($name), $in_flight);
        })+
    };
}

exporters! {
    flask: application("flask"), None;
    flask_in_multiprocess_mode: application("flask-multiprocess"), None;
    fastapi_under_uvicorn: application("fastapi"), Some("http_requests_inprogress");
    express: application("express"), None;
    go: application("go"), Some("http_requests_in_flight");
    opentelemetry_for_python: application("otel-python"), Some("http_server_active_requests");
    opentelemetry_for_python_with_stable_names: application("otel-python-stable"), Some("http_server_active_requests");
    opentelemetry_for_javascript: application("otel-js"), None;
    envoy: proxy("envoy"), Some("envoy_http_downstream_rq_active");
    caddy: proxy("caddy"), Some("caddy_http_requests_in_flight");
    haproxy: proxy("haproxy"), Some("haproxy_backend_current_sessions");
}

#[test]
#[ignore = "needs the real services; run .ci/test"]
fn the_opentelemetry_pack_reads_python_and_javascript() {
    for name in ["otel-python-stable", "otel-js"] {
        let (service, files) = (Service::application(name), Sandbox::new());
        service.work(1, 0, 200);
        service.work(1, 0, 500);
        let config = files.run(&format!("init --target {}", service.metrics_url())).stdout;
        assert_mentions(&config, &["- pack:opentelemetry"]);
        let daemon = files.serve(&config.replace("interval: 5s", "interval: 1s"));
        daemon.await_entry("otel-http-latency", |entry| entry["data"]["cause"] != "pending");
        service.work(100, 0, 500);
        await_value(&daemon, "otel-http-latency", |latency| latency < 1.0);
        await_value(&daemon, "otel-http-errors", |share| share > 0.6);
    }
}

#[test]
#[ignore = "needs the real services; run .ci/test"]
fn flask_that_answers_only_503_has_only_errors() {
    let (service, files) = (Service::application("flask"), Sandbox::new());
    service.work(30, 0, 503);
    let outcome = files.run(&format!("init --target {}", service.metrics_url()));
    assert_mentions(outcome.stdout, &["saw 100%"]);
}
