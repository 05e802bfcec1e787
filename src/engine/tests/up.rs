use super::fleets::FIVE;
use super::*;
use crate::model::Status::{Down, Up};

#[test]
fn up_follows_each_scrape_and_outlasts_the_target() {
    let mut sim = Sim::rule("metric: up, equals: 1");
    assert_eq!(sim.cause(), Some(Cause::Pending));
    assert_eq!(sim.scrape("m 1").status(), Up);
    for fault in [Fault::Unusable, Fault::Timeout, Fault::Unreachable, Fault::Unreachable] {
        sim.fail(fault).assert_value(0.0);
    }
    assert_eq!(sim.scrape("m 1").status(), Up);
}

#[test]
fn up_has_a_history_across_failures() {
    let mut sim = Sim::rule("expr: 'avg_over_time(up[20s])', above: 0");
    sim.scrape("m 1").fail(Fault::Timeout).fail(Fault::Timeout).fail(Fault::Timeout);
    sim.scrape("m 1").assert_value(0.25);
}

#[test]
fn up_is_absent_only_for_a_job_that_is_not_there() {
    for (selector, status) in [("up", Up), ("up{job=\"api\"}", Up), ("up{job=\"db\"}", Down)] {
        let mut sim = Sim::rule(&format!("expr: 'absent({selector}) or vector(0)', equals: 0"));
        assert_eq!(sim.scrape("m 1").status(), status, "{selector}");
    }
}

#[test]
fn the_live_targets_can_be_counted() {
    let mut sim = Sim::of(&format!("{FIVE}\nrules: [{{name: r, expr: sum(up), at_least: 4}}]"));
    sim.round([1; 5]);
    sim.round([1, -1, -1, 1, 1]);
    sim.assert_value(3.0);
    sim.reload(&one_rule("expr: count(up), at_least: 4")).scrape("m 1").assert_value(1.0);
    assert_eq!(sim.reload(&one_rule("metric: m, below: 9")).report.kept_series, 0);
}

#[test]
fn a_targets_own_up_wins_while_it_answers() {
    let mut sim = Sim::rule("expr: sum(up), above: 0");
    sim.scrape("up 7").assert_value(7.0);
    sim.fail(Fault::Timeout).assert_value(7.0);
    sim.fail(Fault::Timeout).assert_value(0.0);
}
