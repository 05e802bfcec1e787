//! Mistakes in the `drain`, `agent`, `grpc` and `actions` sections.

use crate::support::{
    Outcome, QUEUE_RULE, Reply, Sandbox, Target, UNHURRIED, assert_mentions, job,
};

/// `section` is on the first line.
fn run(command: &str, section: &str) -> Outcome {
    let files = Sandbox::new();
    files.write("healthgate.yaml", format!("{section}\nstate_dir: state\n{QUEUE_RULE}"));
    files.run(&format!("{command} healthgate.yaml"))
}

#[track_caller]
fn assert_refused(section: &str, words: &str) {
    let outcome = run("check --deny-warnings", section);
    assert_eq!(outcome.code, 1, "{section}");
    assert_mentions(outcome.stderr, &["healthgate.yaml:1", words]);
}

#[test]
fn mistakes_in_drain_agent_and_grpc_come_with_their_line_and_fix() {
    let weight = |keys| format!("agent: {{listen: '127.0.0.1:0', weight: {{{keys}}}}}");
    assert_refused("drain: {delay: 5}", "`5s`");
    assert_refused("drain: {timout: 5s}", "`timeout`");
    assert_refused("drain: {pending: 'sum(in_flight)'}", "selector");
    assert_refused("agent: {listen: 1}", "an IP address and a port");
    assert_refused("grpc: {}", "`listen`");
    assert_refused(&weight("rules: [queu]"), "did you mean `queue`?");
    assert_refused(&weight("min: 10"), "percent sign");
}

#[test]
fn mistakes_in_an_action_come_with_their_line_and_fix() {
    for (keys, words) in [
        ("command: [x]", "`down_for` is missing"),
        ("down_for: 1m", "either `command` or `webhook`"),
        ("down_for: 1m, command: [x], webhook: 'http://a.invalid'", "either `command`"),
        ("down_for: 1m, command: ['systemctl restart api']", "not run by a shell"),
        ("down_for: 1m, command: [echo, '${HEALTHGATE_NAME}']", "$${"),
        ("down_for: 1m, webhook: a.invalid/hook", "http://"),
        ("down_for: 1m, command: [x], only: [queu]", "did you mean `queue`?"),
        ("down_for: 1m, command: [x], probe: smoketest", "use health, ready, live or started"),
        ("down_for: 1m, command: [x], max_attempts: 0", "at least 1"),
        ("on: transition, command: [x], cooldown: 1m", "no effect with `on: transition`"),
        ("on: transition, command: [x]}, {name: a, on: transition, command: [x]", "`a`"),
    ] {
        assert_refused(&format!("actions: [{{name: a, {keys}}}]"), words);
    }
}

#[test]
fn a_remedy_without_a_state_dir_is_warned_of() {
    let files = Sandbox::new();
    files
        .write("a.yaml", format!("{QUEUE_RULE}actions: [{{name: a, down_for: 1m, command: [x]}}]"));
    let outcome = files.run("check a.yaml");
    assert_eq!(outcome.code, 0);
    assert_mentions(outcome.stderr, &["warning", "set `state_dir`"]);
}

/// The timeout counts from the signal, so this would never wait for a request.
#[test]
fn a_delay_that_uses_up_the_timeout_is_pointed_out() {
    assert_refused("drain: {delay: 1m, timeout: 30s, pending: in_flight}", "timeout");
}

#[test]
fn a_remedy_that_nothing_can_trigger_is_pointed_out() {
    let action = "{name: a, down_for: 1m, command: [x], probe: live, only: [queue]}";
    assert_refused(&format!("actions: [{action}]"), "live");
}

#[test]
fn check_live_names_a_pending_gauge_that_matches_nothing() {
    let target = Target::start(Reply::ok("queue_depth 1\nin_flight 0\n"));
    let config = format!("drain: {{pending: in_flihgt}}\n{}", job(&target, UNHURRIED));
    assert_mentions(run("check --live", &config).stderr, &["`in_flight`"]);
}

#[test]
fn a_taken_agent_port_is_named_by_its_key() {
    let taken = Target::start(Reply::ok(""));
    let outcome = run("run --listen 127.0.0.1:0", &format!("agent: {{listen: '{taken}'}}"));
    assert_eq!(outcome.code, 1);
    assert_mentions(outcome.stderr, &["`agent.listen`", &taken.to_string()]);
}
