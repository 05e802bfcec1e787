//! What diagnostics and the metrics say of pools, from the engine in virtual time.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use crate::config::tests::config;
use crate::engine::tests::{Sim, one_rule, pool};
use crate::engine::{EntrySummary, Input, Peer, Standing, Summary};
use crate::output::diagnostics::Query;
use crate::output::{Snapshot, diagnostics, metrics};
use crate::source::net::Fault;

const RULE: &str = "metric: m, below: 100";

fn snapshot(sim: &Sim) -> Snapshot {
    Snapshot::new(sim.report.clone(), Arc::default(), Default::default())
}

fn body(sim: &Sim) -> Value {
    serde_json::from_slice(&diagnostics::body(&snapshot(sim), &Query::default())).unwrap()
}

fn narrowed(sim: &Sim, filter: &str, limit: usize) -> Value {
    let query = Query { filter: filter.to_owned(), limit: Some(limit), ..Query::default() };
    serde_json::from_slice(&diagnostics::body(&snapshot(sim), &query)).unwrap()
}

/// The instances' names in the body's `instances` or `targets`.
fn listed<'a>(body: &'a Value, list: &str) -> Vec<&'a str> {
    body[list].as_array().unwrap().iter().map(|it| it["instance"].as_str().unwrap()).collect()
}

/// The value of the series `healthgate_NAME`.
fn metric(sim: &Sim, name: &str) -> Option<f64> {
    let text = metrics::render(&snapshot(sim));
    let prefix = format!("healthgate_{name} ");
    text.lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
}

/// How many serve, are on trial, and are out.
fn counts(sim: &Sim) -> [u64; 3] {
    ["serving", "onTrial", "out"].map(|key| body(sim)["pool"][key].as_u64().unwrap())
}

fn pool_with_trials() -> Sim {
    let targets = "static_configs: [{targets: ['a:1', 'b:1', 'c:1', 'd:1', 'e:1']}]";
    let mut sim = Sim::of(&format!(
        "ejection: {{wait: 20s}}\nscrape_configs: [{{job_name: api, {targets}}}]\nrules: [{{name: r, {RULE}}}]"
    ));
    sim.round([1; 5]);
    sim
}

fn gate_with_peers() -> Sim {
    let text = one_rule(RULE) + "\nejection: {wait: 20s}";
    let (mut sim, mut plan) = (Sim::of(&text), config(&text).plan);
    plan.peer_interval = Some(Duration::from_secs(60));
    sim.apply(Input::Reloaded(plan));
    sim
}

fn peer(name: &str, standing: Standing, is_breaching: bool) -> Peer {
    let entry = EntrySummary { key: "r".to_owned(), is_breaching, value: None, tally: None };
    let summary = Summary { standing, entries: vec![entry], ..Summary::default() };
    Peer { name: name.into(), summary: Ok(Arc::new(summary)) }
}

