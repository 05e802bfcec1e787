//! Credentials on the wire, and what the configuration is warned of.

use super::stand_in::StandIn;
use super::{HEARTBEATS, await_fact, await_problem, config, serve};
use crate::support::{Outcome, Sandbox, Signal, assert_mentions, assert_omits};

/// `check` sends no request.
fn check(config: &str) -> Outcome {
    let files = Sandbox::new();
    files.write("healthgate.yaml", config);
    files.run("check healthgate.yaml")
}

#[test]
fn credentials_reach_the_server_and_neither_the_log_nor_diagnostics() {
    // me:hunter2:@
    const HEADER: &str = "Basic bWU6aHVudGVyMjpA";
    for (userinfo, keys) in
        [("me:hunter2%3A%40@", ""), ("", ", basic_auth: {username: me, password: 'hunter2:@'}")]
    {
        let eureka = StandIn::start();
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
        ("urls: 'http://[::1]/eureka', host: localhost, heartbeat_interval: 400ms", "replicating"),
    ] {
        let outcome = check(&format!("eureka: {{app: orders, port: 80, {keys}}}"));
        assert_eq!(outcome.code, 0, "{outcome:?}");
        assert_mentions(outcome.stderr, &["healthgate.yaml:1", warning]);
    }
}

#[test]
fn check_warns_of_metadata_that_breaks_the_registry_s_xml() {
    let with = |entry: &str| {
        let keys = "urls: 'http://127.0.0.1/eureka', app: orders, host: localhost, port: 80";
        check(&format!("eureka: {{{keys}, metadata: {{{entry}}}}}"))
    };
    for entry in ["'': x", "'team:name': x", r#"team: "x\e""#] {
        let outcome = with(entry);
        assert_eq!(outcome.code, 0, "{outcome:?}");
        assert_mentions(outcome.stderr, &["healthgate.yaml:1", "as XML"]);
    }
    assert_omits(with(r#"prometheus.io/path: "a:b\n<é>""#).stderr, &["as XML"]);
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
