//! Mixes gaps, reloads, restarts, pauses and changes in discovery, and asserts after every report:
//!
//! - no 503 turns 200 without a good reading, or the end of the hold;
//! - no healthy replica that answers is ejected;
//! - the cap holds;
//! - a pool of one and a sidecar agree.
//!
//! `HEALTHGATE_SIMULATIONS` sets how many scripts each test plays.

mod deployment;
mod referee;
mod world;

use deployment::{Deployment, Kind};
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestRunner};
use world::{Edit, Event, HOLD, scripts};

const POOL: Kind = Kind::Watcher { size: 5 };

fn settings(hold: u64, fleet: &str) -> String {
    format!("hold: {hold}s\nfleet: {{{fleet}}}")
}

/// The error has the first violation, and the shortest script that leads to it.
fn simulate(
    size: usize,
    max_shrink_iters: u32,
    play: impl Fn(&[Option<Event>]) -> Result<(), String>,
) -> Result<(), String> {
    let cases = std::env::var("HEALTHGATE_SIMULATIONS").map_or(40, |it| it.parse().unwrap());
    let config = Config {
        cases,
        max_shrink_iters,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config)
        .run(&scripts(size), |script| play(&script).map_err(TestCaseError::fail));
    outcome.map_err(|failure| format!("{failure:?}"))
}

fn play(kind: Kind, settings: &str, script: &[Option<Event>]) -> Result<(), String> {
    let mut deployment = Deployment::new(kind, settings);
    script.iter().try_for_each(|event| deployment.step(*event))
}

#[test]
fn a_sidecar_keeps_its_promises() {
    simulate(1, 2000, |script| play(Kind::Sidecar, &settings(HOLD, ""), script)).unwrap();
}

#[test]
fn a_pool_keeps_its_promises() {
    simulate(5, 2000, |script| play(POOL, &settings(HOLD, "discovery_grace: 15s"), script))
        .unwrap();
}

#[test]
fn a_pool_of_one_and_a_sidecar_agree() {
    let settings = settings(HOLD, "max_ejected: 100%");
    let outcome = simulate(1, 2000, |script| {
        let mut both =
            [Kind::Sidecar, Kind::Watcher { size: 1 }].map(|it| Deployment::new(it, &settings));
        // After a long pause only the sidecar starts again, as a watcher must not fail its whole
        // pool. And only the watcher has to wait for a new job's targets.
        let sets_them_apart = |it: &Option<Event>| {
            matches!(it, Some(Event::Pause { length: HOLD.. } | Event::Reload(Edit::NewJob)))
        };
        for event in script.iter().filter(|it| !sets_them_apart(it)) {
            both.iter_mut().try_for_each(|it| it.step(*event))?;
            let [sidecar, instance] = both.each_ref().map(|it| it.verdict(0).unwrap().status);
            if sidecar.passes() != instance.passes() {
                return Err(format!("the sidecar says {sidecar}, and the watcher {instance}"));
            }
        }
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn without_the_hold_or_the_grace_time_the_simulation_finds_the_leaks() {
    for (kind, size, settings, leak) in [
        (Kind::Sidecar, 1, settings(0, ""), "a 503 turned 200"),
        (POOL, 5, settings(HOLD, "discovery_grace: 0s"), "discovery took more"),
    ] {
        let only_that = |script: &[_]| {
            play(kind, &settings, script)
                .or_else(|why| if why.contains(leak) { Err(why) } else { Ok(()) })
        };
        assert!(simulate(size, 0, only_that).is_err(), "{leak}");
    }
}
