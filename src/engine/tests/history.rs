//! The values that sparklines are drawn from.

use super::{Sim, one_rule};

const RULE: &str = "metric: m, below: 100";

/// The step in seconds, and the values.
fn history(sim: &Sim) -> (u64, Vec<Option<f32>>) {
    let history = sim.entry("r").tenure.as_ref().unwrap().history.unwrap();
    (history.step.as_secs(), history.values().collect())
}

fn hold(sim: &mut Sim, body: &str, seconds: u64) {
    for _ in 0..seconds / 5 {
        sim.scrape(body);
    }
}

#[test]
fn a_value_stands_until_the_next_and_unknown_leaves_a_gap() {
    let mut sim = Sim::rule(RULE);
    sim.answer(0, Ok("m 1")).wait(3).answer(0, Ok("other 1")).wait(3).answer(0, Ok("m 2"));
    let (one, two) = (Some(1.0), Some(2.0));
    assert_eq!(history(&sim), (1, vec![one, one, one, one, None, None, two]));
}

#[test]
fn a_brief_breach_on_either_side_survives_coarsening() {
    for (bound, breach) in [("below: 100", 500.0), ("above: 10", 3.0), ("warn: {above: 10}", 3.0)] {
        let mut sim = Sim::rule(&format!("metric: m, {bound}"));
        sim.scrape("m 50").scrape(&format!("m {breach}")).answer(0, Ok("m 50"));
        hold(&mut sim, "m 50", 900);
        let (step, values) = history(&sim);
        assert_eq!((step, &values[..3]), (8, &[Some(50.0), Some(breach), Some(50.0)][..]));
    }
}

#[test]
fn what_is_older_than_sixteen_minutes_is_forgotten() {
    let mut sim = Sim::rule(RULE);
    sim.scrape("m 500");
    hold(&mut sim, "m 50", 1000);
    assert_eq!(history(&sim), (8, vec![Some(50.0); 120]));
}

#[test]
fn a_stalled_evaluator_leaves_a_gap() {
    let mut sim = Sim::rule(RULE);
    sim.answer(0, Ok("m 1")).wait(60).answer(0, Ok("m 2"));
    assert_eq!(history(&sim).1[1..60], [None; 59]);

    sim.wait(86_400 * 365).answer(0, Ok("m 3"));
    assert_eq!(history(&sim), (1, vec![Some(3.0)]));
}

#[test]
fn a_new_bound_keeps_the_history_and_a_new_query_does_not() {
    let mut sim = Sim::rule(RULE);
    hold(&mut sim, "m 50", 20);
    let before = history(&sim);
    assert_eq!(history(sim.reload(&one_rule("metric: m, below: 70"))), before);
    assert_eq!(history(sim.reload(&one_rule("metric: n, below: 70"))), (1, vec![None]));
}
