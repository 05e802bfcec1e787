use super::*;
use crate::engine::{Drain, Override};
use crate::model::Status::{Down, OutOfService, Up};
use crate::model::Timestamp;
use crate::output::PendingRequests;

fn overridden(status: Status, ends_at: Option<u64>) -> Input {
    let it = Override { status, reason: "deploy".to_owned(), since: Duration::ZERO, until: None };
    Input::Overridden {
        status_override: Some(it),
        ends: ends_at.map(|it| Timestamp::ORIGIN + Duration::from_secs(it)),
    }
}

#[test]
fn an_override_fails_health_and_readiness_until_it_expires() {
    let mut sim = Sim::rule("metric: m, below: 1");
    sim.scrape("m 0").apply(overridden(OutOfService, Some(8)));
    assert_eq!(sim.report.probes.map(|(_, status)| status), [OutOfService, OutOfService, Up, Up]);
    assert_eq!(sim.report.new_transitions[0].summary(), "overridden; deploy");
    assert_eq!([sim.wait(2).health(), sim.wait(1).health()], [OutOfService, Up]);
}

#[test]
fn an_override_to_up_beats_the_rules_but_not_a_drain() {
    let mut sim = Sim::rule("metric: m, below: 1");
    assert_eq!(sim.scrape("m 5").health(), Down);
    assert_eq!(sim.apply(overridden(Up, None)).health(), Up);
    assert_eq!(sim.apply(Input::DrainBegan(Drain::Shutdown)).health(), OutOfService);
    assert_eq!(sim.apply(Input::RemedyEnded).health(), OutOfService);
}

#[test]
fn a_drain_waits_for_a_fresh_zero_or_a_dead_target() {
    let mut sim = Sim::of(&format!("{ONE_JOB}\ndrain: {{pending: busy}}"));
    let is_over = |sim: &mut Sim| {
        PendingRequests::read(&sim.engine, None)
            .is_over_since(Timestamp::ORIGIN + Duration::from_secs(7))
    };
    let bodies = ["busy 0", "other 0", "busy{a=\"1\"} 0\nbusy{a=\"2\"} 2", "busy 0", "busy 1"];
    assert_eq!(bodies.map(|body| is_over(sim.scrape(body))), [false, false, false, true, false]);
    assert!(is_over(sim.fail(Fault::Unreachable).fail(Fault::Unreachable)));
}

fn weights(rule: &str, values: &[u32]) -> Vec<f64> {
    let agent = "agent: {listen: ':1', weight: {rules: [r], min: 20%, ramp_up: 20s}}";
    let mut sim = Sim::of(&format!("{}\n{agent}", one_rule(rule)));
    values
        .iter()
        .map(|value| (sim.scrape(&format!("m {value}")).report.weight * 100.0).round())
        .collect()
}

#[test]
fn the_weight_falls_smoothly_from_warn_to_the_bound() {
    assert_eq!(
        weights("metric: m, at_most: 100, warn: {below: 60}", &[0, 60, 70, 80, 100, 101]),
        [100.0, 100.0, 80.0, 60.0, 20.0, 0.0]
    );
    assert_eq!(weights("metric: m, at_least: 80", &[200, 100, 90, 80]), [100.0, 100.0, 60.0, 20.0]);
}

#[test]
fn the_weight_ramps_up_after_recovery() {
    assert_eq!(
        weights("metric: m, below: 100", &[0, 200, 0, 0, 0, 0, 0]),
        [100.0, 0.0, 20.0, 40.0, 60.0, 80.0, 100.0]
    );
}
