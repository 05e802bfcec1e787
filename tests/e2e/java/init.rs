//! What `healthgate init` writes for the Spring Boot application.

use super::spring::{Spring, await_fresh_scrape, await_rule};
use crate::support::{
    Daemon, Port, Sandbox, assert_mentions, assert_omits, entry, eventually, names,
};

const HISTOGRAMS: &str =
    "management.metrics.distribution.percentiles-histogram.http.server.requests=true";

#[track_caller]
fn init(target: &str, arguments: &str, page: &str) -> String {
    let outcome =
        Sandbox::new().run_with_input(&format!("init --target {target} {arguments}"), page);
    assert_eq!(outcome.code, 0, "{outcome:?}");
    outcome.stdout
}

/// The configs for a lone service and for a pool's sidecar.
fn configs(spring: &Spring, peer: &Port) -> [String; 2] {
    ["", &format!("--peer {}", peer.address)].map(|it| init(&spring.metrics_url(), it, ""))
}

/// Returns after the first scrape, from which on requests are counted.
fn serve(config: &str) -> Daemon {
    let daemon = Sandbox::new().serve(&config.replace("interval: 5s", "interval: 1s"));
    await_rule(&daemon, "jvm-threads", "UP", |threads| threads > 0.0);
    daemon
}

#[track_caller]
fn await_value(daemon: &Daemon, name: &str, wanted: impl Fn(f64) -> bool) {
    daemon.await_entry(name, |entry| entry["data"]["value"].as_f64().is_some_and(&wanted));
}

/// Ten requests hang, eight of them for want of a connection.
fn assert_stall_is_seen(spring: &Spring, lone: &Daemon, sidecar: &Daemon) {
    let diagnostics = lone.diagnostics();
    let is_in_flight = |name: &&str| name.starts_with("http-server-requests-active");
    let in_flight = names(&diagnostics).into_iter().find(is_in_flight).unwrap();
    // A stall is the rise since the last scrape at which a request had finished.
    await_fresh_scrape(sidecar);
    let _requests = spring.begin(10, "/leak/connection");
    await_value(lone, "spring-db-pool", |waiting| waiting == 8.0);
    await_rule(lone, in_flight, "UP", |active| active == 10.0);
    await_rule(sidecar, "stall", "DOWN", |stuck| stuck == 10.0);
    spring.jvm.call("/release");
}

#[test]
#[ignore = "needs the Spring Boot application; run .ci/test"]
fn rules_written_before_the_first_request_and_query_read_those() {
    let (spring, peer) = (Spring::start(""), Port::reserve());
    assert_omits(spring.metrics(), &["http_server_requests", "hikaricp"]);
    let configs = configs(&spring, &peer);
    for config in &configs {
        assert_mentions(config, &["- pack:spring-boot", HISTOGRAMS]);
        assert_omits(
            config,
            &["disabled: true}  #", "a guess", "name: http-server-requests-errors"],
        );
    }

    let [lone, sidecar] = configs.map(|config| serve(&config));
    spring.create_series(&lone, &[("/work?ms=0&code=500", 500)]);
    assert_stall_is_seen(&spring, &lone, &sidecar);
    // Ejection takes errors in several scrapes.
    let fail_more = || {
        spring.load(20, "/work?ms=100&code=500", 500);
        entry(&sidecar.diagnostics(), "errors").clone()
    };
    eventually(fail_more, |errors| errors["status"] == "DOWN");
    spring.load(45, "/work?ms=100&code=500", 500);
    await_value(&lone, "spring-http-errors", |share| share > 0.5);
    await_value(&lone, "spring-http-latency", |mean| mean >= 0.05);
    for daemon in [lone, sidecar] {
        let check = daemon.files.run("check --live healthgate.yaml");
        assert_eq!((check.code, check.stderr.as_str()), (0, ""));
    }
}

#[test]
#[ignore = "needs the Spring Boot application; run .ci/test"]
fn with_histograms_there_are_rules_on_percentiles() {
    let (spring, peer) = (Spring::start(&format!("--{HISTOGRAMS}")), Port::reserve());
    spring.jvm.call("/work?ms=0&code=200");
    eventually(|| spring.metrics(), |page| page.contains("http_server_requests_seconds_bucket"));
    let configs = configs(&spring, &peer);
    configs.iter().for_each(|config| assert_omits(config, &["No rule on"]));

    let [lone, sidecar] = configs.map(|config| serve(&config));
    spring.load(120, "/work?ms=200&code=200", 200);
    for (daemon, name) in [(&lone, "http-server-requests-p99"), (&sidecar, "latency")] {
        await_value(daemon, name, |seconds| seconds > 0.17);
    }
    assert_stall_is_seen(&spring, &lone, &sidecar);
}

#[test]
fn an_application_that_renamed_its_timer_is_read_by_that_name() {
    let page = "application_started_time_seconds 3\n\
                api_requests_seconds_count{status=\"200\",uri=\"/a\"} 5\n";
    let config = init("-", "", page);
    assert_mentions(&config, &["name: api-requests-errors"]);
    assert_omits(&config, &["http_server_requests"]);
}

#[test]
fn client_side_percentiles_are_not_taken_for_a_mean() {
    let page = "application_started_time_seconds 3\n\
                http_server_requests_seconds{quantile=\"0.5\",status=\"200\",uri=\"/a\"} 0.1\n\
                http_server_requests_seconds_count{status=\"200\",uri=\"/a\"} 5\n";
    assert_mentions(init("-", "", page), &["No rule on latency", HISTOGRAMS]);
}