#[test]
fn each_instance_has_a_state_and_a_reason() {
    let mut sim = pool(RULE);
    assert_eq!(body(&sim)["instances"][0]["state"], "starting");
    sim.round([1; 5]);
    sim.round([1, 900, 200, -1, 1]);
    assert_eq!(counts(&sim), [3, 0, 2]);

    let instances = &body(&sim)["instances"];
    let states: Vec<_> = (0..5).map(|index| &instances[index]["state"]).collect();
    assert_eq!(states, ["serving", "ejected", "serving", "unreachable", "serving"]);
    assert_eq!(instances[0]["why"], "");
    assert_eq!(instances[1]["why"], "r 900, expected below 100");
    assert!(instances[2]["why"].as_str().unwrap().contains("spared"));
    assert_eq!(metric(&sim, r#"pool_instances{state="serving"}"#), Some(3.0));
    assert_eq!(metric(&sim, r#"instance_state{target="d:1",state="unreachable"}"#), Some(1.0));
    assert_eq!(metric(&sim, r#"ejection_stage{stage="none"}"#), None);
}

#[test]
fn an_ejected_instance_has_a_time_for_its_trial_and_then_a_weight() {
    let (mut sim, trial_time) =
        (pool_with_trials(), r#"instance_trial_timestamp_seconds{target="b:1"}"#);
    sim.round([1, 200, 1, 1, 1]);
    sim.round([1; 5]);
    let waiting = &body(&sim)["instances"][1];
    assert_eq!([&waiting["state"], &waiting["why"]], ["ejected", "ejected for r"]);
    assert!(waiting["trialAt"].as_str() > body(&sim)["evaluatedAt"].as_str());
    assert!(metric(&sim, trial_time).is_some_and(|it| (26.0..=30.0).contains(&it)));

    sim.settle([1; 5]);
    assert_eq!(counts(&sim), [4, 1, 0]);
    assert_eq!(body(&sim)["instances"][1]["why"], "on trial after r");
    assert_eq!(metric(&sim, trial_time), None);
    assert_eq!(metric(&sim, r#"instance_weight_ratio{target="b:1"}"#), Some(0.1));
}

#[test]
fn a_shared_fault_is_named() {
    let mut sim = pool_with_trials();
    sim.settle([200; 5]);
    assert_eq!(counts(&sim), [5, 0, 0]);
    assert_eq!(body(&sim)["pool"]["sharedFaults"], json!(["r"]));
    assert_eq!(metric(&sim, r#"shared_fault{name="r"}"#), Some(1.0));
}

#[test]
fn a_held_verdict_has_its_end() {
    let mut sim = pool(RULE);
    sim.round([1, 200, 1, 1, 1]);
    assert!(body(&sim)["instances"][1]["heldUntil"].is_null());
    for _ in 0..4 {
        sim.wait(5).answer(1, Err(Fault::Unusable));
    }
    assert!(body(&sim)["instances"][1]["heldUntil"].is_string());
}

#[test]
fn a_limit_keeps_the_worst_and_the_totals_count_all() {
    let mut sim = pool(RULE);
    sim.round([1; 5]);
    sim.round([1, 200, 1, -1, 900]);
    let body = narrowed(&sim, "", 3);
    assert_eq!(listed(&body, "instances"), ["e:1", "d:1", "b:1"]);
    assert_eq!(listed(&body, "targets"), ["d:1", "a:1", "b:1"]);
    let totals = json!({
        "instances": {
            "matching": 5,
            "withProblem": 3,
            "statuses": {"DOWN": 2, "DEGRADED": 1, "UP": 2},
            "states": {"ejected": 1, "unreachable": 1, "serving": 3},
        },
        "targets": {"matching": 5, "statuses": {"DOWN": 1, "UP": 4}},
    });
    assert_eq!(body["totals"], totals);
}

#[test]
fn a_filter_reads_names_states_and_reasons_and_puts_a_whole_name_first() {
    let targets = "static_configs: [{targets: ['a:10', 'a:11', 'a:1', 'b:1', 'c:1']}]";
    let mut sim = Sim::of(&format!(
        "scrape_configs: [{{job_name: api, {targets}}}]\nrules: [{{name: r, {RULE}}}]"
    ));
    sim.round([1; 5]);
    sim.round([1, 900, 1, 1, 1]);
    let body = narrowed(&sim, "A:1", 2);
    assert_eq!(listed(&body, "instances"), ["a:1", "a:11"]);
    assert_eq!(listed(&body, "targets"), ["a:1", "a:10"]);
    assert_eq!(body["totals"]["instances"]["matching"], 3);
    for filter in ["ejected", "down", "r 900"] {
        assert_eq!(listed(&narrowed(&sim, filter, 9), "instances"), ["a:11"], "{filter}");
    }
}

#[test]
fn a_large_pool_takes_little_more_memory_than_its_text() {
    const SIZE: usize = 2000;
    let targets: Vec<_> = (0..SIZE).map(|index| format!("web-{index}:1")).collect();
    let snapshot = snapshot(&Sim::of(&format!(
        "scrape_configs: [{{job_name: api, static_configs: [{{targets: {targets:?}}}]}}]\nrules: [{{name: r, {RULE}}}]"
    )));

    let mut text = String::new();
    let allocated = allocation_counter::measure(|| text = metrics::render(&snapshot));
    assert_eq!(text.matches("{target=").count(), 13 * SIZE);
    assert!(allocated.count_total < SIZE as u64, "{allocated:?}");

    let mut body = Vec::new();
    let render = || body = diagnostics::body(&snapshot, &Query::default());
    let allocated = allocation_counter::measure(render);
    assert!(allocated.count_max < SIZE as u64 / 4, "{allocated:?}");
    let body: Value = serde_json::from_slice(&body).unwrap();
    assert_eq!(listed(&body, "instances"), targets);
    assert_eq!(listed(&body, "targets"), targets);
}

#[test]
fn a_bound_from_peers_does_not_repeat_a_threshold_series() {
    let mut sim = pool("metric: m, at_most: 100, outlier: {at_most: 3x}");
    sim.settle([1, 50, 1, 1, 1]);
    let text = metrics::render(&snapshot(&sim));
    assert_eq!(text.matches("healthgate_rule_threshold{").count(), 1, "{text}");
}

#[test]
fn a_gate_on_its_own_is_no_pool() {
    let mut sim = Sim::rule(RULE);
    assert!(body(sim.scrape("m 1"))["pool"].is_null());
    assert_eq!(metric(&sim, r#"peers{state="serving"}"#), None);
}

#[test]
fn a_gate_lists_its_peers() {
    let mut sim = gate_with_peers();
    assert_eq!(counts(&sim), [0, 0, 0]);
    sim.apply(Input::PeersPolled(vec![
        peer("well", Standing::Serving, false),
        peer("cured", Standing::OnTrial, false),
        peer("sick", Standing::Ejected { since: Duration::ZERO }, true),
        Peer { name: "gone".into(), summary: Err("refused".to_owned()) },
    ]));
    assert_eq!(counts(&sim), [1, 1, 2]);
    assert_eq!(body(&sim)["pool"]["members"], "peers");
    assert_eq!(
        body(&sim)["peers"],
        json!([
            {"peer": "well", "state": "serving", "why": ""},
            {"peer": "cured", "state": "trial", "why": ""},
            {"peer": "sick", "state": "ejected", "why": "breaches r"},
            {"peer": "gone", "state": "lost", "why": "the latest poll failed: refused"},
        ])
    );
    assert_eq!(metric(&sim, r#"peers{state="lost"}"#), Some(1.0));
}

#[test]
fn a_gate_tells_of_its_own_ejection() {
    let mut sim = gate_with_peers();
    assert_eq!(metric(sim.scrape("m 1"), r#"ejection_stage{stage="none"}"#), Some(1.0));
    assert_eq!(metric(sim.scrape("m 200"), r#"ejection_stage{stage="waiting"}"#), Some(1.0));
    assert!(metric(&sim, "trial_timestamp_seconds").is_some());
    for _ in 0..4 {
        sim.scrape("m 1");
    }
    assert_eq!(metric(&sim, r#"ejection_stage{stage="trial"}"#), Some(1.0));
}
