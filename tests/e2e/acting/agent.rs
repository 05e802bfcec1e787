//! The lines of HAProxy's agent-check protocol.

use std::io::{Write, read_to_string};

use super::rig::{ENDLESS_DRAIN, admin, guarded, listener, set_queue};
use crate::support::{Daemon, Reply, Sandbox, Signal, Target, UNHURRIED, http, job};

const AGENT: &str = "agent: {listen: '127.0.0.1:0'}\n";

fn whole_line(daemon: &Daemon) -> String {
    read_to_string(http::connect(listener(daemon, "agent"))).unwrap()
}

/// Without `ready`, which depends on the time since the start.
fn line(daemon: &Daemon) -> String {
    whole_line(daemon).replace("ready ", "")
}

fn weighted(ramp_up: &str) -> (Target, Daemon) {
    let weight = format!("{{rules: [queue], min: 20%, ramp_up: {ramp_up}}}");
    guarded(&format!("agent: {{listen: '127.0.0.1:0', weight: {weight}}}"))
}

#[test]
fn after_down_or_drain_one_line_restores_state_mode_and_weight() {
    let (target, daemon) = guarded(&format!("{AGENT}{ENDLESS_DRAIN}"));
    for (depth, reply) in [(250, "down #DOWN queue\n"), (99, "up 100%\n")] {
        set_queue(&target, &daemon, depth);
        assert_eq!(line(&daemon), reply);
    }
    for (method, reply) in [("PUT", "drain\n"), ("DELETE", "up ready 100%\n")] {
        admin(&daemon, method, "value=OUT_OF_SERVICE");
        assert_eq!(whole_line(&daemon), reply);
    }
    daemon.signal(Signal::TERM);
    daemon.await_health("OUT_OF_SERVICE");
    assert_eq!(line(&daemon), "drain\n");
}

#[test]
fn it_is_down_until_the_service_has_answered() {
    let target = Target::start(Reply::withheld());
    let daemon = Sandbox::new().serve(&(job(&target, UNHURRIED) + AGENT));
    assert_eq!(line(&daemon), "down #STARTING\n");
}

#[test]
fn a_rules_name_cannot_add_words_to_the_reply() {
    let target = Target::start(Reply::queue(250));
    let rules = "rules: [{name: 'x, up 0% #', metric: queue_depth, below: 100}]";
    let daemon = Sandbox::new().serve(&(job(&target, UNHURRIED) + AGENT + rules));
    daemon.await_health("DOWN");
    assert_eq!(line(&daemon), "down #DOWN x__up_0___\n");
}

#[test]
fn what_haproxy_sends_first_does_not_cost_it_the_reply() {
    let (_target, daemon) = guarded(AGENT);
    let mut stream = http::connect(listener(&daemon, "agent"));
    stream.write_all(b"service/one\n").unwrap();
    assert_eq!(read_to_string(stream).unwrap().replace("ready ", ""), "up 100%\n");
}

#[test]
fn the_weight_falls_over_the_last_quarter_before_the_bound() {
    let (target, daemon) = weighted("0s");
    for (depth, percent) in [(75, 100), (80, 84), (90, 52), (99, 23), (10, 100)] {
        set_queue(&target, &daemon, depth);
        assert_eq!(line(&daemon), format!("up {percent}%\n"), "at {depth}");
    }
    set_queue(&target, &daemon, 90);
    target.reply(Reply::ok("another_metric 1\n"));
    daemon.await_entry("queue", |it| it["status"] == "UNKNOWN");
    assert_eq!(line(&daemon), "up 100%\n");
}

#[test]
fn the_weight_starts_full_but_comes_back_from_its_minimum() {
    let (target, daemon) = weighted("24h");
    assert_eq!(line(&daemon), "up 100%\n");
    set_queue(&target, &daemon, 250);
    assert_eq!(daemon.metric("healthgate_weight_ratio"), Some(0.0));
    set_queue(&target, &daemon, 5);
    assert_eq!(line(&daemon), "up 20%\n");
}
