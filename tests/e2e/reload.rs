//! Changing the files under a running daemon.

use crate::support::{
    BRISK, Daemon, QUEUE_RULE, Reply, Sandbox, Signal, Target, assert_mentions, assert_omits,
    entry, eventually, job,
};

const STRICTER: &str = "rules:\n  - {name: queue, metric: queue_depth, below: 10}\n";
const LAST_RELOAD_SUCCESSFUL: &str = "healthgate_last_reload_successful";

/// A daemon that is UP at a depth of 50, with [`QUEUE_RULE`] in `rules/queue.yaml`.
fn start() -> (Daemon, Target) {
    let (target, files) = (Target::start(Reply::ok("queue_depth 50\nworkers 4\n")), Sandbox::new());
    files.write("rules/queue.yaml", QUEUE_RULE);
    let daemon = files.serve(&(job(&target, BRISK) + "rule_files: ['rules/*.yaml']\n"));
    daemon.await_health("UP");
    (daemon, target)
}

fn reloads(daemon: &Daemon, result: &str) -> f64 {
    daemon.metric(&format!(r#"healthgate_reloads_total{{result="{result}"}}"#)).unwrap()
}

/// Waits for diagnostics to give `words` as the reason for a refusal.
#[track_caller]
fn await_refusal(daemon: &Daemon, words: &str) {
    let diagnostics =
        eventually(|| daemon.diagnostics(), |it| it["errors"].to_string().contains(words));
    assert_eq!(diagnostics["status"], "UP");
    assert_eq!(entry(&diagnostics, "queue")["data"]["expected"], "below 100");
    assert_eq!(daemon.metric(LAST_RELOAD_SUCCESSFUL), Some(0.0));
    let event = daemon.await_event(words);
    assert_eq!(event["level"], "ERROR");
    assert_mentions(event, &["the old rules stay"]);
}

#[test]
fn a_file_that_is_replaced_or_rewritten_takes_effect() {
    let (daemon, _target) = start();
    daemon.files.write("rules/queue.yaml", STRICTER);
    daemon.await_health("DOWN");
    std::fs::write(daemon.files.path("rules/queue.yaml"), QUEUE_RULE).unwrap();
    daemon.await_health("UP");
}

#[test]
fn sighup_reloads_files_that_have_not_changed() {
    let (daemon, _target) = start();
    daemon.signal(Signal::HUP);
    eventually(|| reloads(&daemon, "success"), |count| *count == 1.0);
    daemon.await_event("reloaded: 1 rule, 1 job");
}

#[test]
fn a_changed_target_is_scraped_instead() {
    let ((daemon, _old), new) = (start(), Target::start(Reply::queue(250)));
    daemon.files.write("healthgate.yaml", job(&new, BRISK) + QUEUE_RULE);
    let queue = daemon.await_entry("queue", |it| it["status"] == "DOWN");
    assert_eq!([&queue["data"]["value"], &queue["data"]["seriesCount"]], [250, 1]);
}

#[test]
fn a_bad_empty_or_half_written_file_keeps_the_old_rules_and_says_so() {
    let (daemon, _target) = start();
    for (contents, reason) in [
        (STRICTER.replace("below", "belwo").as_str(), "unknown key `belwo`"),
        ("", "is empty"),
        ("rules:\n", "this file has no rules"),
        ("rules:\n  - name: queue\n    metric: queue_depth\n", "no bound"),
        ("rules:\n\n\n\n\n\n\n  - {name: queue, metric: 'queue_de", "queue.yaml:8:"),
    ] {
        daemon.files.write("rules/queue.yaml", contents);
        daemon.signal(Signal::HUP);
        await_refusal(&daemon, reason);
    }

    daemon.files.write("rules/queue.yaml", STRICTER);
    daemon.await_health("DOWN");
    assert_eq!(daemon.metric(LAST_RELOAD_SUCCESSFUL), Some(1.0));
    assert_eq!(daemon.diagnostics()["errors"], serde_json::json!([]));
}

#[test]
fn one_bad_file_holds_back_the_good_ones() {
    let (daemon, _target) = start();
    daemon.files.write("rules/bad.yaml", "rules: [{name: odd}]");
    await_refusal(&daemon, "bad.yaml:1");
    daemon.files.write("rules/queue.yaml", STRICTER);
    eventually(|| reloads(&daemon, "failure"), |count| *count >= 2.0);
    await_refusal(&daemon, "bad.yaml:1");
}

#[test]
fn a_deleted_file_keeps_the_old_rules() {
    let (daemon, _target) = start();
    std::fs::remove_file(daemon.files.path("rules/queue.yaml")).unwrap();
    await_refusal(&daemon, "no file matches");
}

#[test]
fn a_config_cut_off_before_its_rules_keeps_the_old_rules() {
    let (daemon, target) = start();
    daemon.files.write("healthgate.yaml", job(&target, BRISK));
    eventually(|| reloads(&daemon, "success") + reloads(&daemon, "failure"), |all| *all > 0.0);
    assert_eq!(entry(&daemon.diagnostics(), "queue")["status"], "UP");
}

#[test]
fn the_series_of_a_rule_come_and_go_with_its_file() {
    let (daemon, _target) = start();
    daemon.files.write("rules/more.yaml", "rules: [{name: staffed, metric: workers, above: 0}]");
    let value = || daemon.metric(r#"healthgate_rule_value{rule="staffed"}"#);
    eventually(value, |it| *it == Some(4.0));

    std::fs::remove_file(daemon.files.path("rules/more.yaml")).unwrap();
    eventually(value, Option::is_none);
    assert_omits(daemon.get("/metrics").body, &["staffed"]);
    assert_eq!(daemon.metric(r#"healthgate_rule_value{rule="queue"}"#), Some(50.0));
}

#[test]
fn an_unchanged_rule_keeps_its_state() {
    let (daemon, target) = start();
    let sticky = QUEUE_RULE.replace("100", "40, recover: {below: 20}");
    daemon.files.write("rules/queue.yaml", &sticky);
    daemon.signal(Signal::HUP);
    daemon.await_health("DOWN");
    target.reply(Reply::queue(30));
    daemon.await_entry("queue", |it| it["data"]["value"] == 30);

    daemon.files.write("rules/more.yaml", "rules: [{name: any, metric: queue_depth, above: 0}]");
    daemon.await_entry("any", |it| it["status"] == "UP");
    assert_eq!(daemon.get("/health").json()["status"], "DOWN");
}

/// A new rule reaches every replica at once.
#[test]
fn a_new_rule_that_has_yet_to_be_read_takes_no_healthy_instance_out() {
    let (daemon, target) = start();
    target.reply(Reply::withheld());
    let rules = "rules:\n  - {name: staffed, metric: workers, above: 0, on_unknown: down}";
    daemon.files.write("rules/more.yaml", rules);
    daemon.await_entry("staffed", |it| it["data"]["cause"] == "pending");
    assert_eq!(daemon.get("/health").status, 200);

    target.reply(Reply::queue(50));
    daemon.await_entry("staffed", |it| it["data"]["cause"] == "missing");
    assert_eq!(daemon.get("/health").status, 503);
}
