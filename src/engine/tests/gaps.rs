//! Losing sight of a service neither improves nor worsens its verdict.

use super::fleets::FIVE;
use super::*;
use crate::model::Status::{Degraded, Down, Unknown, Up};

fn with_hold(hold: &str, keys: &str) -> Sim {
    Sim::of(&format!("hold: {hold}\n{}", one_rule(keys)))
}

fn two_jobs(keys: &str) -> Sim {
    let job = |name| {
        format!("{{job_name: {name}, fail_after: 1, static_configs: [{{targets: ['{name}:1']}}]}}")
    };
    Sim::of(&format!("scrape_configs: [{}, {}]\nrules: [{{name: r, {keys}}}]", job("a"), job("b")))
}

#[test]
fn a_gap_does_not_restart_for() {
    for fault in Fault::ALL {
        let mut sim = Sim::rule("metric: m, below: 10, for: 20s");
        let mut passes = Vec::new();
        for _ in 0..4 {
            for reply in [Ok("m 50"), Ok("m 50"), Err(fault), Err(fault)] {
                passes.push(sim.wait(5).answer(0, reply).health().passes());
            }
        }
        // 15 s of the first four scrapes count, and 5 s of the next.
        assert!(passes[4], "{fault:?}");
        assert_eq!(passes[5..], [false; 11], "{fault:?}");
    }
}

#[test]
fn neither_for_nor_recover_for_runs_out_during_a_gap() {
    let mut sim = Sim::rule("metric: m, below: 10, for: 20s, recover_for: 20s");
    sim.scrape("m 50").fail(Fault::Unusable).fail(Fault::Unusable).wait(100);
    assert_eq!(sim.statuses(&[50.0; 3]), [Up, Up, Down]);
    sim.scrape("m 0").fail(Fault::Unusable).fail(Fault::Unusable).wait(100);
    assert_eq!(sim.health(), Down);
    assert_eq!(sim.statuses(&[0.0; 3]), [Down, Down, Up]);
}

#[test]
fn a_sick_service_stays_out_until_a_good_reading_whatever_hides_it() {
    for fault in Fault::ALL {
        let mut sim = Sim::rule("metric: m, below: 10");
        sim.scrape("m 50");
        for later in [fault, fault, fault, Fault::Unreachable, Fault::Unreachable, Fault::Unusable]
        {
            assert_eq!(sim.fail(later).health(), Down, "{fault:?}, then {later:?}");
        }
        assert_eq!((sim.status(), sim.cause()), (Unknown, Some(Cause::Stale)));
        assert!(
            sim.entry("r").summary().ends_with("held as DOWN until it is read again, for up to 5m")
        );
        assert_eq!(sim.scrape("m 0").health(), Up);
    }
}

#[test]
fn a_dead_target_that_answers_with_nothing_usable_stays_out_for_the_hold() {
    let mut sim = Sim::of(&format!("hold: 12s\n{ONE_JOB}"));
    sim.scrape("").fail(Fault::ServerError).fail(Fault::ServerError);
    assert_eq!([(); 4].map(|()| sim.fail(Fault::Unusable).health()), [Down, Down, Down, Degraded]);
}

#[test]
fn the_hold_ends_on_time_and_the_next_breach_needs_no_for() {
    let mut sim = with_hold("30s", "metric: m, below: 10, for: 5s");
    sim.statuses(&[50.0; 2]);
    sim.fail(Fault::Unusable).fail(Fault::Unusable);
    let hold = *sim.entry("r").hold.clone().unwrap();
    assert_eq!((hold.status, hold.since.as_secs(), hold.until.as_secs()), (Down, 20, 50));
    assert_eq!(sim.fail(Fault::Unusable).wait(24).health(), Down);
    assert!(sim.wait(1).health().passes() && sim.entry("r").hold.is_none());
    assert_eq!(sim.scrape("m 50").health(), Down);
}

#[test]
fn a_hold_of_zero_lets_unknown_end_down_at_once() {
    for mut sim in
        [with_hold("0s", "metric: m, below: 10"), with_hold("1h", "metric: m, below: 10, hold: 0s")]
    {
        assert_eq!(
            sim.scrape("m 50").fail(Fault::Unusable).fail(Fault::Unusable).health(),
            Degraded
        );
    }
    let mut sim = with_hold("0s", "metric: m, below: 10, for: 15s");
    sim.scrape("m 50").fail(Fault::Unusable).fail(Fault::Unusable);
    assert_eq!(sim.statuses(&[50.0; 4]), [Up, Up, Up, Down]);
}

