//! The files in `state_dir`, as the release wrote them.

use std::fs;
use std::process::Command;

use serde_json::Value;

use super::mock::Mock;
use super::support::{Daemon, eventually, frozen};

fn stored(name: &str) -> String {
    fs::read_to_string(frozen(&format!("state/{name}"))).unwrap()
}

fn restore(mock: &Mock, name: &str, text: &str) -> Daemon {
    let sandbox = mock.sandbox();
    sandbox.write(&format!("state-dir/{name}"), text);
    sandbox.serve("run-state")
}

/// `actions.json`, with each attempt moved to `time`, which is given to the second.
fn attempts_at(time: &str) -> String {
    let text = stored("actions.json");
    let redate = |part: &str| match part.ends_with('Z') {
        true => format!("{time}{}", &part[time.len()..]),
        false => part.to_owned(),
    };
    text.split('"').map(redate).collect::<Vec<_>>().join("\"")
}

#[track_caller]
fn first_attempt(mock: &Mock, action: &str) -> Value {
    eventually(|| mock.events(action), |events| !events.is_empty())[0]["attempt"].clone()
}

#[test]
fn an_override_is_restored_whole() {
    for (file, queue, code, status) in [
        ("override-expiring.json", 5, 503, "OUT_OF_SERVICE"),
        ("override-down.json", 5, 503, "DOWN"),
        ("override-up.json", 200, 200, "UP"),
    ] {
        let daemon = restore(&Mock::start(queue), "override.json", &stored(file));
        daemon.await_status("/health", code, status);
        // A damaged file gives OUT_OF_SERVICE too, but without these fields.
        let written: Value = serde_json::from_str(&stored(file)).unwrap();
        let shown =
            eventually(|| daemon.call("GET /admin/status").json(), |it| it["override"].is_object());
        for field in ["status", "reason", "since", "until"] {
            let text = |it: &Value| it["override"][field].as_str().unwrap_or_default().to_owned();
            assert_eq!(text(&shown), text(&written), "{file}: {field}");
        }
    }
}

#[test]
fn a_cleared_or_expired_override_stays_so() {
    for file in ["override-cleared.json", "override-expired.json"] {
        let daemon = restore(&Mock::start(5), "override.json", &stored(file));
        daemon.await_status("/health", 200, "UP");
        assert_eq!(daemon.call("GET /admin/status").json()["override"], Value::Null, "{file}");
    }
}

#[test]
fn recent_attempts_count_toward_the_cap() {
    let now = Command::new("date").args(["-u", "+%Y-%m-%dT%H:%M:%S"]).output().unwrap().stdout;
    let mock = Mock::start(200);
    let _daemon =
        restore(&mock, "actions.json", &attempts_at(str::from_utf8(&now).unwrap().trim()));
    // A damaged file would use up the attempts of `page` too.
    assert_eq!(first_attempt(&mock, "page"), 2);
    // `restart` was due before `page`.
    assert_eq!(mock.events("restart"), [] as [Value; 0]);
}

#[test]
fn old_attempts_do_not_count() {
    let mock = Mock::start(200);
    let _daemon = restore(&mock, "actions.json", &attempts_at("2001-01-01T00:00:00"));
    assert_eq!(first_attempt(&mock, "restart"), 1);
}
