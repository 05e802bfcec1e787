use super::*;
use crate::model::Labels;
use crate::model::Status::{Degraded, Down, Starting, Unknown, Up};

pub(super) const FIVE: &str = "scrape_configs: [{job_name: api, fail_after: 1, static_configs: [{targets: ['a:1', 'b:1', 'c:1', 'd:1', 'e:1']}]}]";

pub(crate) fn pool(rule: &str) -> Sim {
    Sim::of(&format!("{FIVE}\nrules: [{{name: r, {rule}}}]"))
}

impl Sim {
    /// Five seconds on, the targets answer one after another. A negative value is no answer.
    pub(crate) fn round(&mut self, values: [i32; 5]) -> [Status; 5] {
        self.round_of(values.map(|value| (value >= 0).then(|| format!("m {value}"))))
    }

    /// As [`Self::round`], for long enough that an outlier counts.
    pub(crate) fn settle(&mut self, values: [i32; 5]) -> [Status; 5] {
        [(); 3].map(|()| self.round(values))[2]
    }

    pub(crate) fn round_of(&mut self, bodies: [Option<String>; 5]) -> [Status; 5] {
        self.wait(5);
        for (index, body) in bodies.iter().enumerate() {
            self.answer(index, body.as_deref().ok_or(Fault::Unreachable));
        }
        self.instances()
    }

    pub(crate) fn instances(&self) -> [Status; 5] {
        std::array::from_fn(|index| self.report.instances[index].status)
    }
}

#[test]
fn each_instance_is_judged_on_its_own_series_with_its_own_damping() {
    let mut sim = pool("metric: m, below: 100, recover: {below: 50}, warn: {below: 90}");
    assert_eq!(sim.instances(), [Starting; 5]);
    assert_eq!(sim.round([1, 200, 95, 70, 1]), [Up, Down, Degraded, Up, Up]);
    assert_eq!(sim.round([1, 70, 70, 70, 1]), [Up, Down, Up, Up, Up]);
}

#[test]
fn a_percentile_is_taken_for_each_instance() {
    let body = |fast: u32, slow: u32| {
        Some(format!("h_bucket{{le=\"0.1\"}} {fast}\nh_bucket{{le=\"+Inf\"}} {}", fast + slow))
    };
    let mut sim = pool("metric: h, percentile: 99, below: 100ms");
    sim.round_of([0; 5].map(|_| body(0, 0)));
    let statuses =
        sim.round_of([body(9000, 0), body(9000, 0), body(0, 20), body(9000, 0), body(0, 0)]);
    assert_eq!((statuses, sim.health()), ([Up, Up, Down, Up, Up], Up));
    assert_eq!(sim.report.instances["e:1"].entries[0].cause(), Some(Cause::NoTraffic));
}

#[test]
fn an_expression_without_instances_or_a_rule_for_another_job_counts_only_in_health() {
    for rule in ["expr: 'sum(m)', below: 1", "metric: 'm{job=\"db\"}', below: 1, on_unknown: down"]
    {
        let mut sim = pool(rule);
        assert_eq!((sim.round([9; 5]), sim.health()), ([Up; 5], Down), "{rule}");
    }
    assert_eq!(
        pool("expr: 'sum by (instance) (m)', below: 1").round([0, 0, 9, 0, 0]),
        [Up, Up, Down, Up, Up]
    );
}

#[test]
fn the_worst_go_first_and_the_rest_are_spared_with_the_reason() {
    let mut sim = pool("metric: m, below: 100");
    sim.round([0; 5]);
    assert_eq!(sim.round([110, 120, 150, 130, 140]), [Degraded, Degraded, Down, Degraded, Down]);
    assert!(
        sim.report.instances["a:1"].entries.iter().any(|it| it.summary().contains("max_ejected"))
    );
}

#[test]
fn the_choice_holds_until_another_is_far_worse_or_a_place_comes_free() {
    let mut sim = pool("metric: m, below: 100");
    (0..4).for_each(|_| _ = sim.round([150, 140, 130, 120, 110]));
    assert_eq!(sim.round([110, 120, 130, 140, 150]), [Down, Down, Degraded, Degraded, Degraded]);
    assert_eq!(sim.round([110, 120, 130, 140, 900]), [Degraded, Down, Degraded, Degraded, Down]);
    assert_eq!(sim.round([110, 0, 130, 140, 900]), [Degraded, Up, Degraded, Down, Down]);
}

#[test]
fn unreachable_instances_are_always_down_and_use_up_the_share() {
    let mut sim = pool("metric: m, below: 100");
    sim.round([0; 5]);
    assert_eq!(sim.round([-1, 200, 300, 0, 0]), [Down, Degraded, Down, Up, Up]);
    assert_eq!(sim.round([-1, -1, -1, -1, 900]), [Down, Down, Down, Down, Degraded]);
}

#[test]
fn one_slow_replica_is_an_outlier_and_a_slowdown_of_all_is_none() {
    let mut sim = pool("metric: m, outlier: {at_most: 3x, floor: 50}");
    assert_eq!(sim.round([100, 110, 400, 90, 100]), [Up; 5]);
    assert_eq!(sim.settle([100, 110, 400, 90, 100]), [Up, Up, Down, Up, Up]);
    assert_eq!(sim.entry("r").summary(), "400, expected at most 300 (3x its peers)");
    assert_eq!(sim.round([1000, 1100, 1200, 900, 1000]), [Up; 5]);
    assert_eq!(sim.settle([1, 1, 49, 1, 1]), [Up; 5]);
    assert_eq!(
        pool("metric: m, outlier: {at_least: 0.5x}").settle([100, 110, 40, 90, 100]),
        [Up, Up, Down, Up, Up]
    );
}