#[test]
fn on_unknown_applies_once_the_hold_has_ended() {
    for (hold, expected) in [("20s", [Degraded, Down]), ("0s", [Down, Down])] {
        let mut sim = Sim::rule(&format!("metric: m, below: 10, on_unknown: down, hold: {hold}"));
        sim.scrape("m 0").fail(Fault::Unusable).fail(Fault::Unusable);
        assert_eq!([sim.health(), sim.wait(20).health()], expected, "{hold}");
    }
}

#[test]
fn missing_and_no_traffic_from_a_good_scrape_are_not_held() {
    let mut gauge = Sim::rule("metric: m, below: 10");
    gauge.scrape("m 50").fail(Fault::Unusable).fail(Fault::Unusable).scrape("other 1");
    assert_eq!((gauge.cause(), gauge.health()), (Some(Cause::Missing), Up));

    let mut idle = Sim::rule("metric: h, percentile: 99, window: 10s, below: 250ms");
    idle.scrape(&latencies(0, 0)).scrape(&latencies(0, 100));
    (0..10).for_each(|_| _ = idle.fail(Fault::Unusable));
    assert_eq!(idle.scrape(&latencies(0, 100)).health(), Down);
    assert_eq!(idle.scrape(&latencies(0, 100)).cause(), Some(Cause::NoTraffic));
    assert_eq!(idle.health(), Up);
}

#[test]
fn a_range_that_a_missed_scrape_leaves_with_one_point_is_pending_and_held() {
    let mut sim = Sim::rule("expr: 'rate(m[10s])', below: 1");
    sim.scrape("m 100").scrape("m 200").scrape("m 300").fail(Fault::Timeout).scrape("m 500");
    assert_eq!((sim.cause(), sim.health()), (Some(Cause::Pending), Down));
}

#[test]
fn a_window_does_not_slide_without_a_reading() {
    let mut sim = Sim::rule("expr: 'max_over_time(m[7s])', below: 10");
    sim.scrape("m 50").scrape("m 0");
    assert_eq!([(); 6].map(|()| sim.wait(1).status()), [Down; 6]);
    assert_eq!(sim.answer(0, Ok("m 0")).status(), Up);
}

#[test]
fn liveness_does_not_fail_on_a_held_verdict() {
    let mut sim = Sim::rule("metric: m, below: 10, probes: [live]");
    assert_eq!(sim.scrape("m 50").probe(Probe::Live), Down);
    sim.fail(Fault::Unusable).fail(Fault::Unusable);
    assert_eq!((sim.probe(Probe::Live), sim.health()), (Unknown, Down));
}

#[test]
fn a_lowered_weight_is_held_too() {
    let agent = "agent: {listen: ':1', weight: {rules: [r], min: 20%, ramp_up: 0s}}";
    let mut sim = Sim::of(&format!("{}\n{agent}", one_rule("metric: m, at_most: 100")));
    assert_eq!(sim.scrape("m 100").fail(Fault::Local).fail(Fault::Local).report.weight, 0.2);
}

#[test]
fn a_healthy_source_does_not_vouch_for_a_sick_one_that_is_lost() {
    for rule in ["metric: m, below: 10", "expr: 'sum(m)', below: 10"] {
        let mut sim = two_jobs(rule);
        sim.answer(0, Ok("m 50")).answer(1, Ok("m 1")).fail(Fault::Unusable).answer(1, Ok("m 1"));
        assert_eq!((sim.health(), sim.cause()), (Down, Some(Cause::Stale)), "{rule}");
        assert_eq!(sim.scrape("m 1").health(), Up, "{rule}");
    }

    let mut both = two_jobs("metric: m, below: 10");
    both.answer(0, Ok("m 50")).answer(1, Ok("m 50")).fail(Fault::Unusable).answer(1, Ok("m 1"));
    assert_eq!(both.health(), Down);
}

#[test]
fn a_lost_source_that_had_no_part_in_a_breach_does_not_prolong_it() {
    for (lost, recovered) in [("m 1", "m 1"), ("other 1", "other 1")] {
        let mut sim = two_jobs("metric: m, below: 10");
        sim.answer(0, Ok(lost)).answer(1, Ok("m 50")).fail(Fault::Unusable);
        assert_eq!(sim.answer(1, Ok(recovered)).health(), Degraded, "{lost}");
    }
}

#[test]
fn a_sum_does_not_breach_for_lack_of_a_source_unless_that_is_dead() {
    for (fault, status) in [(Fault::Unusable, Unknown), (Fault::Unreachable, Down)] {
        let mut sim = two_jobs("expr: 'sum(m)', at_least: 10");
        assert_eq!(sim.answer(0, Ok("m 6")).answer(1, Ok("m 6")).fail(fault).status(), status);
    }
}

