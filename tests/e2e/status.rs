//! `healthgate status`.

use healthgate::{Check, HealthGate, Outcome, Status};

use crate::support::{Embedded, Port, QUEUE_RULE, Reply, Sandbox, Target, UNHURRIED};
use crate::support::{assert_mentions, assert_omits, checks, job, names};

#[test]
fn the_table_puts_each_value_beside_its_bound_with_the_worst_first() {
    let target = Target::start(Reply::queue(250));
    let list =
        checks(&["name: cache, command: [sh, -c, 'echo full; exit 1'], runbook: wiki/cache"]);
    let daemon = Sandbox::new().serve(&(job(&target, UNHURRIED) + &list + QUEUE_RULE));
    daemon.await_health("DOWN");
    daemon.await_entry("cache", |it| it["status"] == "DEGRADED");

    let outcome = daemon.files.run(&format!("status {}", daemon.address));
    let rows: Vec<_> = outcome.stdout.lines().collect();
    assert_eq!(outcome.code, 2);
    assert_eq!(
        rows[1].split_whitespace().collect::<Vec<_>>(),
        ["DOWN", "queue", "250", "below", "100"]
    );
    assert_mentions(rows[2], &["DEGRADED", "cache", "full", "wiki/cache"]);
    assert_eq!(rows.last(), Some(&"health: DOWN"));

    let chosen = daemon.files.run(&format!("status {} --json --name cache", daemon.address));
    assert_eq!(names(&chosen.json()), ["cache"]);
}

#[test]
fn it_takes_a_path_and_a_token_and_says_what_is_missing() {
    let more = "http: {path: /healthz}\nauth: {diagnostics_token: sesame}";
    let daemon = Sandbox::new().serve(&(checks(&["name: worker, heartbeat: 1h"]) + more));
    let status = format!("status http://{}/healthz", daemon.address);
    daemon.files.write("token", "sesame\n");
    assert_eq!(daemon.files.run(&format!("{status} --token-file token")).code, 0);
    assert_eq!(Sandbox::new().env("HEALTHGATE_TOKEN", "sesame").run(&status).code, 0);

    let refused = daemon.files.run(&format!("{status} --token hunter2"));
    assert_eq!(refused.code, 1);
    assert_mentions(&refused.stderr, &["401", "--token-file"]);
    assert_omits(refused.stderr, &["hunter2"]);
}

#[test]
fn what_is_no_healthgate_gives_exit_code_1() {
    let (closed, other) = (Port::reserve(), Target::start(Reply::ok("<html>")));
    for (address, words) in
        [(closed.address.to_string(), "cannot reach"), (other.to_string(), "diagnostics")]
    {
        let outcome = Sandbox::new().run(&format!("status {address}"));
        assert_eq!(outcome.code, 1);
        assert_mentions(outcome.stderr, &[&address, words]);
    }
}

#[test]
fn a_checks_own_data_does_not_break_the_table() {
    let check =
        Check::blocking("replicas", || Outcome::degraded().data("expected", 3).data("found", 2));
    let service = Embedded::start(HealthGate::builder().check(check));
    service.await_health(Status::Degraded);
    let outcome = Sandbox::new().run(&format!("status {}", service.address));
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
}
