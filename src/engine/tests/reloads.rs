use super::*;
use crate::model::Status::{Down, Up};

#[test]
fn an_unchanged_rule_keeps_its_window_and_its_state() {
    let rule = "name: r, expr: 'rate(m[10s])', below: 10, recover: {below: 1}";
    let mut sim = Sim::of(&format!("{ONE_JOB}\nrules: [{{{rule}}}]"));
    sim.scrape("m 1000").scrape("m 1100").scrape("m 1125");
    sim.reload(&format!("{ONE_JOB}\nrules: [{{name: new, metric: x, below: 1}}, {{{rule}, description: now explained}}]"));
    sim.assert_value(5.0);
    assert_eq!(sim.status(), Down);
    assert!(sim.report.new_transitions.is_empty());
}

#[test]
fn a_rule_with_new_bounds_is_judged_afresh() {
    let mut sim = Sim::rule("metric: m, below: 10, recover_for: 1h");
    assert_eq!(
        sim.scrape("m 50").reload(&one_rule("metric: m, below: 100, recover_for: 1h")).status(),
        Up
    );
}

#[test]
fn a_newly_wanted_histogram_is_pending_and_does_not_count_from_zero() {
    let body = "m 0\nh_bucket{le=\"1\"} 0\nh_bucket{le=\"+Inf\"} 5000";
    let mut sim = Sim::rule("metric: m, below: 1");
    sim.scrape(body).reload(&one_rule("metric: h, percentile: 99, below: 1"));
    assert_eq!((sim.cause(), sim.report.kept_series), (Some(Cause::Pending), 0));
    assert_eq!(sim.scrape(body).cause(), Some(Cause::Pending));
}

#[test]
fn adding_a_job_does_not_take_a_serving_instance_out() {
    let job = |name| format!("{{job_name: {name}, static_configs: [{{targets: ['a:1']}}]}}");
    let mut sim = Sim::of(ONE_JOB);
    assert_eq!(
        sim.scrape("")
            .reload(&format!("scrape_configs: [{}, {}]", job("api"), job("new")))
            .health(),
        Up
    );
}

#[test]
fn a_removed_target_takes_its_series_with_it() {
    let mut sim = Sim::rule("metric: m, below: 1");
    sim.scrape("m 5").reload(&one_rule("metric: m, below: 1").replace("a:1", "b:1"));
    assert_eq!((sim.cause(), sim.report.kept_series), (Some(Cause::Pending), 0));
}

#[test]
fn an_edit_does_not_let_a_dead_or_sick_instance_in() {
    let mut dead = Sim::of(ONE_JOB);
    dead.scrape("").fail(Fault::Timeout).fail(Fault::Timeout);
    assert_eq!(dead.reload(&ONE_JOB.replace("']}", "'], labels: {zone: b}}")).health(), Down);

    let mut held = Sim::rule("metric: m, below: 10, recover: {below: 5}");
    held.scrape("m 20").scrape("m 7");
    assert_eq!(
        held.reload(&one_rule("metric: m, below: 10, recover: {below: 5}, warn: {below: 8}"))
            .health(),
        Down
    );

    let mut sick = Sim::rule("metric: m, below: 10, for: 5s");
    sick.scrape("m 20").scrape("m 20");
    assert_eq!(sick.reload(&one_rule("metric: m, below: 15, for: 1h")).health(), Down);

    let check = |port| format!("checks: [{{name: c, tcp: 'localhost:{port}', criticality: hard}}]");
    assert_eq!(Sim::of(&check(1)).checked("c", Down).reload(&check(2)).health(), Down);
}
