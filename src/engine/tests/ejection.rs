//! The `ejection` block, on counts that are given and not drawn.

use std::time::Duration;

use super::{Sim, latencies};
use crate::engine::{Entry, Input, Peer, Plan, Reprieve, Stage};
use crate::model::Status::{self, Degraded, Down, Up};
use crate::source::net::Fault;

const ERRORS: &str = r#"{name: r, metric: n_total, share: '{code=~"5.."}', below: 2%}"#;
const LATENCY: &str = "{name: r, metric: h, percentile: 95, below: 100ms}";
const STALL: &str = "{name: r, metric: in_flight, finished: n_total, below: 5}";

/// Replicas that each get 50 requests a second at full weight.
struct Pool {
    sim: Sim,
    /// The requests of each that have succeeded, and failed.
    counts: Vec<(f64, f64)>,
}

impl Pool {
    fn new(size: usize) -> Self {
        Self::under(ERRORS, size)
    }

    fn under(rule: &str, size: usize) -> Self {
        let mut pool = Self { sim: Sim::of(&text(size, rule)), counts: vec![(0.0, 0.0); size] };
        pool.serve(10, &vec![0.0; size]);
        pool
    }

    /// `errors` is the share that each fails, slowly.
    fn serve(&mut self, seconds: u32, errors: &[f64]) -> &mut Self {
        for _ in 0..seconds {
            self.sim.wait(1);
            for (index, share) in errors.iter().enumerate() {
                let requests = 50.0 * self.weights()[index];
                let (good, bad) = &mut self.counts[index];
                (*good, *bad) = (*good + requests * (1.0 - share), *bad + requests * share);
                let body = format!("n_total{{code=\"200\"}} {good}\nn_total{{code=\"500\"}} {bad}");
                let body = latencies(*good as u64, *bad as u64) + &body;
                self.sim.answer(index, Ok(&body));
            }
        }
        self
    }

    fn weights(&self) -> Vec<f64> {
        let instances = self.sim.report.instances.values();
        instances.map(|it| if it.status == Down { 0.0 } else { it.weight }).collect()
    }

    fn statuses(&self) -> Vec<Status> {
        self.sim.report.instances.values().map(|it| it.status).collect()
    }

    fn stage(&self) -> Option<Stage> {
        self.sim.report.instances[0].entries.iter().find_map(Entry::ejection).map(|it| it.stage)
    }

    /// The weight at which the first replica serves in each second, with the others well.
    fn weights_while(&mut self, seconds: u32, errors: f64) -> Vec<f64> {
        let served = |pool: &Self| pool.counts[0].0 + pool.counts[0].1;
        let second = |_| {
            let before = served(self);
            (served(self.serve(1, &[errors, 0.0, 0.0])) - before) / 50.0
        };
        (0..seconds).map(second).collect()
    }
}

fn text(size: usize, rule: &str) -> String {
    let targets: Vec<_> = (0..size).map(|index| format!("'r{index}:1'")).collect();
    let targets = format!("static_configs: [{{targets: [{}]}}]", targets.join(","));
    format!(
        "scrape_configs: [{{job_name: api, scrape_interval: 1s, {targets}}}]\nejection: {{}}\nrules: [{rule}]"
    )
}

#[test]
fn a_grave_fault_ejects_in_three_scrapes_and_a_slight_one_later() {
    assert_eq!(Pool::new(3).weights_while(4, 0.5), [1.0, 1.0, 1.0, 0.0]);
    let slight = Pool::new(3).weights_while(30, 0.05);
    assert!(slight[..10].iter().all(|it| *it == 1.0) && slight.contains(&0.0), "{slight:?}");
}

/// For how many seconds the first replica serves while all its requests are slow.
fn seconds_to_eject(pool: &mut Pool) -> usize {
    pool.weights_while(50, 1.0).iter().position(|it| *it == 0.0).unwrap()
}

