use super::*;
use crate::model::Status::{Degraded, Down, Starting, Unknown, Up};

fn job(keys: &str) -> Sim {
    Sim::of(&format!("scrape_configs: [{{job_name: api, {keys}}}]"))
}

#[test]
fn a_target_is_down_after_fail_after_failures_in_a_row() {
    for fault in [Fault::Unreachable, Fault::Timeout, Fault::ServerError] {
        let mut sim = Sim::rule("metric: m, below: 1");
        assert_eq!(sim.scrape("m 0").fail(fault).scrape("m 0").fail(fault).health(), Up);
        sim.assert_value(0.0);
        assert_eq!(sim.fail(fault).health(), Down);
        assert_eq!((sim.cause(), sim.entry("r").value()), (Some(Cause::Stale), None));
        assert_eq!(sim.scrape("m 0").health(), Up);
    }
}

#[test]
fn a_target_that_answers_with_nothing_usable_only_degrades() {
    let mut sim = Sim::rule("metric: m, below: 1");
    assert_eq!([(); 3].map(|()| sim.fail(Fault::Unusable).health()), [Degraded; 3]);
}

#[test]
fn our_own_failure_neither_ejects_a_target_nor_readmits_it() {
    let mut sim = Sim::rule("metric: m, below: 1");
    assert_eq!(sim.scrape("m 0").fail(Fault::Local).fail(Fault::Local).health(), Degraded);
    assert_eq!(sim.fail(Fault::Timeout).fail(Fault::Timeout).fail(Fault::Local).health(), Down);
}

#[test]
fn a_sick_service_that_then_dies_never_passes_in_between() {
    for rule in ["metric: m, below: 1", "expr: 'rate(m[10s])', below: 1"] {
        let job = "{job_name: api, fail_after: 4, static_configs: [{targets: ['a:1']}]}";
        let mut sim = Sim::of(&format!("scrape_configs: [{job}]\nrules: [{{name: r, {rule}}}]"));
        sim.scrape("m 100").scrape("m 200").scrape("m 300");
        // The first hanging scrape is only known to have failed ten seconds after the last good one.
        for second in 1..60 {
            sim.wait(1);
            if second >= 10 && second % 5 == 0 {
                sim.answer(0, Err(Fault::Timeout));
            }
            assert_eq!(sim.health(), Down, "{rule}, second {second}");
        }
    }
}

#[test]
fn a_job_is_degraded_while_some_of_its_targets_are_down() {
    let mut sim = job("fail_after: 1, static_configs: [{targets: ['a:1', 'b:1']}]");
    assert_eq!(sim.answer(0, Ok("")).health(), Starting);
    assert_eq!(sim.answer(1, Err(Fault::Timeout)).health(), Degraded);
    assert_eq!(sim.fail(Fault::Timeout).health(), Down);
}

#[test]
fn losing_a_soft_job_only_degrades_and_never_holds_the_start() {
    let mut sim = job("criticality: soft, static_configs: [{targets: ['a:1']}]");
    assert_eq!(sim.health(), Unknown);
    assert_eq!(sim.fail(Fault::Unreachable).fail(Fault::Unreachable).health(), Degraded);
}

#[test]
fn a_hard_job_that_never_answered_keeps_all_but_liveness_from_passing() {
    let mut sim = job("static_configs: [{targets: ['a:1']}]");
    let statuses = |sim: &mut Sim| sim.report.probes.map(|(_, status)| status);
    assert_eq!(statuses(sim.fail(Fault::Unreachable)), [Starting, Starting, Up, Starting]);
    assert_eq!(statuses(sim.fail(Fault::Unreachable)), [Down, Starting, Up, Starting]);
    assert_eq!(statuses(sim.scrape("")), [Up; 4]);
}

#[test]
fn samples_go_stale_when_scrapes_simply_stop() {
    let mut sim = Sim::rule("metric: m, below: 1");
    sim.scrape("m 0").wait(60);
    assert_eq!(
        (sim.cause(), sim.entry("scrape:api").cause()),
        (Some(Cause::Stale), Some(Cause::Stale))
    );
}

#[test]
fn a_malformed_line_costs_only_itself_and_is_named() {
    let mut sim = Sim::rule("metric: ok, equals: 1");
    assert_eq!(sim.scrape("broken{ 1\nok 1").health(), Up);
    assert!(sim.entry("scrape:api").summary().contains("broken{ 1"));
    sim.assert_value(1.0);
}

#[test]
fn a_scrape_that_would_pass_the_series_limit_is_refused_by_name() {
    let targets = "static_configs: [{targets: ['a:1', 'b:1']}]";
    let rest = "limits: {max_series: 3}\nrules: [{name: r, metric: m, below: 1}]";
    let mut sim = Sim::of(&format!("scrape_configs: [{{job_name: api, {targets}}}]\n{rest}"));
    let two = "m{n=\"1\"} 0\nm{n=\"2\"} 0";
    assert_eq!(sim.scrape(two).scrape(two).answer(1, Ok(two)).health(), Degraded);
    assert!(sim.entry("scrape:api").summary().contains("limits.max_series"));
    assert_eq!(sim.report.kept_series, 2);
}

#[test]
fn churning_series_are_let_go_once_no_window_reaches_them() {
    let mut sim = Sim::rule("expr: 'max(max_over_time(m[20s]))', below: 1");
    for generation in 0..100 {
        sim.scrape(&format!("m{{n=\"{generation}\"}} 0\nunused 1"));
        assert!(sim.report.kept_series <= 5, "{}", sim.report.kept_series);
    }
}

#[test]
fn a_404_on_the_way_down_does_not_let_a_sick_service_pass() {
    let mut sim = Sim::rule("metric: m, below: 1");
    sim.scrape("m 5");
    assert_eq!(
        [Fault::Unusable, Fault::Unreachable, Fault::Unreachable].map(|it| sim.fail(it).health()),
        [Down; 3]
    );
}

#[test]
fn a_service_that_comes_back_still_sick_gets_no_fresh_grace() {
    let mut sim = Sim::rule("metric: m, below: 1, for: 10s");
    assert_eq!(sim.statuses(&[5.0; 3]), [Up, Up, Down]);
    assert_eq!(
        sim.fail(Fault::Unreachable).fail(Fault::Unreachable).wait(60).scrape("m 5").status(),
        Down
    );
    assert_eq!(
        sim.fail(Fault::Unreachable).fail(Fault::Unreachable).statuses(&[0.0, 5.0]),
        [Up, Up]
    );
}

#[test]
fn vanished_series_make_room_before_a_scrape_is_refused() {
    let rules =
        "limits: {max_series: 2}\nrules: [{name: r, expr: 'max(max_over_time(m[1h]))', below: 1}]";
    let mut sim = Sim::of(&format!("{ONE_JOB}\n{rules}"));
    for generation in 0..5 {
        assert_eq!(
            sim.scrape(&format!("m{{n=\"{generation}\"}} 5")).entry("scrape:api").status(),
            Up
        );
    }
}

#[test]
fn losing_the_last_target_is_no_recovery() {
    let emptied = |sim: &mut Sim| {
        let job = crate::source::scrape::Job {
            targets: Vec::new(),
            ..(*sim.engine.plan().jobs[0]).clone()
        };
        sim.apply(Input::Discovered(Arc::new(job))).health()
    };
    assert_eq!(emptied(Sim::of(ONE_JOB).scrape("")), Degraded);
    assert_eq!(
        emptied(Sim::of(ONE_JOB).scrape("").fail(Fault::Timeout).fail(Fault::Timeout)),
        Down
    );
}