#[test]
fn without_enough_peers_nobody_is_an_outlier() {
    let mut sim = pool("metric: m, outlier: {at_most: 3x}");
    let body = |text: &str| Some(text.to_owned());
    assert_eq!(sim.round_of([body("m 1"), body("m 900"), body(""), body(""), body("")]), [Up; 5]);
    assert_eq!(sim.report.instances["b:1"].entries[0].cause(), Some(Cause::TooFewSamples));
}

#[test]
fn neither_a_drain_nor_an_expiry_of_the_watcher_darkens_the_pool() {
    let mut sim = pool("metric: m, below: 100");
    sim.round([0, 0, 200, 0, -1]);
    assert_eq!(
        sim.apply(Input::DrainBegan(crate::engine::Drain::Shutdown)).instances(),
        [Up, Up, Down, Up, Down]
    );
    let last = sim.report.clone();
    sim.report = last.expired(false);
    assert_eq!(sim.instances(), [Unknown, Unknown, Down, Unknown, Down]);
    sim.report = last.expired(true);
    assert_eq!(sim.instances(), [Unknown, Unknown, Unknown, Unknown, Down]);
}

fn remote() -> Sim {
    Sim::of(
        "prometheus: {url: 'http://p:9090'}\nrules: [{name: r, source: prometheus, expr: 'topk(3, x)', below: 100}]",
    )
}

fn answer(sim: &mut Sim, answer: Result<&[(&str, f64)], &str>) {
    let element =
        |(instance, value): &(&str, f64)| (Labels::new([("instance", *instance)]), *value);
    let answer = answer.map(|all| all.iter().map(element).collect()).map_err(str::to_owned);
    sim.apply(Input::Answered { query: "topk(3, x)".to_owned(), at: sim.now().monotonic, answer });
}

#[test]
fn a_remote_rule_is_unknown_without_a_fresh_and_whole_answer() {
    let mut sim = remote();
    assert_eq!(sim.cause(), Some(Cause::Pending));
    answer(&mut sim, Ok(&[]));
    assert_eq!(sim.cause(), Some(Cause::Missing));
    answer(&mut sim, Err("the response is partial"));
    assert_eq!(sim.cause(), Some(Cause::Error));
    answer(&mut sim, Ok(&[("a", 500.0)]));
    assert_eq!(sim.wait(40).status(), Down);
    assert_eq!(sim.wait(1).cause(), Some(Cause::Stale));
}

#[test]
fn one_remote_query_serves_all_instances_and_they_outlast_its_failure() {
    let mut sim = remote();
    let statuses =
        |sim: &Sim| sim.report.instances.values().map(|it| it.status).collect::<Vec<_>>();
    answer(&mut sim, Ok(&[("a", 1.0), ("b", 500.0)]));
    assert_eq!(statuses(&sim), [Up, Down]);
    answer(sim.wait(15), Err("connection refused"));
    assert_eq!(statuses(&sim), [Unknown, Down]);
    answer(sim.wait(3700), Err("connection refused"));
    assert_eq!(statuses(&sim), [Unknown, Unknown]);
    answer(&mut sim, Ok(&[("a", 1.0)]));
    assert_eq!(statuses(&sim), [Up]);
}

#[test]
fn an_outlier_that_does_not_fire_changes_nothing_that_the_other_keys_mean() {
    for outlier in ["", ", outlier: {at_most: 1000x}"] {
        let mut sim = pool(&format!("metric: m, below: 100, tolerate: 50%{outlier}"));
        assert_eq!(
            (sim.settle([1, 1, 1, 1, 500]), sim.status()),
            ([Up, Up, Up, Up, Down], Degraded)
        );
    }
}

#[test]
fn with_foreign_instance_labels_an_outlier_leaves_the_fixed_bound_in_force() {
    for (tolerate, status) in [("0%", Down), ("50%", Degraded)] {
        let rule = format!(
            "{{name: r, metric: m, below: 100, tolerate: {tolerate}, outlier: {{at_most: 1000x}}}}"
        );
        let mut sim = Sim::of(&format!(
            "{}\nrules: [{rule}]",
            FIVE.replace("api,", "api, honor_labels: true,")
        ));
        sim.round_of(
            [1, 1, 1, 1, 500].map(|value| Some(format!("m{{instance=\"x{value}\"}} {value}"))),
        );
        assert_eq!((sim.status(), sim.entry("r").value()), (status, Some(500.0)));
    }
}

#[test]
fn with_honor_labels_a_series_counts_for_the_instance_that_it_names() {
    let job = FIVE.replace("api,", "api, honor_labels: true,");
    let mut sim = Sim::of(&format!("{job}\nrules: [{{name: r, metric: m, below: 100}}]"));
    sim.round([0; 5]);
    assert_eq!(
        sim.scrape("m 0\nm{instance=\"c:1\",via=\"a\"} 500").instances(),
        [Up, Up, Down, Up, Up]
    );
    assert_eq!(sim.scrape("m 0").instances(), [Up; 5]);
}
