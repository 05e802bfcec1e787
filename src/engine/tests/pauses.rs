//! The process stands still, as under SIGSTOP.

use super::*;
use crate::model::Status::{Down, Starting, Unknown, Up};

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn live_check(keys: &str) -> Sim {
    let mut sim = Sim::of(&format!("checks: [{{name: c, probes: [live], interval: 1s, {keys}}}]"));
    sim.checked("c", Up);
    sim
}

#[test]
fn a_pause_changes_no_verdict() {
    for (body, health) in [("m 0", Unknown), ("m 50", Down)] {
        let mut sim = Sim::rule("metric: m, below: 10, on_unknown: down");
        sim.scrape(body).pause(60).evaluate();
        assert_eq!(
            (sim.health(), sim.cause(), sim.probe(Probe::Live)),
            (health, Some(Cause::Stale), Up)
        );
        assert_eq!(sim.report.paused_for, Some(seconds(59)));
    }
    let mut sim = pool("metric: m, below: 100");
    sim.round([0, 200, 0, -1, 0]);
    assert_eq!(sim.pause(60).evaluate().instances(), [Unknown, Down, Unknown, Down, Unknown]);
}

#[test]
fn a_running_for_keeps_its_time_and_gains_none() {
    for length in [8, 60] {
        let mut sim = Sim::rule("metric: m, below: 10, for: 7s");
        sim.scrape("m 50").wait(2).pause(length).answer(0, Ok("m 50"));
        assert_eq!([sim.wait(3).status(), sim.wait(1).status()], [Up, Down], "{length}");
    }
}

#[test]
fn a_run_that_a_pause_cut_through_does_not_count() {
    // The second is within one evaluation interval, and shows only in the run's own length.
    for keys in ["timeout: 2s}]\n#", "timeout: 2s}]\nevaluation_interval: 1m\n#"] {
        let mut sim = live_check(&format!("tcp: 'localhost:1', {keys}"));
        sim.pause(3).checked_after("c", Outcome::timeout(seconds(2)), seconds(3));
        assert_eq!(sim.probe(Probe::Live), Up);
        sim.wait(3).checked_after("c", Outcome::timeout(seconds(2)), seconds(2));
        assert_eq!(sim.probe(Probe::Live), Down);
    }

    let mut sim = pool("metric: m, below: 100");
    sim.round([0; 5]);
    let cut_short = sim.pause(6).scraped(0, Err(Fault::Timeout), seconds(6));
    assert_eq!(sim.apply(cut_short).instances(), [Up; 5]);
}

#[test]
fn a_worker_that_froze_with_the_gate_gets_a_whole_lease() {
    let lapsed = || Outcome { looks_back: seconds(3), ..Outcome::down() };
    let mut sim = live_check("heartbeat: 3s");
    sim.pause(5).evaluate();
    let statuses = [(); 3]
        .map(|()| sim.wait(1).checked_after("c", lapsed(), Duration::ZERO).probe(Probe::Live));
    assert_eq!(statuses, [Up, Up, Down]);
}

#[test]
fn on_a_machine_that_is_always_late_a_failure_still_counts() {
    let mut sim = live_check("tcp: 'localhost:1', timeout: 2s");
    let statuses = [(); 2].map(|()| {
        sim.pause(3).checked_after("c", Outcome::timeout(seconds(2)), seconds(3)).probe(Probe::Live)
    });
    assert_eq!(statuses, [Up, Down]);
}

#[test]
fn after_a_pause_that_outlasts_the_hold_traffic_waits_for_new_readings() {
    for hold in ["0s", "30s"] {
        let config = format!(
            "hold: {hold}\n{}",
            one_rule("metric: h, percentile: 99, window: 10s, below: 250ms")
        );
        let mut well = Sim::of(&config);
        well.scrape(&latencies(0, 0)).pause(60).evaluate();
        assert_eq!(well.report.probes.map(|(_, status)| status), [Starting, Starting, Up, Up]);
        assert_eq!(well.fail(Fault::Unreachable).health(), Starting);
        assert_eq!(well.scrape(&latencies(0, 0)).health(), Up);

        let mut sick = Sim::of(&config);
        sick.scrape(&latencies(0, 0)).scrape(&latencies(0, 100)).pause(60).evaluate();
        let statuses = [200, 300].map(|slow| sick.scrape(&latencies(0, slow)).health());
        assert_eq!(statuses, [Down; 2], "{hold}");
    }
}