#[test]
fn slowness_must_outlast_the_spells_that_any_replica_has_recovered_from() {
    let after_a_spell = || {
        let mut pool = Pool::under(LATENCY, 3);
        pool.serve(2, &[0.0, 1.0, 0.0]).serve(70, &[0.0; 3]);
        pool
    };
    assert_eq!(seconds_to_eject(&mut Pool::under(LATENCY, 3)), 3);
    assert_eq!(seconds_to_eject(&mut after_a_spell()), 6);

    let mut pool = after_a_spell();
    let entry = &pool.serve(4, &[1.0, 0.0, 0.0]).sim.report.instances[0].entries[0];
    assert!(entry.note().contains("until this has lasted 6s"), "{}", entry.note());
}

#[test]
fn slight_slowness_is_ejected_however_long_the_pool_s_spells() {
    let mut pool = Pool::under(&LATENCY.replace("below", "window: 10s, below"), 3);
    pool.serve(2, &[0.0, 1.0, 0.0]).serve(20, &[0.0; 3]);
    let weights = pool.weights_while(40, 0.2);
    assert!(!weights[..25].contains(&0.0) && weights.contains(&0.0), "{weights:?}");
}

#[test]
fn neither_an_ejection_nor_a_shared_fault_makes_the_next_ejection_later() {
    for slow in [[1.0, 0.0, 0.0], [1.0; 3]] {
        let mut pool = Pool::under(LATENCY, 3);
        pool.serve(10, &slow).serve(200, &[0.0; 3]);
        assert_eq!(seconds_to_eject(&mut pool), 3, "{slow:?}");
    }
}

#[test]
fn a_trial_tolerates_the_groups_that_the_rule_does() {
    let rule = ERRORS.replace("below", "by: [path], tolerate: 50%, below");
    let (mut sim, mut failed) = (Sim::of(&text(1, &rule)), 0);
    let mut second = |second: u32| {
        failed += if (5..9).contains(&second) { 100 } else { 0 };
        let all = second * 100;
        let body = format!(
            "n_total{{path=\"a\",code=\"500\"}} {all}\nn_total{{path=\"b\",code=\"200\"}} {}\n\
             n_total{{path=\"b\",code=\"500\"}} {failed}",
            all - failed
        );
        sim.wait(1).answer(0, Ok(&body)).health() == Down
    };
    let mut is_out: Vec<_> = (0..120).map(&mut second).collect();
    is_out.dedup();
    assert_eq!(is_out, [false, true, false]);
}

#[test]
fn a_cured_replica_gains_weight_though_its_window_is_full_of_errors() {
    let mut pool = Pool::new(3);
    pool.weights_while(3, 1.0);
    let mut weights = pool.weights_while(20, 0.0);
    weights.dedup();
    assert_eq!(weights, [0.0, 0.1, 0.25, 0.625, 1.0]);
    assert_eq!(pool.stage(), None);
}

#[test]
fn a_sick_replica_fails_each_trial_and_waits_longer_up_to_the_ceiling() {
    let weights = Pool::new(3).weights_while(150, 1.0);
    assert!(weights[3..].iter().all(|it| *it <= 0.1), "{weights:?}");
    let waits: Vec<_> =
        weights.split(|it| *it > 0.0).map(<[_]>::len).filter(|it| *it > 0).collect();
    assert!(waits[0] < waits[1] && waits[1] < waits[2], "{waits:?}");
    assert!(waits.len() > 5 && waits.iter().all(|it| *it <= 26), "{waits:?}");
}

#[test]
fn a_shared_fault_ejects_no_one_and_says_why() {
    let mut pool = Pool::new(5);
    for _ in 0..30 {
        assert_eq!(pool.serve(1, &[0.3, 0.3, 0.3, 0.3, 0.0]).weights(), [1.0; 5]);
    }
    assert_eq!(pool.statuses(), [Degraded, Degraded, Degraded, Degraded, Up]);
    let entry = &pool.sim.report.instances[0].entries[0];
    assert_eq!(entry.reprieve, Some(Reprieve::Shared { count: 4, size: 5 }));
    assert!(entry.note().contains("4 of 5 replicas share this fault"), "{}", entry.note());
}

