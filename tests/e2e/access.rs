//! Tokens, and keeping secrets.

use crate::support::http::{PROBES, call};
use crate::support::{
    Port, Reply, Sandbox, Target, assert_mentions, assert_omits, checks, eventually,
};

const GUARDED: [(&str, &str); 3] = [
    ("GET /health/diagnostics", "diagnostics"),
    ("GET /health/smoketest", "smoketest"),
    ("PUT /heartbeats/worker", "heartbeat"),
];
const ALSO_PUBLIC: [&str; 5] = [
    "/metrics",
    "/actuator/health",
    "/actuator/health/liveness",
    "/actuator/health/readiness",
    "/actuator/health/worker",
];

/// Every secret in this file holds it.
const SECRET: &str = "hunter2";

#[test]
fn a_token_opens_only_its_own_route_and_no_secret_reaches_a_reply_or_the_log() {
    let (peer, closed) = (Target::start(Reply::redirect("/login?key=hunter2")), Port::reserve());
    let files = Sandbox::new().env("HEALTHGATE_LOG_LEVEL", "debug").env("TOKEN", "admin-hunter2");
    files.write("token", "smoketest-hunter2\n");
    let list = checks(&[
        "name: worker, heartbeat: 1h",
        "name: smoke, command: [test, hunter2], probes: [smoketest]",
        "name: absent, command: [./absent, --password, hunter2]",
        &format!("name: url, http: 'http://me:hunter2@{}/?key=hunter2'", closed.address),
        &format!(
            "name: basic, http: 'http://{peer}', basic_auth: {{username: me, password: hunter2}}"
        ),
        &format!("name: member, any: [{{http: 'http://{peer}/?hunter2', bearer_token: hunter2}}]"),
        &format!("name: post, http: 'http://{peer}', headers: {{X-Key: hunter2}}, body: hunter2"),
    ]);
    let auth = "auth: {diagnostics_token: diagnostics-hunter2, smoketest_token_file: token,
                       heartbeat_token: heartbeat-hunter2, admin_token: '${TOKEN}'}";
    let mut daemon = files.serve(&(list + auth));
    let failures = || daemon.get("/health").body.matches("\"DOWN\"").count();
    eventually(failures, |count| *count == 5);
    daemon.await_health("DEGRADED");

    let public = PROBES.iter().chain(&ALSO_PUBLIC).map(|path| (format!("GET {path}"), None));
    let guarded = GUARDED.map(|(request, purpose)| (request.to_owned(), Some(purpose)));
    for (request, owner) in public.chain(guarded) {
        for holder in ["", "wrong", "diagnostics", "smoketest", "heartbeat", "admin"] {
            let response = match holder {
                "" => call(daemon.address, &format!("{request}?token={SECRET}"), ""),
                _ => daemon.call(&request, &format!("{holder}-{SECRET}")),
            };
            let is_open = owner.is_none_or(|owner| owner == holder);
            assert_eq!(response.status, if is_open { 200 } else { 401 }, "{request} as {holder}");
            assert_eq!(response.headers.contains_key("www-authenticate"), !is_open);
            assert_omits(format!("{response:?}"), &[SECRET]);
        }
    }
    daemon.stop();
    assert_mentions(daemon.log(), &["DEBUG", "check url is DOWN", "check smoke is UP"]);
    // The second is `me:hunter2` as basic authentication sends it.
    assert_omits(daemon.log(), &[SECRET, "bWU6aHVudGVyMg"]);
}

#[test]
fn without_a_token_a_route_that_acts_is_off_and_names_the_setting() {
    let daemon = Sandbox::new().serve(&checks(&["name: worker, heartbeat: 1h"]));
    for (request, purpose) in &GUARDED[1..] {
        for response in [call(daemon.address, request, ""), daemon.call(request, "anything")] {
            assert_eq!(response.status, 403);
            assert_mentions(response.body, &[&format!("auth.{purpose}_token")]);
        }
    }
}

#[test]
fn a_token_file_may_rotate_and_an_empty_one_opens_nothing() {
    let files = Sandbox::new();
    files.write("token", "first");
    let config = checks(&["name: worker, heartbeat: 1h"]) + "auth: {diagnostics_token_file: token}";
    let daemon = files.serve(&config);
    let code = |token| daemon.call("GET /health/diagnostics", token).status;
    assert_eq!(["first", "firs", "first1", ""].map(code), [200, 401, 401, 401]);
    daemon.files.write("token", "second\n");
    assert_eq!(["first", "second"].map(code), [401, 200]);
    daemon.files.write("token", "\n");
    assert_eq!(["second", ""].map(code), [503, 401]);
}
