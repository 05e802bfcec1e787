use super::fleets::FIVE;
use super::*;
use crate::model::Status::{Degraded, Down, Unknown, Up};

/// `rules` are those of one group, in flow style.
fn group(job: &str, rules: &str) -> String {
    format!("{job}\ngroups: [{{name: g, rules: [{rules}]}}]")
}

fn alert(keys: &str) -> Sim {
    Sim::of(&group(ONE_JOB, &format!("{{alert: r, {keys}}}")))
}

const HARD: &str = "labels: {healthgate_criticality: hard}";

impl Sim {
    fn statuses_after<const N: usize>(&mut self, bodies: [&str; N]) -> [Status; N] {
        bodies.map(|body| self.scrape(body).status())
    }
}

#[test]
fn a_threshold_shows_its_value_beside_the_bound_and_only_degrades() {
    let mut sim = alert("expr: 'm * 2 > 5 * 2'");
    assert_eq!(sim.scrape("m 5").entry("r").summary(), "10, expected at most 10");
    assert_eq!((sim.status(), sim.health()), (Up, Up));
    assert_eq!((sim.scrape("m 6").status(), sim.health()), (Down, Degraded));
    assert_eq!(alert(&format!("expr: m > 5, {HARD}")).scrape("m 6").health(), Down);
}

#[test]
fn an_alert_breaches_exactly_while_it_has_results() {
    for (expr, quiet, firing) in [
        ("a == 0", "a 1", "a 0"),
        ("a != 1", "a 1", "a NaN"),
        ("3 >= a", "a 4", "a 3"),
        ("a > b", "a 1\nb 1", "a 2\nb 1"),
        ("a > 1 and b > 1", "a 2\nb 1", "a 2\nb 2"),
        ("a > 1 or b > 1", "a 1\nb 1", "a 1\nb 2"),
        ("a > 1 unless b", "a 2\nb 1", "a 2"),
        ("a > 1 unless b", "a 1", "a 2"),
        ("a / (b > 0) > 1", "a 5\nb 0", "a 5\nb 1"),
        ("count(a > 1) > 0", "a 1", "a 2"),
        ("(sum(b) or vector(0)) > 1 and on () a", "a 1", "a 1\nb 2"),
        ("absent(a)", "a 1", "b 1"),
        ("a == 0 or absent(a)", "a 1", "b 1"),
    ] {
        let statuses = alert(&format!("expr: '{expr}'")).statuses_after([quiet, firing, quiet]);
        assert_eq!(statuses, [Up, Down, Up], "{expr}");
    }
}

#[test]
fn without_its_inputs_an_alert_is_unknown_and_never_up() {
    for expr in [
        "b > 1",
        "a > b",
        "a > 1 and b > 1",
        "a > 1 or b > 1",
        "b > 1 or absent(a)",
        "a > scalar(b)",
        "a / (b > 0) > 1",
        "a > on (x) c",
        "count(b > 1) > 0",
        "(a > 1 or b > 1) or a > 2",
        "(a > 1 or b > 1) and a > 2",
        "a > 1 or on (instance) b > 1",
        "a > 1 and on (x) c > 1",
        "idle > 1 and a > 1",
    ] {
        let mut sim = alert(&format!("expr: '{expr}'"));
        assert_eq!(sim.cause(), Some(Cause::Pending), "{expr}");
        assert_eq!(
            sim.scrape("a 0\nidle NaN\nc{x=\"y\"} 1").cause(),
            Some(Cause::Missing),
            "{expr}"
        );
    }
    for expr in ["a > 1", "a > 1 and a < 9", "absent(a)"] {
        let mut sim = alert(&format!("expr: '{expr}'"));
        sim.scrape("a 0").fail(Fault::Timeout).fail(Fault::Timeout);
        assert_eq!(sim.cause(), Some(Cause::Stale), "{expr}");
    }
}

#[test]
fn one_side_of_an_or_fires_while_the_other_cannot_be_read() {
    let mut sim = alert("expr: up == 0 or db_up == 0");
    assert_eq!(sim.scrape("db_up 1").status(), Up);
    assert_eq!(sim.fail(Fault::Unreachable).fail(Fault::Unreachable).status(), Down);
    assert_eq!(sim.scrape("db_up 1").status(), Up);
}

#[test]
fn a_rate_over_a_range_that_has_not_filled_neither_fires_nor_clears() {
    for expr in ["rate(m[5m]) < 1 and m", "rate(m[5m]) > 1 and m"] {
        let mut sim = alert(&format!("expr: '{expr}'"));
        assert_eq!(sim.statuses_after(["m 0", "m 10", "m 20"]), [Unknown; 3], "{expr}");
    }
}

#[test]
fn a_lack_of_history_after_a_start_is_not_taken_for_a_missing_series() {
    for expr in
        ["(sum(rate(m[1m])) or vector(0)) < 0.01", "absent(rate(m[1m]))", "m unless m offset 5s"]
    {
        let mut sim = alert(&format!("expr: '{expr}'"));
        assert_eq!(sim.statuses_after(["m 0", "m 50"]), [Unknown, Up], "{expr}");
    }
}

#[test]
fn a_share_of_increases_fires_before_its_range_has_filled() {
    for expr in [
        "increase(e[1h]) > 0.01 * increase(t[1h])",
        "increase(e[1h]) / increase(t[1h]) > 0.01 and t",
    ] {
        let mut sim = alert(&format!("expr: '{expr}'"));
        assert_eq!(sim.statuses_after(["e 0\nt 0", "e 5\nt 10"]), [Unknown, Down], "{expr}");
    }
}

