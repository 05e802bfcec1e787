use super::*;
use crate::model::Status::{Down, Up};

#[test]
fn an_unchanged_rule_keeps_its_window_and_its_state() {
    let rule = "name: r, expr: 'rate(m[10s])', below: 10, recover: {below: 1}";
    let mut sim = Sim::of(&format!("{ONE_JOB}\nrules: [{{{rule}}}]"));
    sim.scrape("m 1000").scrape("m 1100").scrape("m 1125");
    sim.reload(&format!("{ONE_JOB}\nrules: [{{name: new, metric: x, below: 1}}, {{{rule}, description: now explained}}]"));
    sim.assert_value(5.0);
    assert_eq!(sim.status(), Down);
    assert!(sim.report.new_transitions.is_empty());
}

#[test]
fn a_rule_with_new_bounds_is_judged_afresh() {
    let mut sim = Sim::rule("metric: m, below: 10, recover_for: 1h");
    assert_eq!(
        sim.scrape("m 50").reload(&one_rule("metric: m, below: 100, recover_for: 1h")).status(),
        Up
    );
}

#[test]
fn a_newly_wanted_histogram_is_pending_and_does_not_count_from_zero() {
    let body = "m 0\nh_bucket{le=\"1\"} 0\nh_bucket{le=\"+Inf\"} 5000";
    let mut sim = Sim::rule("metric: m, below: 1");
    sim.scrape(body).reload(&one_rule("metric: h, percentile: 99, below: 1"));
    assert_eq!((sim.cause(), sim.report.kept_series), (Some(Cause::Pending), 0));
    assert_eq!(sim.scrape(body).cause(), Some(Cause::Pending));
}

#[test]
fn adding_a_job_does_not_take_a_serving_instance_out() {
    let job = |name| format!("{{job_name: {name}, static_configs: [{{targets: ['a:1']}}]}}");
    let mut sim = Sim::of(ONE_JOB);
    assert_eq!(
        sim.scrape("")
            .reload(&format!("scrape_configs: [{}, {}]", job("api"), job("new")))
            .health(),
        Up
    );
}

#[test]
fn a_removed_target_takes_its_series_with_it() {
    let mut sim = Sim::rule("metric: m, below: 1");
    sim.scrape("m 5").reload(&one_rule("metric: m, below: 1").replace("a:1", "b:1"));
    assert_eq!((sim.cause(), sim.report.kept_series), (Some(Cause::Pending), 0));
}

#[test]
fn an_edit_does_not_let_a_dead_or_sick_instance_in() {
    let mut dead = Sim::of(ONE_JOB);
    dead.scrape("").fail(Fault::Timeout).fail(Fault::Timeout);
    assert_eq!(dead.reload(&ONE_JOB.replace("']}", "'], labels: {zone: b}}")).health(), Down);

    let mut held = Sim::rule("metric: m, below: 10, recover: {below: 5}");
    held.scrape("m 20").scrape("m 7");
    assert_eq!(
        held.reload(&one_rule("metric: m, below: 10, recover: {below: 5}, warn: {below: 8}"))
            .health(),
        Down
    );

    let mut sick = Sim::rule("metric: m, below: 10, for: 5s");
    sick.scrape("m 20").scrape("m 20");
    assert_eq!(sick.reload(&one_rule("metric: m, below: 15, for: 1h")).health(), Down);

    let check = |port| format!("checks: [{{name: c, tcp: 'localhost:{port}', criticality: hard}}]");
    assert_eq!(Sim::of(&check(1)).checked("c", Down).reload(&check(2)).health(), Down);
}

#[test]
fn new_labels_or_a_new_job_name_leave_the_window_as_it_is() {
    let config = one_rule("metric: 'h{job=\"api\"}', percentile: 99, below: 250ms, for: 5s");
    for edited in [
        config.replace("']}", "'], labels: {zone: b}}"),
        config.replace("api", "shop"),
        config.replace("']}", "'], labels: {instance: one}}"),
    ] {
        let mut sim = Sim::of(&config);
        (0..3).for_each(|n| _ = sim.scrape(&latencies(0, n * 100)));
        sim.reload(&edited).assert_value(0.991);
        // An instance that is ejected gets no requests.
        assert_eq!(
            [(); 3].map(|()| sim.scrape(&latencies(0, 200)).health()),
            [Down; 3],
            "{edited}"
        );
        assert_eq!(sim.report.instances.len(), 1);
    }
}

#[test]
fn a_new_label_that_the_target_has_too_does_not_bring_old_totals_into_the_window() {
    let body = latencies(0, 5000).replace("{le", "{zone=\"own\",le");
    let config = one_rule("metric: h, percentile: 99, below: 250ms");
    let mut sim = Sim::of(&config);
    sim.scrape(&body).scrape(&body).reload(&config.replace("']}", "'], labels: {zone: b}}"));
    assert_eq!(
        [(); 2].map(|()| sim.scrape(&body).cause()),
        [Some(Cause::Pending), Some(Cause::NoTraffic)]
    );
}

