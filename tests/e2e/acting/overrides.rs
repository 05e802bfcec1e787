//! `/admin/status` and `healthgate override`.

use serde_json::json;

use super::rig::{TOKEN, admin, admin_request, codes, guarded, set_queue, try_admin};
use crate::support::{Port, Sandbox, assert_mentions, assert_omits, http};

#[test]
fn an_override_takes_the_instance_out_with_its_reason_until_it_is_cleared() {
    let (_target, daemon) = guarded("");
    let reply = admin(&daemon, "PUT", "value=OUT_OF_SERVICE&reason=deploy%2042");
    assert_eq!([&reply["status"], &reply["override"]["reason"]], ["OUT_OF_SERVICE", "deploy 42"]);
    assert_eq!(codes(&daemon), [503, 503, 200]);
    assert_eq!(admin(&daemon, "GET", ""), reply);
    assert_eq!(daemon.diagnostics()["override"], reply["override"]);
    assert_eq!(daemon.metric("healthgate_overridden"), Some(1.0));
    assert_eq!(daemon.await_event("override set")["reason"], "deploy 42");
    assert_omits(daemon.get("/health").body, &["deploy"]);

    assert_eq!(admin(&daemon, "DELETE", ""), json!({"status": "UP", "override": null}));
    assert_eq!(codes(&daemon), [200; 3]);
    daemon.await_event("override cleared");
    assert_omits(daemon.log(), &[TOKEN]);
}

#[test]
fn an_override_to_up_or_down_outranks_the_rules() {
    let (target, daemon) = guarded("");
    assert_eq!(admin(&daemon, "PUT", "value=DOWN")["status"], "DOWN");
    assert_eq!(codes(&daemon), [503, 503, 200]);
    set_queue(&target, &daemon, 250);
    admin(&daemon, "PUT", "value=UP");
    assert_eq!(codes(&daemon), [200; 3]);
    assert_eq!(admin(&daemon, "DELETE", "")["status"], "DOWN");
}

#[test]
fn an_override_with_a_ttl_ends_by_itself_and_that_is_logged() {
    let (_target, daemon) = guarded("evaluation_interval: 100ms");
    admin(&daemon, "PUT", "value=OUT_OF_SERVICE&ttl=300ms");
    assert!(daemon.await_event("override set")["until"].is_string());
    daemon.await_health("UP");
    assert_eq!(admin(&daemon, "GET", "")["override"], json!(null));

    // The log is written in order, so this line marks how far it is complete.
    admin(&daemon, "DELETE", "");
    daemon.await_event("override cleared");
    assert_mentions(daemon.log(), &["override expired"]);
}

#[test]
fn only_the_admin_token_changes_anything() {
    let closed = Sandbox::new().serve("auth: {diagnostics_token: other}");
    let response = try_admin(&closed, "PUT", "value=DOWN");
    assert_eq!(response.status, 403);
    assert_mentions(response.body, &["auth.admin_token"]);

    let both = format!("auth: {{admin_token: {TOKEN}, diagnostics_token: other}}");
    let daemon = Sandbox::new().serve(&both);
    let set = admin(&daemon, "PUT", "value=OUT_OF_SERVICE");
    for token in ["", "other", &TOKEN[1..]] {
        for method in ["GET", "PUT", "DELETE"] {
            let response = http::send(daemon.address, &admin_request(method, "value=UP", token));
            assert_eq!(response.status, 401, "{method} with `{token}`");
        }
    }
    assert_eq!(admin(&daemon, "GET", ""), set);
}

#[test]
fn a_mistaken_request_is_explained_and_changes_nothing() {
    let (_target, daemon) = guarded("");
    for (query, words) in [
        ("", "OUT_OF_SERVICE, DOWN or UP"),
        ("value=DEGRADED", "OUT_OF_SERVICE, DOWN or UP"),
        ("value=DOWN&ttl=30", "with a unit"),
        ("value=DOWN&ttl=0s", "`ttl`"),
        ("value=DOWN&tll=30m", "`ttl`"),
    ] {
        let response = try_admin(&daemon, "PUT", query);
        assert_eq!(response.status, 400, "{query}");
        assert_mentions(response.body, &[words]);
    }
    assert_eq!(try_admin(&daemon, "POST", "value=DOWN").status, 405);
    assert_eq!(admin(&daemon, "GET", "value=DOWN")["override"], json!(null));
}

#[test]
fn a_reason_is_kept_short_and_on_one_line() {
    let (_target, daemon) = guarded("");
    let reply = admin(&daemon, "PUT", &format!("value=DOWN&reason=a%0A%1B{}", "b".repeat(2000)));
    let reason = reply["override"]["reason"].as_str().unwrap();
    assert!(reason.starts_with(r"a\n\u{1b}b") && reason.len() < 600, "{reason}");
}

#[test]
fn the_command_sets_and_clears_the_override() {
    let (_target, daemon) = guarded("");
    let (operator, url) = (Sandbox::new().env("HEALTHGATE_TOKEN", TOKEN), daemon.address);
    let set = operator.run(&format!("override out-of-service --url {url} --reason a&b=ü --for 1h"));
    assert_eq!(set.code, 0, "{set:?}");
    assert_mentions(set.stdout, &["overridden to OUT_OF_SERVICE until 2", ": a&b=ü\n"]);
    assert_eq!(codes(&daemon), [503, 503, 200]);
    assert_mentions(operator.run(&format!("status {url}")).stdout, &["a&b=ü"]);

    daemon.files.write("token", format!("{TOKEN}\n"));
    let cleared = daemon.files.run(&format!("override clear --url {url} --token-file token"));
    assert_eq!((cleared.code, cleared.stdout.as_str()), (0, "no override\nhealth: UP\n"));
}

#[test]
fn the_command_says_what_to_do_when_it_is_refused() {
    let ((_target, daemon), closed) = (guarded(""), Port::reserve());
    for (status, url, words) in [
        ("DOWN", daemon.address, ["401", "HEALTHGATE_TOKEN"]),
        ("DOWN", closed.address, ["cannot reach", "refused"]),
        ("DEGRADED", daemon.address, ["OUT_OF_SERVICE", "clear"]),
    ] {
        let outcome = daemon.files.run(&format!("override {status} --url {url}"));
        assert_eq!((outcome.code, outcome.stdout.as_str()), (1, ""));
        assert_mentions(outcome.stderr, &words);
    }
    assert_eq!(codes(&daemon), [200; 3]);
}