#[test]
fn an_outlier_stays_out_while_its_peers_cannot_be_read() {
    let mut sim = pool("metric: m, outlier: {at_most: 3x}");
    sim.settle([10, 10, 90, 10, 10]);
    for index in [0, 1, 3, 4] {
        sim.answer(index, Err(Fault::Unusable));
    }
    assert_eq!(sim.wait(5).answer(2, Ok("m 90")).instances()[2], Down);
}

#[test]
fn an_ejected_instance_that_cannot_be_seen_keeps_its_place_under_the_cap() {
    let mut sim = pool("metric: m, below: 100");
    sim.settle([110, 110, 0, 0, 0]);
    sim.fail(Fault::Unusable).answer(2, Ok("m 9000")).answer(3, Ok("m 8000"));
    assert_eq!(sim.instances(), [Down, Degraded, Down, Degraded, Up]);
}

#[test]
fn vanished_series_of_one_target_make_room_for_a_sick_neighbour() {
    let rule = "rules: [{name: r, expr: 'max by (instance) (max_over_time(m[1h]))', below: 10}]";
    let mut sim = Sim::of(&format!("limits: {{max_series: 6}}\n{FIVE}\n{rule}"));
    (1..5).for_each(|index| _ = sim.answer(index, Ok("")));
    sim.answer(1, Ok("m 50"));
    for generation in 0..5 {
        sim.scrape(&format!("m{{n=\"{generation}\"}} 0")).answer(1, Ok("m 50"));
    }
    assert_eq!(sim.report.kept_series, 6);
    sim.wait(5).answer(1, Ok("m 50\nm{n=\"new\"} 60"));
    assert_eq!(sim.report.instances["b:1"].entries[0].value(), Some(60.0));
    assert_eq!((sim.entry("scrape:api").status(), sim.report.kept_series), (Up, 3));
}

#[test]
fn a_scrape_that_is_refused_leaves_the_last_samples_standing() {
    let mut sim =
        Sim::of(&format!("limits: {{max_series: 2}}\n{}", one_rule("metric: m, below: 10")));
    sim.scrape("m 50");
    let Input::Scraped { job, target, mut scrape } =
        sim.wait(5).scraped(0, Ok("m{n=\"1\"} 0"), Duration::ZERO)
    else {
        unreachable!()
    };
    let samples = &mut scrape.result.as_mut().unwrap().samples;
    let first = samples.to_vec().remove(0);
    let numbered = |n| crate::source::Sample { series: first.series.with("n", n), ..first.clone() };
    *samples = ["1", "2", "3"].map(numbered).into_iter().collect();
    sim.apply(Input::Scraped { job, target, scrape }).assert_value(50.0);
}

#[test]
fn a_quiet_service_stays_out_while_its_window_refills_after_a_long_gap() {
    let mut sim = Sim::rule("metric: h, percentile: 99, min_samples: 20, below: 250ms, for: 30s");
    (0..20).for_each(|n| _ = sim.scrape(&latencies(0, 3 * n)));
    (0..18).for_each(|_| _ = sim.fail(Fault::Unusable));
    assert!((38..60).all(|n| sim.scrape(&latencies(0, 3 * n)).health() == Down));
    assert_eq!(sim.status(), Down);
}

#[test]
fn a_source_that_flickers_before_it_is_lost_still_holds_a_merged_value() {
    let mut sim = two_jobs("metric: h, percentile: 99, below: 250ms");
    for (n, is_read) in (1..).zip([true, true, false, true, false, false]) {
        let sick = latencies(0, n * 100);
        sim.wait(5)
            .answer(0, if is_read { Ok(&sick) } else { Err(Fault::Unusable) })
            .answer(1, Ok(&latencies(n * 100, 0)));
        assert!(n == 1 || sim.health() == Down, "{n}");
    }
}

#[test]
fn dead_instances_beyond_the_cap_stay_out_for_the_hold_and_no_longer() {
    for fault in [Fault::Unusable, Fault::Local] {
        let mut sim = Sim::of(&format!("hold: 10s\n{FIVE}"));
        sim.round([0; 5]);
        sim.round([-1, -1, -1, -1, 0]);
        (0..4).for_each(|index| _ = sim.answer(index, Err(fault)));
        assert_eq!(sim.instances()[..4], [Down; 4]);
        assert_eq!(sim.wait(10).instances()[..4], [Degraded; 4]);
    }
}