#[test]
fn a_watcher_that_is_cut_off_ejects_no_one_but_one_dead_replica_goes() {
    for fault in [Fault::Unreachable, Fault::Timeout, Fault::ServerError] {
        let mut pool = Pool::new(4);
        for _ in 0..10 {
            pool.sim.wait(1);
            for index in 0..4 {
                pool.sim.answer(index, Err(fault));
                assert_eq!(pool.weights(), [1.0; 4], "{fault:?}");
            }
        }
        assert_eq!(pool.statuses(), [Degraded; 4]);
        for _ in 0..3 {
            pool.serve(1, &[0.0; 3]).sim.answer(3, Err(fault));
        }
        assert_eq!(pool.statuses(), [Up, Up, Up, Down], "{fault:?}");
    }
}

#[test]
fn the_last_replicas_to_be_read_after_a_shared_fault_are_not_ejected() {
    // Only every other one of so many is among the peers that each is compared with.
    let mut pool = Pool::new(34);
    for second in 0..5 {
        pool.sim.wait(1);
        for index in (1..34).step_by(2).chain((0..34).step_by(2)) {
            let is_cured = second == 4 && index % 2 == 0;
            pool.sim.answer(index, if is_cured { Ok("m 1") } else { Err(Fault::ServerError) });
            assert_eq!(pool.weights(), [1.0; 34]);
        }
    }
}

#[test]
fn a_fault_that_outlasts_a_shared_one_still_ejects() {
    let mut pool = Pool::new(3);
    assert_eq!(pool.serve(10, &[0.5; 3]).statuses(), [Degraded; 3]);
    assert!(pool.weights_while(30, 0.5).contains(&0.0));
}

#[test]
fn no_trial_begins_while_the_replica_cannot_be_read() {
    let mut pool = Pool::new(3);
    pool.weights_while(3, 1.0);
    for _ in 0..60 {
        pool.sim.wait(1).answer(0, Err(Fault::Unusable));
        assert_eq!(pool.weights()[0], 0.0);
    }
}

#[test]
fn an_ejected_replica_comes_back_by_trial_after_a_restart_or_a_reload() {
    let interruptions: [fn(&mut Sim); 2] =
        [|sim| _ = sim.restart(1), |sim| _ = sim.reload(&text(3, &ERRORS.replace("2%", "3%")))];
    for interrupt in interruptions {
        let mut pool = Pool::new(3);
        pool.weights_while(3, 1.0);
        interrupt(&mut pool.sim);
        let weights = [vec![pool.weights()[0]], pool.weights_while(30, 1.0)].concat();
        assert!(weights.iter().all(|it| *it <= 0.1) && weights.contains(&0.1), "{weights:?}");
    }
}

