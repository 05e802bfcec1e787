//! What a command or a webhook is told, and how its failure shows.

use std::fs;

use serde_json::{Value, json};

use super::remedies::{await_runs, remedy};
use super::rig::{await_error, await_exit, guarded, set_queue};
use super::webhook::{SECRET_PATH, Webhook};
use crate::support::{Daemon, Reply, Signal, Target, assert_mentions, assert_omits, eventually};

fn acting(keys: &str) -> (Target, Daemon) {
    let (target, daemon) = guarded(&(remedy(keys) + "drain: {delay: 0s}"));
    set_queue(&target, &daemon, 250);
    (target, daemon)
}

#[test]
fn a_command_gets_details_in_its_environment_where_label_text_stays_text() {
    let script = r#"env > env; printf %s "$1" > argument"#;
    let keys = format!("drain: false, command: [sh, -c, '{script}', sh, '$HEALTHGATE_SUMMARY; *']");
    let (target, daemon) = guarded(&remedy(&keys));
    let label = "$(touch a) `touch b`; <!here> \0\\nX=1";
    target.reply(Reply::ok(format!("queue_depth{{q=\"{label}\"}} 250\nqueue_depth 1\n")));
    await_runs(&daemon, "success", 1);

    let read = |name| fs::read_to_string(daemon.files.path(name));
    assert!(read("a").is_err() && read("b").is_err());
    assert_eq!(read("argument").unwrap(), "$HEALTHGATE_SUMMARY; *");
    let env = read("env").unwrap();
    assert_omits(&env, &["\nX=1"]);
    let variable = |name| {
        env.lines().find_map(|line| line.strip_prefix(&format!("HEALTHGATE_{name}="))).unwrap()
    };
    assert_eq!(
        ["ACTION", "KIND", "NAME", "STATUS", "FROM", "ATTEMPT", "FAILING"].map(variable),
        ["restart", "probe", "health", "DOWN", "", "1", "queue"]
    );
    assert_mentions(variable("SUMMARY"), &["250", "$(touch a) `touch b`; <!here>"]);
    let event: Value = serde_json::from_str(variable("EVENT")).unwrap();
    assert_eq!(event["summary"], variable("SUMMARY"));
    assert_omits(&event["text"], &["<!here>"]);
}

#[test]
fn a_webhook_gets_json_and_its_credentials() {
    let hook = Webhook::start();
    let credentials = "headers: {X-Team: orders}, authorization: {credentials: hunter2}";
    let (_target, daemon) = acting(&format!("{}, {credentials}", hook.key()));
    let call = hook.take();
    let headers = ["content-type: application/json", "x-team: orders", "Bearer hunter2"];
    assert_mentions(&call.head, &[&format!("POST {SECRET_PATH} ")]);
    assert_mentions(&call.head, &headers);

    let event = call.answer(202);
    let (host, summary) = (event["host"].as_str().unwrap(), "queue: 250, expected below 100");
    let expected = json!({
        "action": "restart", "host": host, "at": event["at"], "kind": "probe", "name": "health",
        "status": "DOWN", "attempt": 1, "failing": ["queue"], "summary": summary,
        "text": format!("{host}: probe health is DOWN; {summary}"),
    });
    assert_eq!(event, expected);
    humantime::parse_rfc3339(event["at"].as_str().unwrap()).unwrap();
    await_runs(&daemon, "success", 1);
}

#[test]
fn a_deed_that_fails_or_overruns_is_reported_without_secrets_and_ends_the_drain() {
    let (refusing, silent) = (Webhook::start(), Webhook::start());
    let cases = [
        (refusing.key(), "500"),
        (format!("timeout: 100ms, {}", silent.key()), "100ms"),
        ("timeout: 100ms, command: [sleep, '100']".to_owned(), "100ms"),
        ("command: [sh, -c, 'exit 3', hunter2]".to_owned(), "exit status: 3"),
        ("command: [./absent]".to_owned(), "cannot run ./absent"),
    ];
    let running = cases.map(|(keys, words)| (acting(&keys), words));
    refusing.take().answer(500);
    for ((_target, daemon), words) in &running {
        await_runs(daemon, "failure", 1);
        let errors = await_error(daemon, words);
        daemon.await_health("DOWN");
        daemon.await_event("action restart failed");
        assert_omits(errors + &daemon.log(), &[SECRET_PATH, "hunter2"]);
    }
}

/// Killed between its stop and its start, a restart script would leave the service stopped.
#[test]
fn sigterm_lets_a_running_command_finish() {
    let script = "touch stopped; sleep 1; touch started";
    let (_target, mut daemon) = acting(&format!("command: [sh, -c, '{script}']"));
    eventually(|| daemon.files.path("stopped").exists(), |exists| *exists);
    daemon.signal(Signal::TERM);
    assert_eq!(await_exit(&mut daemon), Some(0));
    eventually(|| daemon.files.path("started").exists(), |exists| *exists);
}
