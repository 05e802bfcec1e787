//! A scrape has only what it can have changed judged again.

use super::*;
use crate::engine::Detail;
use crate::model::Status::{Degraded, Down, Up};

/// Whether the two show one and the same judgement, and not merely equal ones.
fn is_same(a: &Entry, b: &Entry) -> bool {
    matches!((&a.detail, &b.detail), (Detail::Rule(_, a), Detail::Rule(_, b)) if Arc::ptr_eq(a, b))
}

/// For each instance, whether `change` has its first rule judged again.
fn judged_again(sim: &mut Sim, change: impl FnOnce(&mut Sim)) -> [bool; 5] {
    let before = sim.report.instances.clone();
    change(sim);
    std::array::from_fn(|index| {
        !is_same(&before[index].entries[0], &sim.report.instances[index].entries[0])
    })
}

#[test]
fn a_scrape_leaves_the_other_instances_alone_and_a_tick_leaves_all() {
    for rule in [
        "metric: m, below: 100",
        "expr: 'sum by (instance) (rate(m[1m]))', below: 100",
        "metric: m, outlier: {at_most: 3x}",
    ] {
        let mut sim = pool(rule);
        sim.settle([10; 5]);
        assert_eq!(judged_again(&mut sim, |sim| _ = sim.wait(4)), [false; 5], "{rule}");
        let judged = judged_again(&mut sim, |sim| _ = sim.answer(1, Ok("m 11")));
        assert_eq!(judged, [false, true, false, false, false], "{rule}");
    }
}

#[test]
fn a_scrape_of_another_job_leaves_a_rule_alone() {
    let job = |name| format!("{{job_name: {name}, static_configs: [{{targets: ['a:1']}}]}}");
    let rule = "rules: [{name: r, metric: 'm{job=\"api\"}', below: 1}]";
    let mut sim = Sim::of(&format!("scrape_configs: [{}, {}]\n{rule}", job("api"), job("db")));
    let before = sim.scrape("m 0").entry("r").clone();
    assert!(is_same(&before, sim.answer(1, Ok("m 5")).entry("r")));
}

#[test]
fn an_expression_over_several_instances_follows_each_of_them() {
    let mut sim = pool("expr: 'm / scalar(min(m))', below: 5");
    assert_eq!(sim.round([10, 10, 10, 10, 40]), [Up; 5]);
    assert_eq!(sim.wait(1).answer(0, Ok("m 5")).instances(), [Up, Up, Up, Up, Down]);
}

#[test]
fn an_expression_with_time_changes_without_a_scrape() {
    let mut sim = pool("expr: 'time() - m', below: 7");
    assert_eq!(sim.round([5, 5, 5, 5, 0]), [Up; 5]);
    assert_eq!((sim.wait(2).instances(), sim.status()), ([Up, Up, Up, Up, Down], Down));
}

#[test]
fn instances_can_be_judged_without_the_whole_and_the_cap_still_holds() {
    let mut sim = pool("metric: m, below: 100");
    sim.round([0; 5]);
    sim.pause(1);
    for (index, body) in ["m 200", "m 300", "m 400"].into_iter().enumerate() {
        sim.engine.apply(sim.scraped(index, Ok(body), Duration::ZERO), sim.now().monotonic);
        sim.report = sim.engine.evaluate_instances(sim.now());
    }
    assert_eq!((sim.instances(), sim.status()), ([Degraded, Down, Down, Up, Up], Up));
    assert_eq!((sim.evaluate().instances(), sim.status()), ([Degraded, Down, Down, Up, Up], Down));
}
