//! `healthgate wait`.

use super::rig::{guarded, set_queue};
use crate::support::{Outcome, Port, Reply, Sandbox, Target, assert_mentions, assert_omits};

const DOWN: &str = r#"{"status":"DOWN","components":{"db":{"status":"DOWN"}}}"#;

fn wait(arguments: &str) -> Outcome {
    Sandbox::new().run(&format!("wait {arguments} --interval 10ms"))
}

/// A target that gives these replies in turn, and then stays with the last.
fn replying(replies: Vec<Reply>) -> Target {
    let (target, mut index) = (Target::start(Reply::ok("")), 0);
    target.script(move |_| {
        index += 1;
        replies[index.min(replies.len()) - 1].clone()
    });
    target
}

#[test]
fn it_polls_until_up_and_prints_each_change_once() {
    let down = Reply::ok(DOWN).status(503);
    let target = replying(vec![Reply::ok("").status(502), down.clone(), down, Reply::ok("fine")]);
    let Outcome { code, stdout, stderr } = wait(&target.to_string());
    assert_eq!(code, 0);
    assert_mentions(stdout, &[&format!("http://{target}/health is UP after")]);
    let states: Vec<_> = stderr.lines().map(|line| line.split_once("] ").unwrap().1).collect();
    assert_eq!(states, ["answering 502 Bad Gateway", "DOWN (db is DOWN)"]);
}

#[test]
fn on_timeout_it_fails_with_the_failing_entries() {
    let (target, daemon) = guarded("");
    assert_eq!(wait(&daemon.address.to_string()).code, 0);
    set_queue(&target, &daemon, 250);
    assert_eq!(wait(&format!("http://{}/ --timeout 0s", daemon.address)).code, 1);
    let outcome = wait(&format!("http://me:hunter2@{}/health --timeout 100ms", daemon.address));
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, ""));
    assert_mentions(&outcome.stderr, &["timed out after 100ms", "queue", "250", "below 100"]);
    assert_omits(outcome.stderr, &["scrape:api", "hunter2"]);
}

#[test]
fn it_names_a_refused_connection() {
    let port = Port::reserve();
    let outcome = wait(&format!("{} --timeout 0s", port.address));
    assert_eq!(outcome.code, 1);
    assert_mentions(outcome.stderr, &["not answering", "refused"]);
}

#[test]
fn a_flapping_service_is_never_stable() {
    let (target, mut is_up) = (Target::start(Reply::ok("")), false);
    assert_eq!(wait(&format!("{target} --stable 100ms")).code, 0);
    target.script(move |_| {
        is_up = !is_up;
        Reply::ok("").status(if is_up { 200 } else { 503 })
    });
    assert_eq!(wait(&format!("{target} --stable 400ms --timeout 1s")).code, 1);
}

#[test]
fn degraded_passes_only_on_request_and_down_never_does() {
    for (status, flags, requests) in [
        ("DEGRADED", "", 2),
        ("UNKNOWN", "", 2),
        ("DEGRADED", "--allow-degraded", 1),
        ("DOWN", "--allow-degraded", 2),
    ] {
        let body = |status| Reply::ok(format!(r#"{{"status":"{status}"}}"#));
        let target = replying(vec![body(status), body("UP")]);
        assert_eq!(wait(&format!("{target} {flags}")).code, 0);
        assert_eq!(target.requests().len(), requests, "{status} {flags}");
    }
}

#[test]
fn a_redirect_to_a_login_page_is_not_up() {
    let target = Target::start(Reply::ok(""));
    target.script(|request| match request.path.as_str() {
        "/login" => Reply::ok("<html>Sign in</html>"),
        _ => Reply::redirect("/login"),
    });
    assert_eq!(wait(&format!("{target} --timeout 0s")).code, 1);
}
