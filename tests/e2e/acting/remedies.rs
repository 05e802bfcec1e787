//! When an action answers a fault, and when it must not.

use std::fs;

use serde_json::json;

use super::rig::{
    TOKEN, admin, await_error, codes, config, guarded, let_scrapes_pass, set_queue, state_dir,
};
use super::webhook::Webhook;
use crate::support::{BRISK, Daemon, Port, QUEUE_RULE, Reply, Sandbox, Signal, Target};
use crate::support::{assert_mentions, eventually, job};

/// The action `restart`, which acts at the first chance. `keys` are its other keys.
pub(super) fn remedy(keys: &str) -> String {
    format!("actions:\n  - {{name: restart, down_for: 1ms, jitter: 0s, {keys}}}\n")
}

#[track_caller]
pub(super) fn await_runs(daemon: &Daemon, result: &str, count: u32) {
    let series = format!(r#"healthgate_actions_total{{action="restart",result="{result}"}}"#);
    eventually(|| daemon.metric(&series), |it| *it == Some(count.into()));
}

/// A daemon whose service has one request in flight and a fault, and which drains for `hook`.
fn draining_for(hook: &Webhook) -> (Target, Daemon) {
    let drain = "drain: {delay: 0s, timeout: 1h, pending: in_flight}\n";
    let (target, daemon) = guarded(&(remedy(&hook.key()) + drain));
    target.reply(Reply::ok("queue_depth 250\nin_flight 1\n"));
    daemon.await_health("OUT_OF_SERVICE");
    (target, daemon)
}

#[test]
fn it_drains_first_and_stays_out_of_service_until_the_deed_is_done() {
    let hook = Webhook::start();
    let (target, daemon) = draining_for(&hook);
    let_scrapes_pass(&target);
    hook.assert_not_called();

    target.reply(Reply::ok("queue_depth 5\nin_flight 0\n"));
    let call = hook.take();
    assert_eq!(codes(&daemon), [503, 503, 200]);
    call.answer(200);
    daemon.await_health("UP");
}

#[test]
fn an_override_during_the_drain_calls_it_off() {
    let hook = Webhook::start();
    let (target, daemon) = draining_for(&hook);
    admin(&daemon, "PUT", "value=OUT_OF_SERVICE");
    target.reply(Reply::ok("queue_depth 250\nin_flight 0\n"));
    daemon.await_event("called off");
    hook.assert_not_called();
}

#[test]
fn unknown_an_override_or_a_dependency_alone_never_triggers_it() {
    let (hook, database, target) =
        (Webhook::start(), Port::reserve(), Target::start(Reply::ok("")));
    let daemon = Sandbox::new().serve(&format!(
        "{}{}auth: {{admin_token: {}}}
rules: [{{name: queue, metric: queue_depth, below: 100, on_unknown: down}}]
checks: [{{name: db, tcp: '{}', criticality: hard}}]",
        job(&target, BRISK),
        remedy(&format!("drain: false, {}", hook.key())),
        TOKEN,
        database.address
    ));
    let assert_down_without_a_call = || {
        daemon.await_health("DOWN");
        let_scrapes_pass(&target);
        hook.assert_not_called();
    };
    daemon.await_entry("queue", |it| it["data"]["cause"] == "missing");
    assert_down_without_a_call();
    set_queue(&target, &daemon, 5);
    assert_down_without_a_call();
    admin(&daemon, "PUT", "value=DOWN");
    set_queue(&target, &daemon, 250);
    assert_down_without_a_call();

    admin(&daemon, "DELETE", "");
    assert_eq!(hook.accept()["failing"], json!(["queue"]));
}

/// Otherwise a `recover_for` longer than `down_for` turns every brief breach into a restart.
#[test]
fn a_rule_that_is_within_its_bounds_again_does_not_trigger_it() {
    let (hook, target) = (Webhook::start(), Target::start(Reply::queue(5)));
    let more = remedy(&format!("drain: false, {}", hook.key()));
    let config = config(&target, &more).replace("below: 100", "below: 100, recover_for: 1h");
    let daemon = Sandbox::new().serve(&config);
    admin(&daemon, "PUT", "value=DOWN");
    set_queue(&target, &daemon, 250);
    set_queue(&target, &daemon, 5);
    admin(&daemon, "DELETE", "");
    let_scrapes_pass(&target);
    hook.assert_not_called();
}

#[test]
fn it_waits_for_its_time_its_probe_and_its_entries() {
    let hook = Webhook::start();
    let others =
        ["down_for: 1h", "down_for: 1ms, probe: live", "down_for: 1ms, only: ['scrape:api']"];
    let mut actions = remedy("drain: false, command: ['true']");
    for (index, keys) in others.iter().enumerate() {
        actions += &format!("  - {{name: other{index}, drain: false, {keys}, {}}}\n", hook.key());
    }
    let (target, daemon) = guarded(&actions);
    set_queue(&target, &daemon, 250);
    await_runs(&daemon, "success", 1);
    let_scrapes_pass(&target);
    hook.assert_not_called();
}

/// A daemon on a lasting fault. Dropping it is `kill -9`.
fn faulty(target: &Target, state: &Sandbox, keys: &str) -> Daemon {
    let more = remedy(&format!("drain: false, {keys}")) + &state_dir(state);
    target.reply(Reply::queue(250));
    let daemon = Sandbox::new().serve(&config(target, &more));
    daemon.await_health("DOWN");
    daemon
}

fn parts() -> (Webhook, Target, Sandbox) {
    (Webhook::start(), Target::start(Reply::queue(5)), Sandbox::new())
}

#[test]
fn the_cooldown_holds_back_a_second_attempt_even_after_our_restart() {
    let (hook, target, state) = parts();
    let keys = format!("cooldown: 1h, {}", hook.key());
    let daemon = faulty(&target, &state, &keys);
    hook.accept();
    let_scrapes_pass(&target);
    drop(daemon);
    let _daemon = faulty(&target, &state, &keys);
    let_scrapes_pass(&target);
    hook.assert_not_called();
}

#[test]
fn the_cap_counts_an_attempt_that_took_healthgate_down_with_it() {
    let (hook, target, state) = parts();
    let keys = format!("cooldown: 0s, max_attempts: 2, {}", hook.key());
    for attempt in [1, 2] {
        let daemon = faulty(&target, &state, &keys);
        let call = hook.take();
        assert_eq!(call.event["attempt"], attempt);
        drop(daemon);
    }
    await_error(&faulty(&target, &state, &keys), "its attempts are used up");
    hook.assert_not_called();
}

#[test]
fn diagnostics_stops_asking_for_an_operator_once_the_fault_has_gone() {
    let (_, target, state) = parts();
    let daemon = faulty(&target, &state, "cooldown: 0s, max_attempts: 1, command: ['true']");
    await_error(&daemon, "the fault needs an operator");
    set_queue(&target, &daemon, 5);
    eventually(|| daemon.diagnostics()["errors"].clone(), |it| *it == json!([]));
}

#[test]
fn it_does_not_act_while_its_attempts_cannot_be_read_or_written() {
    let (hook, target, state) = parts();
    state.write("actions.json", "{");
    let daemon = faulty(&target, &state, &hook.key());
    await_error(&daemon, "actions.json is damaged");
    let_scrapes_pass(&target);
    drop(daemon);

    fs::remove_file(state.path("actions.json")).unwrap();
    fs::create_dir(state.path("actions.json.new")).unwrap();
    await_error(&faulty(&target, &state, &hook.key()), "its cap could not be kept");
    hook.assert_not_called();
}

#[test]
fn a_dry_run_only_logs_and_uses_up_nothing() {
    let (hook, target, state) = parts();
    let more = remedy(&format!("dry_run: true, {}", hook.key())) + &state_dir(&state);
    target.reply(Reply::queue(250));
    let daemon = Sandbox::new().serve(&config(&target, &more));
    await_runs(&daemon, "dry_run", 1);
    assert_mentions(daemon.await_event("dry run"), &["would call the webhook", "queue: 250"]);
    assert_eq!(daemon.transitions("health").last().unwrap()["to"], "DOWN");
    hook.assert_not_called();
    drop(daemon);

    let _daemon = faulty(&target, &state, &hook.key());
    assert_eq!(hook.accept()["attempt"], 1);
}

#[test]
fn a_reload_that_ends_a_dry_run_starts_with_all_attempts() {
    let (hook, target, state) = parts();
    let keys = format!("dry_run: true, cooldown: 0s, max_attempts: 1, {}", hook.key());
    let daemon = faulty(&target, &state, &keys);
    await_runs(&daemon, "dry_run", 1);
    let config = fs::read_to_string(daemon.files.path("healthgate.yaml")).unwrap();
    daemon.files.write("healthgate.yaml", config.replace("dry_run: true, ", ""));
    daemon.signal(Signal::HUP);
    assert_eq!(hook.accept()["attempt"], 1);
}

#[test]
fn attempts_that_could_not_be_stored_do_not_use_up_the_cap() {
    let (hook, target, state) = parts();
    fs::create_dir(state.path("actions.json.new")).unwrap();
    let daemon = faulty(&target, &state, &format!("cooldown: 0s, max_attempts: 1, {}", hook.key()));
    let failures = r#"healthgate_actions_total{action="restart",result="failure"}"#;
    eventually(|| daemon.metric(failures), |it| it.is_some_and(|count| count >= 2.0));
    fs::remove_dir(state.path("actions.json.new")).unwrap();
    assert_eq!(hook.accept()["attempt"], 1);
}

#[test]
fn attempts_outlast_a_reload_without_the_action_and_a_restart_meanwhile() {
    let (hook, target, state) = parts();
    let keys = format!("cooldown: 0s, max_attempts: 1, {}", hook.key());
    let daemon = faulty(&target, &state, &keys);
    hook.accept();
    let with_action = fs::read_to_string(daemon.files.path("healthgate.yaml")).unwrap();
    let reload = |config: &str, count: u32| {
        daemon.files.write("healthgate.yaml", config);
        let reloads = || daemon.metric(r#"healthgate_reloads_total{result="success"}"#);
        eventually(reloads, |it| *it == Some(count.into()));
        let_scrapes_pass(&target);
    };
    reload(&config(&target, &state_dir(&state)), 1);
    // The other action writes the file anew.
    reload(&with_action.replace("name: restart", "name: other"), 2);
    assert_eq!(hook.accept()["action"], "other");
    reload(&with_action, 3);
    await_error(&daemon, "restart: its attempts are used up");
    drop(daemon);
    await_error(&faulty(&target, &state, &keys), "restart: its attempts are used up");
    hook.assert_not_called();
}

#[test]
fn a_watcher_drains_and_remedies_only_the_sick_instance_and_names_it() {
    let (hook, state) = (Webhook::start(), Sandbox::new());
    let body = |depth, busy| Reply::ok(format!("queue_depth {depth}\nin_flight {busy}\n"));
    let pool = [5, 250, 5, 5].map(|depth| Target::start(body(depth, 1)));
    let addresses = pool.each_ref().map(Target::to_string);
    let config = job(addresses.join("', '"), BRISK)
        + QUEUE_RULE
        + &state_dir(&state)
        + "drain: {delay: 0s, timeout: 1h, pending: in_flight}\n"
        + &remedy(&format!("cooldown: 0s, max_attempts: 1, {}", hook.key()));
    let daemon = Sandbox::new().serve(&config);
    let statuses = || {
        addresses
            .each_ref()
            .map(|it| daemon.get(&format!("/health/instances/{it}")).json()["status"].clone())
    };
    eventually(statuses, |seen| *seen == ["UP", "OUT_OF_SERVICE", "UP", "UP"]);
    hook.assert_not_called();

    pool[1].reply(body(250, 0));
    let event = hook.accept();
    assert_eq!((&event["instance"], &event["failing"]), (&json!(addresses[1]), &json!(["queue"])));
    let used_up = format!("its attempts for {} are used up", addresses[1]);
    await_error(&daemon, &used_up);
    drop(daemon);

    let daemon = Sandbox::new().serve(&config);
    await_error(&daemon, &used_up);
    pool[2].reply(body(250, 0));
    let event = hook.accept();
    assert_eq!((&event["instance"], &event["attempt"]), (&json!(addresses[2]), &json!(1)));
}
