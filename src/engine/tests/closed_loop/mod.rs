//! Closes the loop in virtual time: requests reach replicas, whose metrics reach the real engine,
//! whose verdicts steer the requests.
//!
//! `HEALTHGATE_POOLS` and `HEALTHGATE_HOURS` add the long part, as `.ci/simulate` does.

mod gates;
mod replica;
mod run;
mod workload;

use super::random::Random;
use gates::Kind;
use run::Run;
use workload::{Scenario, Workload};

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|it| it.parse().unwrap())
}

/// Each of `limits` is the most bad requests in a scenario, in percent.
fn assert_on_reference(kind: Kind, back_within: f64, limits: &[(Scenario, f64)]) {
    for &(scenario, limit) in limits {
        let run =
            Run { kind, workload: Workload::REFERENCE, scenario, has_leastconn: false, seed: 0 };
        let outcome = run.play();
        let is_harmless = outcome.false_ejections == 0 || scenario == Scenario::Weak;
        assert!(
            outcome.bad <= limit && outcome.back_after <= back_within && is_harmless,
            "{scenario:?}: {outcome:#?}"
        );
    }
}

#[test]
fn a_watcher_on_round_robin_spares_customers_a_sick_replica() {
    use Scenario::{Errors, Hang, Slow, Weak};
    assert_on_reference(
        Kind::Watcher,
        40.0,
        &[(Slow, 1.0), (Hang, 1.0), (Errors, 0.5), (Weak, 1.0)],
    );
}

#[test]
fn a_watcher_does_no_harm() {
    use Scenario::{CutOff, Peak, Shared};
    assert_on_reference(Kind::Watcher, 0.0, &[(Shared, 22.0), (Peak, 0.2), (CutOff, 0.2)]);
}

#[test]
fn sidecars_on_200_and_503_spare_customers_a_sick_replica_and_do_no_harm() {
    use Scenario::{Shared, Slow};
    assert_on_reference(Kind::Sidecars, 55.0, &[(Slow, 3.0), (Shared, 22.0)]);
}

#[test]
fn a_balancer_with_leastconn_gains_from_a_watcher_too() {
    let play = |kind| {
        let (workload, scenario) = (Workload::new(3, 16.0, 0.04, false), Scenario::Slow);
        Run { kind, workload, scenario, has_leastconn: true, seed: 0 }.play_until(130.0).bad
    };
    assert!(play(Kind::Watcher) < play(Kind::None) / 2.0);
}

/// Each pool meets one scenario, with gates and without.
#[test]
fn pools_of_any_shape_fare_no_worse_with_gates() {
    let (pools, first) =
        (setting("HEALTHGATE_POOLS"), setting("HEALTHGATE_FIRST_POOL").unwrap_or(0));
    let mut harmed = Vec::new();
    for seed in first..first + pools.unwrap_or(4) {
        let workload = match pools {
            Some(_) => Workload::drawn(&mut Random::seeded(seed)),
            None => Workload::new(2, 2.0, 2.0, true),
        };
        let scenario = Scenario::ALL[seed as usize % Scenario::ALL.len()];
        let kind = [Kind::Watcher, Kind::Sidecars][seed as usize % 2];
        let [without, with] = [Kind::None, kind]
            .map(|kind| Run { kind, workload, scenario, has_leastconn: false, seed }.play());
        let Workload { replicas, rate, service_time, .. } = workload;
        println!(
            "{seed}: {kind:?}, {scenario:?}, {replicas} x {rate:.0}/s x {service_time:.3} s: {:.1}% bad, and {:.1}% without; \
             {} false ejections; back after {:.0} s",
            with.bad, without.bad, with.false_ejections, with.back_after,
        );
        // Near full load, it takes an ejection to learn that the pool cannot spare a replica.
        let allowance = if scenario == Scenario::Peak { 2.0 } else { 1.0 };
        harmed.extend((with.bad > without.bad + allowance).then_some(seed));
    }
    assert_eq!(harmed, [0; 0]);
}

/// The time is shared among six kinds of service, all with heavy tails and uneven traffic. The
/// last has two workers, which two long requests block for seconds.
#[test]
fn a_healthy_pool_of_20_has_less_than_one_false_ejection_a_day() {
    let seconds = setting("HEALTHGATE_HOURS").map_or(100.0, |hours| hours as f64 * 3600.0);
    let services = [(2.0, 2.0), (2.0, 0.005), (5.0, 0.3), (16.0, 0.04), (50.0, 0.02), (8.0, 0.07)];
    let ejections = services.map(|(rate, service_time)| {
        let workload = Workload::new(20, rate, service_time, true);
        let run = Run {
            kind: Kind::Watcher,
            workload,
            scenario: Scenario::Healthy,
            has_leastconn: false,
            seed: 1,
        };
        let outcome = run.play_until(seconds / services.len() as f64);
        println!(
            "{rate}/s x {service_time} s: {} false ejections {:?}",
            outcome.false_ejections,
            outcome.log.iter().filter(|it| it.contains(": 0 ")).collect::<Vec<_>>()
        );
        outcome.false_ejections
    });
    assert!(f64::from(ejections.iter().sum::<u32>()) < seconds / 86_400.0, "{ejections:?}");
}
