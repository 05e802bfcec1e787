//! The override in `state_dir`, through crashes and damage.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::time::Duration;
use std::{fs, thread};

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::json;

use super::rig::{TOKEN, admin, admin_request, await_error, codes, state_dir, try_admin};
use crate::support::{Daemon, Sandbox, assert_mentions, http};

/// Dropping it is `kill -9`.
fn start(state: &Sandbox) -> Daemon {
    Sandbox::new().serve(&format!("auth: {{admin_token: {TOKEN}}}\n{}", state_dir(state)))
}

/// What change `number` leaves as the reason. Every third one clears the override.
fn reason_after(number: u32) -> Option<String> {
    (!number.is_multiple_of(3)).then(|| format!("change-{number}"))
}

fn is_acknowledged(stream: &mut BufReader<TcpStream>, number: u32) -> bool {
    let request = match reason_after(number) {
        Some(reason) => admin_request("PUT", &format!("value=DOWN&reason={reason}"), TOKEN),
        None => admin_request("DELETE", "", TOKEN),
    };
    let request = request.replace("HTTP/1.0", "HTTP/1.1");
    let is_sent = stream.get_mut().write_all(request.as_bytes()).is_ok();
    // The rest of the previous reply comes first.
    let status = stream.lines().map_while(Result::ok).find(|line| line.contains("HTTP/1.1 "));
    assert!(status.as_ref().is_none_or(|line| line.ends_with("200 OK")), "{status:?}");
    is_sent && status.is_some()
}

#[test]
fn kill_9_during_changes_never_loses_an_acknowledged_one() {
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let state = Sandbox::new();
    let (mut daemon, mut first) = (start(&state), 1);
    for _ in 0..30 {
        // One connection, as another test may have the port as soon as the daemon is dead.
        let mut stream = BufReader::new(http::connect(daemon.address));
        assert!(is_acknowledged(&mut stream, first));
        let changes =
            thread::spawn(move || (first + 1..).find(|it| !is_acknowledged(&mut stream, *it)));
        thread::sleep(Duration::from_micros((random.next_u32() % 20_000).into()));
        drop(daemon);
        let cut_short = changes.join().unwrap().unwrap();

        daemon = start(&state);
        let reason = admin(&daemon, "GET", "")["override"]["reason"].as_str().map(str::to_owned);
        let allowed = [cut_short - 1, cut_short].map(reason_after);
        assert!(allowed.contains(&reason), "{reason:?} is not among {allowed:?}");
        first = cut_short + 1;
    }
}

#[test]
fn an_override_holds_from_the_first_probe_after_a_restart_with_its_times() {
    let state = Sandbox::new();
    let set = admin(&start(&state), "PUT", "value=OUT_OF_SERVICE&reason=black&ttl=1h");
    let file: serde_json::Value =
        serde_json::from_slice(&fs::read(state.path("override.json")).unwrap()).unwrap();
    assert_eq!(file, json!({"version": 1, "override": set["override"]}));

    let daemon = start(&state);
    assert_eq!(codes(&daemon), [503, 503, 200]);
    assert_eq!(admin(&daemon, "GET", ""), set);
    daemon.await_event("override restored");
}

#[test]
fn an_override_that_expired_while_it_was_stopped_is_gone() {
    let state = Sandbox::new();
    let (since, until) = ("2001-01-01T00:00:00Z", "2001-01-02T00:00:00Z");
    let word = json!({"status": "DOWN", "reason": "", "since": since, "until": until});
    state.write("override.json", json!({"version": 1, "override": word}).to_string());
    assert_eq!(admin(&start(&state), "GET", "")["override"], json!(null));
}

#[test]
fn a_damaged_file_is_reported_and_kept_and_keeps_the_instance_out_until_cleared() {
    for damage in ["", r#"{"version": 1, "overr"#, r#"{"version": 2, "override": null}"#] {
        let state = Sandbox::new();
        state.write("override.json", damage);
        // Starting must not mend it, or the second start would be in service.
        drop(start(&state));
        let daemon = start(&state);
        assert_eq!(codes(&daemon), [503, 503, 200]);
        assert_mentions(await_error(&daemon, "override.json is damaged"), &["override clear"]);
        assert_eq!(daemon.await_event("override.json is damaged")["level"], "ERROR");

        admin(&daemon, "DELETE", "");
        assert_eq!(daemon.diagnostics()["errors"], json!([]));
        let copies = glob::glob(state.path("override.json.damaged-*").to_str().unwrap()).unwrap();
        let copies: Vec<_> = copies.map(|it| fs::read_to_string(it.unwrap()).unwrap()).collect();
        assert_eq!(copies, [damage]);
        drop(daemon);
        start(&state).await_health("UP");
    }
}

#[test]
fn an_override_that_cannot_be_stored_takes_effect_but_is_not_acknowledged() {
    let state = Sandbox::new();
    let daemon = start(&state);
    // Unlike permissions, this stops root too.
    fs::create_dir(state.path("override.json.new")).unwrap();
    let response = try_admin(&daemon, "PUT", "value=OUT_OF_SERVICE");
    assert_eq!(response.status, 500);
    assert_mentions(response.body, &["a restart will undo it", "override.json"]);
    assert_eq!(codes(&daemon), [503, 503, 200]);
    await_error(&daemon, "cannot write");

    fs::remove_dir(state.path("override.json.new")).unwrap();
    admin(&daemon, "PUT", "value=OUT_OF_SERVICE");
    assert_eq!(daemon.diagnostics()["errors"], json!([]));
}

#[test]
fn it_does_not_start_on_a_state_dir_that_is_taken_or_is_no_directory() {
    let (state, files) = (Sandbox::new(), Sandbox::new());
    let _first = start(&state);
    for (config, words) in [
        (state_dir(&state), "another healthgate uses it"),
        ("state_dir: healthgate.yaml".to_owned(), "cannot use `state_dir`"),
    ] {
        files.write("healthgate.yaml", config);
        let outcome = files.run("run healthgate.yaml --listen 127.0.0.1:0");
        assert_eq!(outcome.code, 1);
        assert_mentions(outcome.stderr, &[words]);
    }
}
