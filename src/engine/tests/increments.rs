//! A scrape has only what it can have changed judged again.

use super::*;
use crate::engine::Detail;
use crate::model::Status::{Degraded, Down, Starting, Up};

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
        sim.evaluate_instances();
    }
    assert_eq!((sim.instances(), sim.status()), ([Degraded, Down, Down, Up, Up], Up));
    assert_eq!((sim.evaluate().instances(), sim.status()), ([Degraded, Down, Down, Up, Up], Down));
}

#[test]
fn an_outlier_is_judged_at_its_own_scrape() {
    let mut sim = pool("metric: m, outlier: {at_most: 3x}");
    sim.settle([10; 5]);
    let statuses = [(); 3].map(|()| {
        (0..5).for_each(|_| sim.pause(1).evaluate_instances());
        for (index, body) in ["m 10", "m 10", "m 90", "m 10", "m 10"].into_iter().enumerate() {
            sim.engine.apply(sim.scraped(index, Ok(body), Duration::ZERO), sim.now().monotonic);
            sim.evaluate_instances();
        }
        sim.instances()[2]
    });
    assert_eq!(statuses, [Up, Up, Down]);
}

#[test]
fn a_start_waits_for_each_rule_to_have_seen_the_first_answers() {
    let rules = "rules: [{name: a, expr: 'm / scalar(min(m))', below: 5}, {name: b, metric: m, below: 100}]";
    let mut sim = Sim::of(&format!("{}\n{rules}", super::fleets::FIVE));
    // The round passes the first rule just before the answers come.
    assert!(!sim.evaluate_slice());
    for (index, body) in ["m 1", "m 1", "m 1", "m 1", "m 9"].into_iter().enumerate() {
        sim.engine.apply(sim.scraped(index, Ok(body), Duration::ZERO), sim.now().monotonic);
    }
    assert!(sim.evaluate_slice());
    assert_eq!((sim.instances(), sim.health()), ([Starting; 5], Starting));
    assert!(!sim.evaluate_slice());
    assert_eq!(sim.instances(), [Up, Up, Up, Up, Down]);
    assert!(sim.evaluate_slice());
    assert_eq!(sim.health(), Down);
}

#[test]
fn a_reload_shows_in_the_whole_only_once_all_its_rules_are_judged() {
    let rules = |first| {
        let rules =
            format!("[{{name: {first}, metric: n, below: 1}}, {{name: r, metric: m, below: 100}}]");
        format!("{}\nrules: {rules}", super::fleets::FIVE)
    };
    let mut sim = Sim::of(&rules("a"));
    sim.round([0, 0, 0, 0, 200]);
    sim.engine.apply(Input::Reloaded(config(&rules("b")).plan), sim.now().monotonic);
    for has_ended in [false, true] {
        assert_eq!(sim.evaluate_slice(), has_ended);
        assert_eq!((sim.health(), sim.report.entry("b").is_some()), (Down, has_ended));
    }
}

#[test]
fn a_new_target_leaves_the_other_instances_alone() {
    let mut sim = pool("metric: m, below: 100");
    sim.round([10; 5]);
    let mut job = Job::clone(&sim.engine.plan().jobs[0]);
    job.targets.extend(config(&ONE_JOB.replace("a:1", "f:1")).plan.jobs[0].targets.clone());
    assert_eq!(
        judged_again(&mut sim, |sim| _ = sim.apply(Input::Discovered(job.into()))),
        [false; 5]
    );
    assert_eq!(sim.report.instances["f:1"].status, Starting);
}

#[test]
fn a_scrape_allocates_no_more_often_in_a_larger_pool() {
    let allocations = |size: usize| {
        let targets: Vec<_> = (0..size).map(|index| format!("host{index:04}:1")).collect();
        let mut sim = Sim::of(&format!(
            "scrape_configs: [{{job_name: api, static_configs: [{{targets: {targets:?}}}]}}]
ejection: {{}}
rules: [{{name: a, metric: m, below: 100}}, {{name: b, metric: m, outlier: {{at_most: 3x}}}}]"
        ));
        let scrapes: Vec<_> =
            (0..size).map(|it| sim.scraped(it, Ok("m 10"), Duration::ZERO)).collect();
        scrapes.into_iter().for_each(|scrape| sim.engine.apply(scrape, sim.now().monotonic));
        let scrape = sim.wait(5).scraped(7, Ok("m 11"), Duration::ZERO);
        let counted = allocation_counter::measure(|| {
            sim.engine.apply(scrape, sim.now().monotonic);
            sim.evaluate_instances();
        });
        assert_eq!(sim.report.instances[7].entries[0].value(), Some(11.0));
        (counted.count_total, counted.bytes_total)
    };
    let ((small, small_bytes), (large, large_bytes)) = (allocations(64), allocations(640));
    assert_eq!(small, large);
    // The report's list of chunks is all that grows.
    assert!(large_bytes - small_bytes < 640, "{small_bytes} and {large_bytes}");
}

