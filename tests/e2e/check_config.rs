//! What `healthgate check` says of checks and of the routes' settings. It connects to nothing.

use crate::support::{Outcome, Sandbox, assert_mentions, checks};

fn validate(config: &str) -> Outcome {
    let files = Sandbox::new();
    files.write("healthgate.yaml", config);
    files.run("check healthgate.yaml")
}

#[track_caller]
fn assert_refused(config: &str, words: &[&str]) {
    let outcome = validate(config);
    assert_eq!(
        (outcome.code, outcome.stdout.as_str()),
        (1, "FAILED: 1 error\n"),
        "{config}{outcome:?}"
    );
    assert_mentions(outcome.stderr, words);
}

#[test]
fn a_mistake_in_a_check_is_one_error_with_its_line_and_reason() {
    for (keys, words) in [
        ("tcp: 'db.invalid:5432', probes: [live]", "every instance would be restarted"),
        ("http: 'http://db.invalid/', probes: [live]", "another host"),
        ("any: [{tcp: 'db.invalid:5432'}], probes: [live]", "another host"),
        ("heartbeat: 1s, probes: [ready], criticality: soft", "can serve without it"),
        ("timeout: 1s", "does nothing"),
        ("heartbeat: 1s, command: [a]", "one kind"),
        ("tcp: localhost", "host:port"),
        ("http: localhost/health", "http://"),
        ("command: []", "empty"),
        ("command: ['test -w spool']", "shell"),
        ("command: [a], method: POST", "no effect"),
        ("command: [a], ttl: 1s", "timing: cached"),
        ("command: [a], timing: on_demand, interval: 1s", "timing: background"),
        ("command: [a], fail_after: 0", "1"),
        ("heartbeat: 90", "90s"),
        ("all: []", "members"),
        ("at_least: 2, of: [{command: [a]}]", "needs 2"),
        ("any: [{heartbeat: 1s}]", "name"),
    ] {
        assert_refused(&checks(&[&format!("name: it, {keys}")]), &["healthgate.yaml:2", words]);
    }
}

#[test]
fn a_mistake_around_the_checks_is_refused() {
    for (more, words) in [
        ("  - {name: it, heartbeat: 2s}", "duplicate"),
        ("rules: [{name: it, metric: a, below: 1}]", "taken"),
        ("warmup: {runs: 3}", "smoketest"),
        ("http: {down_status: 200}", "would pass"),
        ("http: {path: /metrics}", "another route"),
        ("http: {path: health}", "/health"),
        ("auth: {smoketest_token: ''}", "empty"),
        ("auth: {admin_token: a, admin_token_file: healthgate.yaml}", "remove one"),
        ("http: {tls: {cert_file: healthgate.yaml, key_file: healthgate.yaml}}", "http.tls"),
    ] {
        assert_refused(&(checks(&["name: it, heartbeat: 1s"]) + more), &[words]);
    }
}

#[test]
fn what_may_restart_a_busy_instance_is_warned_of() {
    for (config, words) in [
        (
            "rules: [{name: a, metric: a_seconds, percentile: 99, below: 1s, probes: [live]}]",
            "busy",
        ),
        (
            "rules: [{name: a, metric: healthgate_requests_in_flight, below: 9, probes: [live]}]",
            "busy",
        ),
        ("checks: [{name: a, heartbeat: 1s, probes: [live], criticality: soft}]", "always hard"),
    ] {
        let outcome = validate(config);
        assert_eq!(outcome.code, 0);
        assert_mentions(outcome.stderr, &["warning", words]);
    }
}

#[test]
fn liveness_may_depend_on_this_host_and_on_a_hung_request() {
    let list = checks(&[
        "name: a, tcp: '127.0.0.1:8080', probes: [live]",
        "name: b, http: 'http://localhost:8080/', probes: [live]",
        "name: c, tcp: '[::1]:8080', probes: [live]",
    ]);
    let rule = "rules: [{name: d, metric: healthgate_oldest_request_age_seconds, below: 1m, probes: [live]}]";
    let outcome = validate(&(list + rule));
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
}
