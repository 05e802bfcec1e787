//! What the configuration puts on the wire, and what it is warned of.

use serde_json::{Value, json};

use super::{Eureka, HEARTBEATS, await_fact, await_problem, config, registered, serve};
use crate::support::{Outcome, Sandbox, Signal, assert_mentions, assert_omits, eventually};

fn lease(eureka: &Eureka) -> Value {
    eureka.state().registry.lease.clone().unwrap()
}

/// `check` sends no request.
fn check(config: &str) -> Outcome {
    let files = Sandbox::new();
    files.write("healthgate.yaml", config);
    files.run("check healthgate.yaml")
}

#[test]
fn the_record_says_what_was_configured_and_text_stays_text() {
    let (eureka, daemon) = registered(
        "instance_id: 'é 1?#\"', secure_port: 8443, ip_address: 127.0.0.2, vip_address: 007, \
         metadata: {version: 1.10, canary: no}, heartbeat_interval: 50ms, lease_duration: 1500ms",
    );
    let (lease, health) = (lease(&eureka), format!("http://{}/health", daemon.address));
    let wanted = json!({
        "instanceId": "é 1?#\"",
        "ipAddr": "127.0.0.2",
        "vipAddress": "007",
        "port": {"$": 8080, "@enabled": "true"},
        "securePort": {"$": 8443, "@enabled": "true"},
        "metadata": {"version": "1.10", "canary": "no"},
        "leaseInfo": {"renewalIntervalInSecs": 1, "durationInSecs": 2},
        "healthCheckUrl": health,
    });
    for (key, value) in wanted.as_object().unwrap() {
        assert_eq!(&lease[key], value, "{key}");
    }
}

#[test]
fn a_reload_that_moves_the_probes_moves_the_health_check_url() {
    let (eureka, daemon) = registered(HEARTBEATS);
    let config = std::fs::read_to_string(daemon.files.path("healthgate.yaml")).unwrap();
    daemon.files.write("healthgate.yaml", config + "http: {path: /moved}\n");
    daemon.signal(Signal::HUP);
    let moved = format!("http://{}/moved", daemon.address);
    eventually(|| lease(&eureka)["healthCheckUrl"].clone(), |url| *url == moved);
}

#[test]
fn credentials_reach_the_server_and_neither_the_log_nor_diagnostics() {
    // me:hunter2:@
    const HEADER: &str = "Basic bWU6aHVudGVyMjpA";
    for (userinfo, keys) in
        [("me:hunter2%3A%40@", ""), ("", ", basic_auth: {username: me, password: 'hunter2:@'}")]
    {
        let eureka = Eureka::start();
        let url = eureka.url.replace("//", &format!("//{userinfo}"));
        eureka.state().authorization = Some("another");
        let mut daemon = serve(&config(&[&url], &format!("{HEARTBEATS}{keys}")));
        let refused = await_problem(&daemon, "401");
        eureka.state().authorization = Some(HEADER);
        let facts = await_fact(&daemon, "registry_status", "UP");
        daemon.stop_with(Signal::INT);
        assert_eq!(eureka.status(), None);
        assert_omits(format!("{refused}{facts}{}", daemon.log()), &["hunter2", &HEADER[6..]]);
    }
}

#[test]
fn check_warns_of_what_cannot_work() {
    for (keys, warning) in [
        ("urls: 'http://127.0.0.1/eureka', host: orders.invalid", "listens on loopback"),
        ("urls: 'http://eureka.invalid/eureka', host: localhost", "`host` is loopback"),
        ("urls: 'http://127.0.0.1', host: localhost", "add /eureka"),
        ("urls: 'http://127.0.0.1/eureka', host: localhost, instance_id: a/b", "servers refuse"),
    ] {
        let outcome = check(&format!("eureka: {{app: orders, port: 80, {keys}}}"));
        assert_eq!(outcome.code, 0, "{outcome:?}");
        assert_mentions(outcome.stderr, &["healthgate.yaml:1", warning]);
    }
}

#[test]
fn check_names_every_missing_key_at_once() {
    let outcome = check("eureka: {host: localhost}");
    assert_mentions(outcome.stdout, &["FAILED: 3 errors"]);
    assert_mentions(outcome.stderr, &["`urls`", "`app`", "`port`"]);
}

#[test]
fn the_manual_s_examples_pass_check() {
    let examples: Vec<_> = include_str!("../../../docs/eureka.md").split("```yaml").collect();
    assert!(examples.len() > 1);
    for example in &examples[1..] {
        let outcome = check(example.split("```").next().unwrap());
        assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
    }
}
