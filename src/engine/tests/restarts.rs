//! healthgate restarts, with `state_dir`.

use super::*;
use crate::model::Status::{Degraded, Down, Starting, Unknown, Up};

#[test]
fn a_sick_service_stays_out_without_serving_its_for_again() {
    let mut sim = Sim::rule("metric: h, percentile: 99, below: 250ms, for: 10s");
    (0..4).for_each(|n| _ = sim.scrape(&latencies(0, n * 100)));
    assert_eq!(
        (sim.restart(2).health(), sim.status(), sim.cause()),
        (Down, Unknown, Some(Cause::Pending))
    );
    // The first has no window, and the second too few samples.
    assert_eq!([400, 403, 500].map(|slow| sim.scrape(&latencies(0, slow)).health()), [Down; 3]);
    assert_eq!(sim.status(), Down);
}

#[test]
fn a_cured_service_returns_with_its_first_good_reading() {
    let mut sim = Sim::rule("metric: m, below: 10, recover: {below: 5}");
    assert_eq!(sim.scrape("m 50").restart(2).statuses(&[7.0, 0.0]), [Down, Up]);
}

#[test]
fn a_running_for_keeps_its_time() {
    let mut sim = Sim::rule("metric: m, below: 10, for: 12s");
    assert_eq!(sim.scrape("m 50").wait(8).restart(60).health(), Starting);
    assert_eq!(sim.statuses(&[50.0, 50.0]), [Up, Down]);
}

#[test]
fn restarts_do_not_renew_the_hold() {
    let mut sim = Sim::of(&format!("hold: 30s\n{}", one_rule("metric: m, below: 10")));
    sim.scrape("m 50");
    let statuses = [(); 4].map(|()| sim.restart(3).fail(Fault::Unusable).health());
    assert_eq!(statuses, [Down, Down, Down, Degraded]);
}

#[test]
fn a_verdict_that_is_older_than_the_hold_is_forgotten() {
    for (hold, downtime) in [("30s", 30), ("0s", 0)] {
        let mut sim =
            Sim::of(&format!("hold: {hold}\n{}", one_rule("metric: m, below: 10, for: 5s")));
        assert_eq!(sim.statuses(&[50.0; 2]), [Up, Down]);
        assert_eq!(sim.restart(downtime).statuses(&[50.0; 2]), [Up, Down]);
    }
}

#[test]
fn a_rule_that_was_edited_meanwhile_is_judged_by_its_new_bounds() {
    let mut sim = Sim::rule("metric: m, below: 10, recover_for: 1h");
    let edited = config(&one_rule("metric: m, below: 100, recover_for: 1h")).plan;
    assert_eq!(sim.scrape("m 50").restart_with(1, edited).health(), Down);
    assert_eq!(sim.scrape("m 50").health(), Up);
}

#[test]
fn on_unknown_does_not_eject_a_service_that_was_serving() {
    let mut sim = Sim::rule("metric: h, percentile: 99, below: 250ms, on_unknown: down");
    assert_eq!(sim.scrape(&latencies(0, 0)).health(), Down);
    assert_eq!(sim.restart(1).scrape(&latencies(0, 0)).health(), Down);
    assert_eq!(sim.scrape(&latencies(100, 0)).health(), Up);
    assert_eq!(sim.restart(1).scrape(&latencies(200, 0)).health(), Up);
}

#[test]
fn the_same_instances_stay_out_while_the_others_start() {
    let mut sim = pool("metric: m, below: 100");
    sim.settle([150, 140, 130, 0, 0]);
    assert_eq!(sim.restart(1).instances(), [Down, Down, Starting, Starting, Starting]);
    assert_eq!(sim.answer(0, Ok("m 110")).instances()[0], Down);
    assert_eq!(sim.round([110, 120, 130, 0, 0]), [Down, Down, Degraded, Up, Up]);
}

#[test]
fn an_outlier_stays_out_until_its_peers_have_been_read() {
    let mut sim = pool("metric: m, outlier: {at_most: 3x}");
    sim.settle([90, 10, 10, 10, 10]);
    sim.restart(1);
    for (index, value) in [90, 10, 10, 10, 10].into_iter().enumerate() {
        assert_eq!(sim.answer(index, Ok(&format!("m {value}"))).instances()[0], Down, "{index}");
    }
    assert_eq!(sim.round([10; 5]), [Up; 5]);
}
