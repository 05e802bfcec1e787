//! Starting, logging and stopping.

use serde_json::json;

use crate::support::{
    BRISK, Daemon, QUEUE_RULE, Reply, Sandbox, Signal, Target, assert_mentions, entry, eventually,
    job,
};

#[test]
fn without_arguments_it_watches_this_host() {
    let daemon = Daemon::start(Sandbox::new(), "");
    let health = eventually(|| daemon.get("/health"), |it| it.json()["status"] != "STARTING");
    assert_eq!(health.status, 200);
    let body = health.json();
    let disk = entry(&body, "host-disk-space")["data"]["value"].as_f64();
    assert!(disk.is_some_and(|used| (0.0..=1.0).contains(&used)), "{body}");
    if cfg!(target_os = "linux") {
        daemon.await_entry("host-cpu", |it| it["data"]["value"].is_number());
    }
}

#[test]
fn a_target_and_a_rule_file_need_no_config() {
    let (target, files) = (Target::start(Reply::queue(250)), Sandbox::new());
    files.write("rules.yaml", QUEUE_RULE);
    let daemon = Daemon::start(files, &format!("run --target {target} --rules rules.yaml"));
    daemon.await_entry("queue", |it| it["status"] == "DOWN");
    assert_eq!(entry(&daemon.await_health("DOWN").json(), "scrape:target")["status"], "UP");
    assert_eq!(target.requests()[0].path, "/metrics");
}

#[test]
fn it_does_not_start_on_a_bad_file_or_a_taken_port() {
    let (taken, files) = (Target::start(Reply::ok("")), Sandbox::new());
    files.write("bad.yaml", "rules:\n  - {name: a, metric: a, belwo: 1}\n");
    for (arguments, words) in [
        ("run bad.yaml --listen 127.0.0.1:0", ["bad.yaml:2", "`below`"]),
        (&format!("run --listen {taken}"), [&taken.to_string(), "--listen"]),
    ] {
        let outcome = files.run(arguments);
        assert_eq!(outcome.code, 1);
        assert_mentions(outcome.stderr, &words);
    }
}

#[test]
fn sigterm_and_sigint_end_it_with_success_even_during_a_scrape() {
    for signal in [Signal::TERM, Signal::INT] {
        let target = Target::start(Reply::withheld());
        let mut daemon = Sandbox::new().serve(&job(&target, BRISK));
        target.await_requests(1);
        assert_eq!(daemon.stop_with(signal), Some(0));
    }
}

#[test]
fn each_transition_is_one_line_with_value_and_bound() {
    let target = Target::start(Reply::queue(5));
    let mut daemon = Sandbox::new().serve(&(job(&target, BRISK) + QUEUE_RULE));
    for depth in [5, 250, 300, 7, 8] {
        target.reply(Reply::queue(depth));
        daemon.await_entry("queue", |it| it["data"]["value"] == depth);
    }
    daemon.stop();

    let lines = daemon.transitions("queue");
    let fields = ["level", "from", "to", "value", "expected"];
    assert_eq!(
        json!(lines.iter().map(|line| fields.map(|it| &line[it])).collect::<Vec<_>>()),
        json!([
            ["INFO", "UNKNOWN", "UP", 5.0, "below 100"],
            ["WARN", "UP", "DOWN", 250.0, "below 100"],
            ["INFO", "DOWN", "UP", 7.0, "below 100"],
        ])
    );
    assert_mentions(&lines[1]["message"], &["queue UP -> DOWN", "250", "below 100"]);
}

/// Such a rule guards nothing, and every probe passes.
#[test]
fn a_rule_whose_metric_never_turns_up_is_logged() {
    let target = Target::start(Reply::ok("queue_length 250\n"));
    let mut daemon = Sandbox::new().serve(&(job(&target, BRISK) + QUEUE_RULE));
    daemon.await_entry("queue", |it| it["data"]["cause"] == "missing");
    daemon.stop();
    assert_mentions(daemon.log(), &["queue_depth"]);
}
