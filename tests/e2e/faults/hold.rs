//! A verdict outlasts broken scrapes, and a restart.

use std::fs;

use crate::support::{
    Daemon, QUEUE_RULE, Reply, Sandbox, Target, assert_mentions, entry, eventually, job,
};

/// Slow enough to fail that a busy machine does not make the target DOWN.
const JOB: &str = "scrape_interval: 500ms, fail_after: 3";

/// Asserts that `/health` fails until the rule `queue` is held, and gives its diagnostics.
#[track_caller]
fn await_held(daemon: &Daemon) -> serde_json::Value {
    let look = || {
        assert_eq!(daemon.get("/health").status, 503, "{}", daemon.log());
        entry(&daemon.diagnostics(), "queue")["data"].clone()
    };
    eventually(look, |data| data["held"] == "DOWN")
}

#[test]
fn a_sick_service_stays_out_while_its_metrics_cannot_be_read() {
    let html = Reply::ok("<html></html>").header("Content-Type", "text/html");
    let replies =
        [Some(Reply::ok("").status(429)), Some(Reply::ok("").status(404)), Some(html), None];
    std::thread::scope(|scope| {
        for reply in replies {
            scope.spawn(|| {
                let (target, files) = (Target::start(Reply::queue(250)), Sandbox::new());
                files.write("token", "sesame");
                let daemon = files.serve(
                    &(job(&target, &format!("{JOB}, bearer_token_file: token")) + QUEUE_RULE),
                );
                daemon.await_entry("queue", |it| it["status"] == "DOWN");
                match reply {
                    Some(reply) => target.reply(reply),
                    None => fs::remove_file(daemon.files.path("token")).unwrap(),
                }
                let data = await_held(&daemon);
                assert_eq!(
                    [&data["cause"], &data["effect"], &data["hold"]["status"]],
                    ["stale", "DOWN", "DOWN"]
                );
                assert_eq!(daemon.metric(r#"healthgate_rule_held{rule="queue"}"#), Some(1.0));

                target.reply(Reply::queue(5));
                daemon.files.write("token", "sesame");
                daemon.await_health("UP");
            });
        }
    });
}

#[test]
fn a_reload_that_shortens_the_hold_ends_one_that_is_running() {
    let target = Target::start(Reply::queue(250));
    let config = job(&target, JOB) + QUEUE_RULE;
    let daemon = Sandbox::new().serve(&config);
    daemon.await_entry("queue", |it| it["status"] == "DOWN");
    target.reply(Reply::ok("").status(404));
    await_held(&daemon);
    daemon.files.write("healthgate.yaml", config + "hold: 3s");
    daemon.await_health("DEGRADED");
}

/// Dropping it is `kill -9`.
fn start(target: &Target, state: &Sandbox, breach_for: &str) -> Daemon {
    let rule = QUEUE_RULE.replace("100}", &format!("100, for: {breach_for}}}"));
    Sandbox::new().serve(&format!(
        "{}{rule}state_dir: '{}'",
        job(target, JOB),
        state.path("").display()
    ))
}

#[track_caller]
fn await_saved(state: &Sandbox, wanted: impl Fn(&str) -> bool) {
    eventually(
        || fs::read_to_string(state.path("verdicts.json")).ok(),
        |it| it.as_deref().is_some_and(&wanted),
    );
}

#[test]
fn a_sick_service_stays_out_through_kill_9_and_a_cured_one_does_not() {
    let (target, state) = (Target::start(Reply::queue(250)), Sandbox::new());
    let daemon = start(&target, &state, "0s");
    await_saved(&state, |file| file.contains(r#""phase": "down""#));
    drop(daemon);

    target.reply(Reply::ok("").status(404));
    let daemon = start(&target, &state, "1h");
    await_held(&daemon);
    target.reply(Reply::queue(300));
    assert_eq!(daemon.await_entry("queue", |it| it["data"]["value"] == 300)["status"], "DOWN");

    target.reply(Reply::queue(5));
    await_saved(&state, |file| !file.contains("DOWN"));
    drop(daemon);
    target.reply(Reply::queue(300));
    start(&target, &state, "1h").await_health("UP");
}

#[test]
fn a_damaged_file_of_verdicts_is_reported_and_holds_nothing() {
    let (target, state) = (Target::start(Reply::queue(5)), Sandbox::new());
    state.write("verdicts.json", r#"{"version": 1, "whole": {"que"#);
    let daemon = start(&target, &state, "0s");
    daemon.await_health("UP");
    assert_mentions(&daemon.diagnostics()["errors"], &["verdicts.json is damaged"]);
}
