//! Closes the loop in virtual time: requests reach replicas, whose metrics reach the real engine,
//! whose verdicts steer the requests.
//!
//! The ignored tests are the long part; `.ci/simulate` runs them.

mod gates;
mod random;
mod replica;
mod run;
mod workload;

use gates::Kind;
use random::Random;
use run::Run;
use workload::{Scenario, Workload};

#[test]
#[ignore = "scratch"]
fn table() {
    let seeds: u64 = std::env::var("SEEDS").map_or(3, |it| it.parse().unwrap());
    for (kind, has_leastconn) in [
        (Kind::None, false),
        (Kind::None, true),
        (Kind::Watcher, false),
        (Kind::Watcher, true),
        (Kind::Sidecars, false),
    ] {
        print!("{kind:?} {has_leastconn}:");
        for scenario in Scenario::ALL {
            let runs: Vec<_> = (0..seeds)
                .map(|seed| {
                    Run { kind, workload: Workload::REFERENCE, scenario, has_leastconn, seed }
                        .play()
                })
                .collect();
            print!(
                " {scenario:?} {:.2}/{:.1} f{} b{:.0} |",
                runs.iter().map(|it| it.bad).sum::<f64>() / seeds as f64,
                runs.iter().map(|it| it.bad).fold(0.0, f64::max),
                runs.iter().map(|it| it.false_ejections).sum::<u32>(),
                runs.iter().map(|it| it.back_after).fold(0.0, f64::max)
            );
        }
        println!();
    }
}

#[test]
#[ignore = "scratch"]
fn one() {
    let spec = std::env::var("ONE").unwrap();
    let parts: Vec<_> = spec.split(',').collect();
    let kind = if parts[0].starts_with('W') { Kind::Watcher } else { Kind::Sidecars };
    let scenario = *Scenario::ALL.iter().find(|it| format!("{it:?}") == parts[1]).unwrap();
    let seed = parts[2].parse().unwrap();
    let workload = if parts.len() > 3 {
        Workload::drawn(&mut Random::seeded(seed))
    } else {
        Workload::REFERENCE
    };
    let outcome =
        Run { kind, workload, scenario, has_leastconn: parts[0].ends_with('L'), seed }.play();
    println!("{workload:?} {}\n{}", outcome.bad, outcome.log.join("\n"));
}

#[test]
#[ignore = "scratch"]
fn sweep() {
    let seeds: u64 = std::env::var("SEEDS").map_or(3, |it| it.parse().unwrap());
    let from: u64 = std::env::var("FROM").map_or(0, |it| it.parse().unwrap());
    for seed in from..from + seeds {
        let workload = Workload::drawn(&mut Random::seeded(seed));
        let Workload { replicas, workers, rate, service_time, has_heavy_tail, is_uneven } =
            workload;
        print!(
            "#{seed} n{replicas} w{workers} {rate:.0}/s {service_time:.3}s t{} u{}:",
            u8::from(has_heavy_tail),
            u8::from(is_uneven)
        );
        for scenario in Scenario::ALL {
            let [none, watcher, sidecars] = [Kind::None, Kind::Watcher, Kind::Sidecars]
                .map(|kind| Run { kind, workload, scenario, has_leastconn: false, seed }.play());
            let harm = watcher.bad.max(sidecars.bad) > none.bad + 0.5;
            if scenario.calls_for_ejection()
                || scenario == Scenario::Weak
                || harm
                || watcher.false_ejections + sidecars.false_ejections > 0
            {
                print!(
                    " {}{:.4} {:.1}/{:.1}/{:.1}",
                    if harm { "!!" } else { "" },
                    format!("{scenario:?}"),
                    none.bad,
                    watcher.bad,
                    sidecars.bad
                );
                if watcher.false_ejections + sidecars.false_ejections > 0 {
                    print!(" f{}/{}", watcher.false_ejections, sidecars.false_ejections);
                }
                if watcher.back_after > 40.0 || sidecars.back_after > 55.0 {
                    print!(" b{:.0}/{:.0}", watcher.back_after, sidecars.back_after);
                }
            }
        }
        println!();
    }
}

#[test]
#[ignore = "scratch"]
fn day() {
    for (rate, time) in [(2.0, 2.0), (2.0, 0.005), (16.0, 0.04), (5.0, 0.3), (100.0, 0.02)] {
        let outcome = Run {
            kind: Kind::Watcher,
            workload: Workload::new(20, rate, time, true),
            scenario: Scenario::Healthy,
            has_leastconn: false,
            seed: 1,
        }
        .play_until(std::env::var("END").unwrap().parse().unwrap());
        println!(
            "{rate} {time}: {} {:?}",
            outcome.false_ejections,
            &outcome.log[..outcome.log.len().min(8)]
        );
    }
}
