use super::*;
use crate::model::Status::{Degraded, Down, Starting, Unknown, Up};

fn check(keys: &str) -> Sim {
    Sim::of(&format!("checks: [{{name: c, tcp: 'localhost:1', {keys}}}]"))
}

fn probes(sim: &mut Sim) -> [Status; 4] {
    sim.report.probes.map(|(_, status)| status)
}

#[test]
fn criticality_and_depth_decide_where_a_failure_counts() {
    for (keys, expected) in [
        ("", [Degraded, Up, Up, Up]),
        ("depth: connectivity", [Degraded, Up, Up, Up]),
        ("criticality: hard", [Down, Up, Up, Up]),
        ("criticality: hard, depth: connectivity", [Down, Down, Up, Up]),
        ("probes: [live]", [Down, Up, Down, Up]),
    ] {
        assert_eq!(probes(check(keys).checked("c", Down)), expected, "{keys}");
    }
}

#[test]
fn only_a_hard_check_holds_the_start() {
    assert_eq!(probes(&mut check("criticality: hard")), [Starting, Starting, Up, Starting]);
    assert_eq!(probes(&mut check("criticality: soft")), [Unknown, Up, Up, Up]);
    assert_eq!(probes(&mut check("probes: [smoketest]")), [Up; 4]);
}

#[test]
fn flapping_is_damped_both_ways() {
    let mut sim = check("criticality: hard, fail_after: 2, recover_after: 2");
    let results = [Down, Up, Down, Up, Down, Down, Up, Down, Up, Up];
    let expected = [Starting, Up, Up, Up, Up, Down, Down, Down, Down, Up];
    assert_eq!(results.map(|result| sim.checked("c", result).health()), expected);
}

#[test]
fn an_up_does_not_outlast_the_runs_that_should_renew_it() {
    let mut sim = check("interval: 1s, timeout: 1s");
    assert_eq!(sim.checked("c", Up).wait(12).health(), Up);
    assert_eq!(sim.wait(1).entry("c").cause(), Some(Cause::Stale));
}