#[test]
fn a_dead_or_sick_target_stays_out_under_a_new_path_or_address() {
    let config = one_rule("metric: m, below: 10");
    for edited in
        [config.replace("api,", "api, metrics_path: /other,"), config.replace("a:1", "b:1")]
    {
        let mut dead = Sim::of(&config);
        dead.scrape("m 0").fail(Fault::Unreachable).fail(Fault::Unreachable);
        assert_eq!(
            [dead.reload(&edited).health(), dead.fail(Fault::Unreachable).health()],
            [Down; 2]
        );
        assert_eq!(dead.scrape("m 0").health(), Up);

        let mut sick = Sim::of(&config);
        sick.scrape("m 50").reload(&edited);
        assert_eq!(
            [sick.health(), sick.fail(Fault::Unusable).fail(Fault::Unusable).health()],
            [Down; 2]
        );
    }
}

#[test]
fn a_rule_that_is_renamed_or_reads_something_new_stays_down_until_it_is_read() {
    let config = one_rule("metric: m, below: 10, for: 5s");
    for edited in [config.replace("name: r", "name: s"), config.replace("metric: m", "metric: n")] {
        let mut sim = Sim::of(&config);
        sim.statuses(&[50.0; 2]);
        assert_eq!([sim.reload(&edited).health(), sim.scrape("m 50\nn 50").health()], [Down; 2]);
        assert_eq!(sim.scrape("m 0\nn 0").health(), Up);
    }
}

#[test]
fn a_new_rule_with_on_unknown_down_is_pending_for_each_instance_until_that_is_read() {
    let targets: Vec<_> = "abcdef".chars().map(|name| format!("{name}:1")).collect();
    let config = format!(
        "scrape_configs: [{{job_name: api, static_configs: [{{targets: {targets:?}}}]}}]\nrules:\n  - {{name: old, metric: m, below: 1}}\n"
    );
    let subjects = [
        "metric: n",
        "metric: h, percentile: 50",
        "expr: 'rate(n[1m])'",
        "expr: 'rate(n[1m]) * scalar(count(n)) / 6'",
    ];
    for subject in subjects {
        let mut sim = Sim::of(&config);
        (0..6).for_each(|index| _ = sim.answer(index, Ok("m 0")));
        sim.reload(&format!("{config}  - {{name: r, {subject}, below: 9, on_unknown: down}}"));
        for scrape in 0..18 {
            sim.wait(1).answer(
                scrape % 6,
                Ok(&format!("m 0\nn 1\n{}", latencies(100 * scrape as u64, 0))),
            );
            for instance in sim.report.instances.values() {
                let cause =
                    instance.entries.iter().find(|it| it.name() == "r").and_then(Entry::cause);
                assert!(
                    instance.status == Up && cause.is_none_or(|it| it == Cause::Pending),
                    "{subject}, {scrape}: {cause:?}"
                );
            }
            assert_eq!(sim.health(), Up);
        }
        assert!(sim.report.instances.values().all(|it| it.entries[1].status() == Up), "{subject}");
    }
}

#[test]
fn a_new_rule_on_a_built_in_resource_does_not_count_for_instances() {
    let mut sim = pool("metric: m, below: 100");
    sim.round([0; 5]);
    sim.reload(&format!(
        "{}\nrules: [{{name: r, metric: host_memory_usage_ratio, below: 1, on_unknown: down}}]",
        super::fleets::FIVE
    ));
    assert!(sim.engine.plan().origins().next().is_some());
    assert_eq!(sim.round([0; 5]), [Up; 5]);
}

#[test]
fn mending_a_misspelt_metric_and_adding_on_unknown_at_once_ejects_nobody() {
    let mut sim = pool("metric: typo, below: 100");
    sim.round([0; 5]);
    let rule = "rules: [{name: r, metric: m, below: 100, on_unknown: down}]";
    assert_eq!(sim.reload(&format!("{}\n{rule}", super::fleets::FIVE)).instances(), [Up; 5]);
}

#[test]
fn renamed_checks_and_rules_on_one_metric_each_keep_their_state() {
    let rules =
        "rules: [{name: xa, metric: m, below: 10, for: 5s}, {name: xb, metric: m, below: 99}]";
    let config_text = format!("{ONE_JOB}\n{rules}");
    let renamed = config_text.replace("name: x", "name: y");
    let mut sim = Sim::of(&config_text);
    assert_eq!(sim.scrape("m 50").scrape("m 50").reload(&renamed).entry("ya").status(), Down);
    assert_eq!(
        sim.restart_with(1, config(&config_text).plan).scrape("m 50").entry("xa").status(),
        Down
    );

    let check = |name| format!("checks: [{{name: {name}, tcp: 'localhost:1', criticality: hard}}]");
    assert_eq!(Sim::of(&check("a")).checked("a", Down).reload(&check("b")).health(), Down);
}