#[test]
fn for_and_keep_firing_for_run_for_each_series() {
    let [none, x, y, both] = [(0, 0), (9, 0), (0, 9), (9, 9)]
        .map(|(x, y)| format!("m{{s=\"x\"}} {x}\nm{{s=\"y\"}} {y}"));
    for expr in ["m > 5", "m > 5 and m"] {
        let mut sim = alert(&format!("expr: {expr}, for: 12s, keep_firing_for: 10s"));
        assert_eq!(sim.statuses_after([&x, &both, &y, &x, &x, &x]), [Up; 6], "{expr}");
        assert_eq!(sim.statuses_after([&x, &none, &x, &none, &none]), [Down; 5], "{expr}");
        assert_eq!(sim.statuses_after([&y, &y, &y, &y]), [Up, Up, Up, Down], "{expr}");
    }
}

#[test]
fn a_firing_alert_outlasts_a_restart_and_a_reload() {
    let config = group(ONE_JOB, &format!("{{alert: r, expr: m > 5, for: 10s, {HARD}}}"));
    let mut sim = Sim::of(&config);
    assert_eq!(sim.statuses(&[9.0, 9.0, 9.0]), [Up, Up, Down]);
    assert_eq!(sim.restart(1).scrape("m 9").status(), Down);
    assert_eq!(sim.reload(&config.replace("> 5", "> 6")).scrape("m 9").status(), Down);
    assert_eq!(sim.statuses(&[1.0, 9.0]), [Up, Up]);
}

#[test]
fn a_result_counts_for_the_instance_that_it_names() {
    for expr in
        ["m > 50", "m > 50 and m", "m > scalar(avg(m))", "topk(1, m) > 50", "absent(m) or m > 50"]
    {
        let mut sim = Sim::of(&group(FIVE, &format!("{{alert: r, expr: '{expr}', {HARD}}}")));
        assert_eq!(sim.round([1, 99, 1, 1, 1]), [Up, Down, Up, Up, Up], "{expr}");
        assert_eq!(sim.report.instances["a:1"].entries[0].status(), Up, "{expr}");
        assert_eq!(sim.round([1; 5]), [Up; 5], "{expr}");
    }
    let mut sim = Sim::of(&group(FIVE, &format!("{{alert: r, expr: sum(m) > 50, {HARD}}}")));
    assert_eq!((sim.round([1, 99, 1, 1, 1]), sim.health()), ([Up; 5], Down));
}

#[test]
fn recording_rules_feed_alerts_each_other_and_our_own_rules() {
    let rules = "{alert: r, expr: 'c:twice{kind=\"m\"} > 15'}, \
                 {record: 'c:twice', expr: '2 * c:rate'}, \
                 {record: 'c:rate', expr: 'rate(m[10s])', labels: {kind: m}}, \
                 {record: 'c:rate', expr: 'n', labels: {kind: n}}";
    let own = "rules:\n\
               - {name: latest, metric: 'c:rate{kind=\"n\"}', below: 99}\n\
               - {name: earlier, expr: 'c:rate{kind=\"n\"} offset 10s', below: 99}\n\
               - {name: range, expr: 'count_over_time(c:rate{kind=\"n\"}[20s])', below: 99}";
    let head = format!("{ONE_JOB}\nglobal: {{evaluation_interval: 5s}}\n{own}");
    let mut sim = Sim::of(&group(&head, rules));
    for step in 0..6 {
        sim.scrape(&format!("m {}\nn {step}", step * 50));
    }
    sim.assert_value(20.0);
    assert_eq!(sim.status(), Down);
    let values = ["latest", "earlier", "range"].map(|name| sim.entry(name).value());
    assert_eq!(values, [5.0, 3.0, 4.0].map(Some));
    assert_eq!(sim.fail(Fault::Timeout).fail(Fault::Timeout).cause(), Some(Cause::Stale));
}

#[test]
fn an_alert_that_cannot_be_evaluated_is_unknown_beside_the_others() {
    let mut sim =
        Sim::of(&group(ONE_JOB, "{alert: r, expr: 'm @ 1 > 1'}, {alert: s, expr: m > 1}"));
    assert_eq!((sim.scrape("m 2").entry("s").status(), sim.cause()), (Down, Some(Cause::Error)));
    assert!(sim.entry("r").summary().contains("`source: prometheus` or `disabled: true`"));
}

#[test]
fn an_override_sends_an_alert_to_the_server() {
    let head = "prometheus: {url: 'http://p:1'}\nrule_overrides: {r: {source: prometheus}}";
    for (expr, query, quiet) in [
        ("m[30d] > 5", "m[30d]", Unknown),
        ("m > n", "m > n", Up),
        ("count(m == 0) > 0", "count(m == 0) > 0", Up),
    ] {
        let mut sim = Sim::of(&group(head, &format!("{{alert: r, expr: '{expr}'}}")));
        let mut answer = |elements| {
            let at = sim.wait(1).now().monotonic;
            sim.apply(Input::Answered { query: query.to_owned(), at, answer: Ok(elements) })
                .status()
        };
        assert_eq!([answer(vec![(Default::default(), 9.0)]), answer(Vec::new())], [Down, quiet]);
    }
}
