//! Drives the engine through random scrapes, failures, resets and reloads, and holds the values that
//! it shows against a plain model of what the targets did. The hold is off, so they decide alone.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::model::Status::{Down, Starting, Unknown, Up};

const TARGETS: usize = 4;
const FAIL_AFTER: u32 = 2;
const INTERVAL: u64 = 5;

/// Rules that every reload keeps.
const STEADY_RULES: &str = "
  - {name: gauge, metric: gauge, below: 100}
  - {name: rate, expr: 'sum by (instance) (rate(hits_total[20s]))', at_most: 1e6}
  - {name: tp99, metric: h, percentile: 99, window: 20s, min_samples: 1, below: 500ms}";

/// Rules of which a reload picks one.
const PASSING_RULES: [&str; 4] = [
    "",
    "  - {name: extra, metric: gauge, below: 150, recover: {below: 50}, for: 10s, recover_for: 5s}",
    "  - {name: extra, metric: gauge, outlier: {at_most: 2x}}",
    "  - {name: extra, expr: 'max_over_time(churn[15s])', below: 1, on_unknown: degraded}",
];

/// What a target does when its turn comes.
#[derive(Debug, Clone, Copy)]
enum Act {
    Serve {
        gauge: Option<u8>,
        fast: u8,
        slow: u8,
    },
    /// Its counters go back to zero.
    Restart,
    Fail(Fault),
}

#[derive(Debug, Clone)]
struct Round {
    acts: [Act; TARGETS],
    reload: Option<usize>,
}

fn rounds() -> impl Strategy<Value = Vec<Round>> {
    let serve =
        (prop::option::weighted(0.9, any::<u8>()), 0..50u8, prop_oneof![4 => Just(0), 1 => 0..5u8]);
    let act = prop_oneof![
        10 => serve.prop_map(|(gauge, fast, slow)| Act::Serve { gauge, fast, slow }),
        1 => Just(Act::Restart),
        4 => prop::sample::select(&Fault::ALL[..]).prop_map(Act::Fail),
    ];
    let round = (prop::array::uniform4(act), prop::option::weighted(0.15, 0..PASSING_RULES.len()));
    prop::collection::vec(round.prop_map(|(acts, reload)| Round { acts, reload }), 1..30)
}

fn configuration(extra: usize) -> String {
    let job = "{job_name: api, static_configs: [{targets: ['a:1', 'b:1', 'c:1', 'd:1']}]}";
    format!("hold: 0s\nscrape_configs: [{job}]\nrules:{STEADY_RULES}\n{}", PASSING_RULES[extra])
}

/// What is true of one target.
#[derive(Debug, Default)]
struct Model {
    gauge: Option<u8>,
    fast: u32,
    slow: u32,
    failures: u32,
    strikes: u32,
    /// Its samples no longer count.
    is_lost: bool,
    has_answered: bool,
    has_been_slow: bool,
}

impl Model {
    fn act(&mut self, act: Act, round: usize) -> Result<String, Fault> {
        match act {
            Act::Fail(fault) => {
                self.failures += 1;
                self.strikes = if fault == Fault::Unusable {
                    0
                } else {
                    self.strikes + u32::from(fault.blames_peer())
                };
                self.has_answered |= fault == Fault::Unusable;
                self.is_lost |=
                    FAIL_AFTER <= if fault.blames_peer() { self.strikes } else { self.failures };
                return Err(fault);
            }
            Act::Restart => (self.fast, self.slow) = (0, 0),
            Act::Serve { gauge, fast, slow } => {
                (self.gauge, self.fast, self.slow) =
                    (gauge, self.fast + u32::from(fast), self.slow + u32::from(slow));
            }
        }
        (self.failures, self.strikes, self.is_lost, self.has_answered) = (0, 0, false, true);
        self.has_been_slow |= self.slow > 0;
        let (fast, all) = (self.fast, self.fast + self.slow);
        let gauge = self.gauge.map(|value| format!("gauge {value}\n")).unwrap_or_default();
        Ok(format!(
            "{gauge}hits_total {all}\nchurn{{round=\"{round}\"}} 0\nunread 1\n\
             h_bucket{{le=\"0.1\"}} {fast}\nh_bucket{{le=\"1\"}} {all}\nh_bucket{{le=\"+Inf\"}} {all}"
        ))
    }

    fn live_gauge(&self) -> Option<f64> {
        self.gauge.filter(|_| !self.is_lost).map(f64::from)
    }

    fn is_unreachable(&self) -> bool {
        self.strikes >= FAIL_AFTER
    }
}

fn hold_invariants(sim: &Sim, models: &[Model]) {
    let report = &sim.report;

    // A value is the targets' own, and is never stale or made up.
    let worst = models.iter().filter_map(Model::live_gauge).reduce(f64::max);
    assert_eq!(sim.entry("gauge").value(), worst);
    assert_eq!(
        sim.entry("gauge").status(),
        worst.map_or(Unknown, |it| if it < 100.0 { Up } else { Down })
    );
    assert!(
        sim.entry("rate").value().is_none_or(|rate| (0.0..=100.0).contains(&rate)),
        "a reset showed as a rate"
    );
    assert!(sim.entry("tp99").status() != Down || models.iter().any(|it| it.has_been_slow));

    for entry in report.entries() {
        assert_eq!(entry.status() == Unknown, entry.cause().is_some(), "{}", entry.name());
        assert!(entry.status() != Unknown || entry.value().is_none(), "{}", entry.name());
    }

    // No false UP and no false DOWN.
    let is_any_down = report.entries().iter().any(|entry| entry.effect() == Down);
    assert!(sim.health() == Starting || is_any_down == (sim.health() == Down));
    assert!(!sim.health().passes() || models.iter().any(|it| it.has_answered));
    assert_eq!(sim.entry("scrape:api").status() == Down, models.iter().all(Model::is_unreachable));
    assert_eq!(sim.probe(Probe::Live), Up);

    // The cap holds, and is used up before anyone is spared.
    let instances = || std::iter::zip(models, report.instances.values());
    let out = instances().filter(|(_, it)| !it.status.passes()).count();
    assert!(instances().all(|(model, it)| !model.is_unreachable() || it.status == Down));
    let starting = instances().filter(|(_, it)| it.status == Starting).count();
    assert!(
        out - starting <= TARGETS / 2
            || instances().all(|(model, it)| it.status != Down || model.is_unreachable())
    );
    assert!(out >= TARGETS / 2 || instances().all(|(_, it)| !it.is_spared()));

    // Five steady series a target, and those of `churn` that its range still reaches.
    assert!(report.kept_series <= TARGETS * (5 + 5), "{} series are kept", report.kept_series);
}

proptest! {
    #![proptest_config(Config { cases: 60, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_engine_keeps_its_invariants(rounds in rounds()) {
        let mut sim = Sim::of(&configuration(0));
        let mut models: [Model; TARGETS] = Default::default();
        for (number, Round { acts, reload }) in rounds.into_iter().enumerate() {
            for (index, act) in acts.into_iter().enumerate() {
                let reply = models[index].act(act, number);
                sim.wait(1).answer(index, reply.as_deref().map_err(|fault| *fault));
                hold_invariants(&sim, &models);
            }
            sim.wait(INTERVAL - TARGETS as u64);
            if let Some(extra) = reload {
                let steady = |sim: &Sim| ["gauge", "rate", "tp99"].map(|it| (sim.entry(it).status(), sim.entry(it).value()));
                let before = steady(&sim);
                assert_eq!(steady(sim.reload(&configuration(extra))), before, "a reload changed an unchanged rule");
            }
            hold_invariants(&sim, &models);
        }
    }
}