#[test]
fn a_round_in_slices_gives_the_whole_what_one_pass_over_its_series_would() {
    let watcher = |settings: &str| {
        let targets: Vec<_> = (0..150).map(|index| format!("host{index}:1")).collect();
        let mut sim = Sim::of(&format!(
            "scrape_configs: [{{job_name: api, {settings} static_configs: [{{targets: {targets:?}}}]}}]
rules:
  - {{name: a, metric: m, below: 140}}
  - {{name: b, metric: h, percentile: 90, below: 1}}
  - {{name: c, metric: h_bucket, share: '{{le=\"0.1\"}}', below: 1}}
  - {{name: d, expr: 'sum by (instance) (rate(h_bucket[5s]))', below: 1000}}"
        ));
        let mut slices = 0;
        for scrape in 1..4 {
            sim.wait(4);
            for index in 0..150 {
                let body = format!("m {index}\n{}", latencies(scrape * 100, scrape * index as u64));
                sim.engine
                    .apply(sim.scraped(index, Ok(&body), Duration::ZERO), sim.now().monotonic);
            }
            slices =
                std::iter::repeat_with(|| sim.evaluate_slice()).take_while(|it| !it).count() + 1;
        }
        (
            ["a", "b", "c", "d"].map(|name| (sim.entry(name).status(), sim.entry(name).summary())),
            slices,
        )
    };
    // Where series may name other instances, each rule is measured on the whole store at once.
    let ((sliced, slices), (at_once, rules)) = (watcher(""), watcher("honor_labels: true,"));
    assert_eq!((&sliced, slices, rules), (&at_once, 12, 4));
    assert_eq!(sliced.map(|(status, _)| status), [Down, Up, Up, Up]);
}

#[test]
fn a_scrape_that_a_round_has_already_passed_shows_in_the_next() {
    let targets: Vec<_> = (0..100).map(|index| format!("host{index}:1")).collect();
    let job =
        format!("scrape_configs: [{{job_name: api, static_configs: [{{targets: {targets:?}}}]}}]");
    let mut sim = Sim::of(&format!("{job}\nrules: [{{name: r, metric: m, below: 100}}]"));
    (0..100).for_each(|index| _ = sim.answer(index, Ok("m 1")));
    sim.pause(1);
    sim.engine.apply(sim.scraped(1, Ok("m 2"), Duration::ZERO), sim.now().monotonic);
    assert!(!sim.evaluate_slice());
    sim.engine.apply(sim.scraped(0, Ok("m 200"), Duration::ZERO), sim.now().monotonic);
    let statuses = [(); 3].map(|()| (sim.evaluate_slice(), sim.status()));
    assert_eq!(statuses, [(true, Up), (false, Up), (true, Down)]);
}

#[test]
fn one_instance_with_mixed_counters_leaves_an_alert_of_the_whole_up() {
    let alert = "groups: [{name: g, rules: [{alert: r, expr: 'rate(m_total[20s]) > 1e6 and m_total > 0'}]}]";
    let mut sim = Sim::of(&format!("{}\n{alert}", super::fleets::FIVE));
    for scrape in 1..12 {
        let steady = Some(format!("m_total {}", scrape * 10));
        let mut bodies = [(); 5].map(|()| steady.clone());
        bodies[0] = Some(format!("m_total {}", scrape * 10 + [5000, 9000][scrape % 2]));
        sim.round_of(bodies);
    }
    assert_eq!(sim.report.instances[0].entries[0].cause(), Some(Cause::MixedCounters));
    assert_eq!(sim.status(), Up);
}