#[test]
fn a_share_counts_a_missing_failing_series_as_zero_and_needs_no_ejection_block() {
    let mut sim =
        Sim::rule(r#"metric: n_total, share: '{code=~"5.."}', below: 5%, min_samples: 50"#);
    sim.scrape("n_total{code=\"200\"} 0");
    assert_eq!(sim.scrape("n_total{code=\"200\"} 10").status(), Status::Unknown);
    sim.scrape("n_total{code=\"200\"} 90").assert_value(0.0);
    sim.scrape("n_total{code=\"200\"} 90\nn_total{code=\"503\"} 10").assert_value(0.1);
    assert_eq!(sim.status(), Down);
}

#[test]
fn requests_that_pile_up_are_a_stall_only_while_none_finishes() {
    for (finishing, verdict) in [(0, Down), (20, Up)] {
        let mut sim = Sim::of(&text(1, STALL));
        for second in 0..10 {
            sim.wait(1).answer(0, Ok(&format!("in_flight 1\nn_total {}", second * 20)));
        }
        for second in 1..=3 {
            assert_eq!(sim.health(), Up);
            let body =
                format!("in_flight {}\nn_total {}", 1 + second * 20, 180 + second * finishing);
            sim.wait(1).answer(0, Ok(&body));
        }
        assert_eq!(sim.health(), verdict);
    }
}

/// Gates with a rule on the gauge `m`, that poll each other only when told to.
fn gates(size: usize) -> Vec<Sim> {
    let gate = |_| {
        let mut sim = Sim::of(&text(1, "{name: r, metric: m, below: 10}"));
        let plan =
            Plan { peer_interval: Some(Duration::from_secs(1)), ..sim.engine.plan().clone() };
        sim.apply(Input::Reloaded(plan));
        sim
    };
    (0..size).map(gate).collect()
}

/// One second: each is scraped, and then polls the others, of which `lost` do not answer.
fn round(gates: &mut [Sim], values: &[u32], lost: &[usize]) -> Vec<Status> {
    for (gate, value) in gates.iter_mut().zip(values) {
        gate.wait(1).answer(0, Ok(&format!("m {value}")));
    }
    for own in 0..gates.len() {
        let peer = |index: usize| {
            let summary = gates[index].report.summary.clone().filter(|_| !lost.contains(&index));
            Peer { name: index.to_string().into(), summary: summary.ok_or_else(String::new) }
        };
        let peers = (0..gates.len()).filter(|it| *it != own).map(peer).collect();
        gates[own].apply(Input::PeersPolled(peers));
    }
    gates.iter().map(Sim::health).collect()
}

#[test]
fn a_gate_leaves_for_its_own_fault_but_not_for_a_shared_one_nor_when_its_peers_are_lost() {
    for (values, lost, verdicts) in [
        ([99, 1, 1], &[][..], [Down, Up, Up]),
        ([99, 99, 1], &[], [Degraded, Degraded, Up]),
        ([99, 1, 1], &[1], [Degraded, Up, Up]),
    ] {
        let mut gates = gates(3);
        assert_eq!(round(&mut gates, &[1; 3], lost), [Up; 3]);
        for _ in 0..5 {
            assert_eq!(round(&mut gates, &values, lost), verdicts, "{values:?} {lost:?}");
        }
    }
}

#[test]
fn of_a_fault_that_all_gates_share_only_a_refused_connection_fails_them() {
    for (is_refusal, verdict) in [(true, Down), (false, Degraded)] {
        let mut gates = gates(3);
        round(&mut gates, &[1; 3], &[]);
        for _ in 0..5 {
            for gate in &mut gates {
                let mut input = gate.wait(1).scraped(0, Err(Fault::Unreachable), Duration::ZERO);
                if let Input::Scraped { scrape, .. } = &mut input {
                    scrape.result.as_mut().unwrap_err().is_refusal = is_refusal;
                }
                gate.apply(input);
            }
            round(&mut gates, &[], &[]);
        }
        assert_eq!(round(&mut gates, &[], &[]), [verdict; 3]);
    }
}

#[test]
fn two_sick_replicas_of_five_both_go() {
    assert_eq!(
        Pool::new(5).serve(4, &[1.0, 1.0, 0.0, 0.0, 0.0]).statuses(),
        [Down, Down, Up, Up, Up]
    );
}

#[test]
fn a_group_with_too_few_requests_breaches_nothing() {
    let mut sim =
        Sim::of(&text(1, &ERRORS.replace("below", "by: [path], min_samples: 100, below")));
    for second in 0..10 {
        let (busy, rare) = (second * 100, second * 5);
        let body = format!(
            "n_total{{path=\"a\",code=\"200\"}} {busy}\nn_total{{path=\"b\",code=\"500\"}} {rare}"
        );
        assert_ne!(sim.wait(1).answer(0, Ok(&body)).health(), Down);
    }
    assert_eq!(sim.status(), Up);
}
