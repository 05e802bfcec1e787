use super::*;
use crate::model::Status::{Degraded, Down, Starting, Unknown, Up};
use crate::output::Snapshot;

const OPERATORS: [&str; 6] = ["below", "at_most", "above", "at_least", "equals", "not_equals"];

#[test]
fn each_bound_is_exact_at_its_threshold() {
    let expected = [
        [Up, Down, Down],
        [Up, Up, Down],
        [Down, Down, Up],
        [Down, Up, Up],
        [Down, Up, Down],
        [Up, Down, Up],
    ];
    for (operator, expected) in std::iter::zip(OPERATORS, expected) {
        assert_eq!(
            Sim::rule(&format!("metric: m, {operator}: 10")).statuses(&[9.0, 10.0, 11.0]),
            expected
        );
        let spelled_out = format!("metric: m, operator: {operator}, threshold: 10");
        assert_eq!(Sim::rule(&spelled_out).statuses(&[9.0, 10.0, 11.0]), expected);
    }
}

#[test]
fn two_bounds_make_a_range() {
    let mut sim = Sim::rule("metric: m, at_least: 1, below: 5");
    assert_eq!(sim.statuses(&[0.0, 1.0, 5.0, f64::INFINITY]), [Down, Up, Down, Down]);
    assert_eq!(sim.entry("r").expected().unwrap(), "at least 1 and below 5");
}

#[test]
fn a_missing_or_nan_value_is_unknown_under_every_operator() {
    for operator in OPERATORS {
        let mut sim = Sim::rule(&format!("metric: m, {operator}: 0"));
        assert_eq!(sim.cause(), Some(Cause::Pending));
        assert_eq!(sim.scrape("other 1").cause(), Some(Cause::Missing));
        assert_eq!(sim.scrape("m NaN").cause(), Some(Cause::NotANumber));
        assert_eq!((sim.entry("r").value(), sim.health()), (None, Up));
    }
}

#[test]
fn a_misspelt_metric_is_unknown_and_its_selector_is_named() {
    let mut sim = Sim::rule("metric: 'thraeds{job=\"api\"}', below: 1");
    assert_eq!(sim.scrape("threads 5").status(), Unknown);
    assert!(sim.entry("r").summary().contains("thraeds{job=\"api\"}"));
}

#[test]
fn a_series_that_vanishes_leaves_no_value_behind() {
    let mut sim = Sim::rule("metric: m, below: 1");
    assert_eq!(sim.scrape("m 5").status(), Down);
    assert_eq!(sim.scrape("other 1").cause(), Some(Cause::Missing));
    assert_eq!(sim.report.kept_series, 0);
}

#[test]
fn a_failing_rule_is_not_outvoted_by_a_later_one() {
    let rules = "rules: [{name: bad, metric: m, below: 1}, {name: good, metric: m, below: 9}]";
    assert_eq!(Sim::of(&format!("{ONE_JOB}\n{rules}")).scrape("m 5").health(), Down);
}

#[test]
fn the_worst_known_series_decides() {
    let mut sim = Sim::rule("metric: m, above: 0, below: 10");
    sim.scrape("m{a=\"1\"} 5\nm{a=\"2\"} NaN\nm{a=\"3\"} 9").assert_value(9.0);
    assert_eq!(sim.status(), Up);
    sim.scrape("m{a=\"1\"} -20\nm{a=\"2\"} NaN\nm{a=\"3\"} 11").assert_value(-20.0);
    assert_eq!(sim.status(), Down);
}

#[test]
fn the_worst_of_many_series_are_listed() {
    let body: String = (0..100).map(|n| format!("m{{n=\"{n}\"}} {}\n", n * 37 % 100)).collect();
    let mut sim = Sim::rule("metric: m, below: 50");
    let finding = sim.scrape(&body).entry("r").finding().unwrap();
    let listed: Vec<_> = finding.series.iter().filter_map(|it| it.reading.number()).collect();
    assert_eq!(listed, (90..100).rev().map(f64::from).collect::<Vec<_>>());
    assert_eq!((finding.series_count, finding.breaching_count), (100, 50));
}

#[test]
fn recover_turns_flapping_into_two_transitions() {
    let mut sim = Sim::rule("metric: m, below: 100, recover: {below: 90}");
    assert_eq!(
        sim.statuses(&[50.0, 101.0, 99.0, 102.0, 89.0, 99.0]),
        [Up, Down, Down, Down, Up, Up]
    );
    let of_rule = sim.report.recent_transitions.iter().rev().filter(|it| it.name() == "r");
    let changes: Vec<_> = of_rule.skip(1).map(|it| (it.to(), it.summary())).collect();
    assert_eq!(changes, [(Down, "101, expected below 100"), (Up, "89, expected below 100")]);
}

#[test]
fn warn_degrades_and_still_passes() {
    let mut sim = Sim::rule("metric: m, below: 100, warn: {below: 80}");
    assert_eq!(sim.statuses(&[79.0, 100.0, 80.0]), [Up, Down, Degraded]);
    assert_eq!(sim.health(), Degraded);
    assert_eq!(Sim::rule("metric: m, warn: {below: 80}").statuses(&[1.0, 1e9]), [Up, Degraded]);
}

#[test]
fn for_needs_an_unbroken_breach() {
    let mut sim = Sim::rule("metric: m, below: 1, for: 10s");
    assert_eq!(
        sim.statuses(&[5.0, 5.0, 0.0, 5.0, f64::NAN, 5.0, 5.0]),
        [Up, Up, Up, Up, Unknown, Up, Up]
    );
    assert_eq!(sim.report.next_due, Some(sim.now().monotonic + Duration::from_secs(5)));
    assert_eq!(sim.wait(4).status(), Up);
    assert_eq!(sim.wait(1).status(), Down);
}

#[test]
fn a_single_verdict_does_not_pass_a_breach_that_had_no_time_to_count() {
    let mut sim = Sim::in_mode(&one_rule("metric: m, below: 1, for: 10s"), Mode::LoneReading);
    assert_eq!(sim.scrape("m 5").status(), Degraded);
}

#[test]
fn recover_for_needs_unbroken_health_but_unknown_ends_down_at_once() {
    let mut sim = Sim::rule("metric: m, below: 1, recover_for: 10s");
    assert_eq!(sim.statuses(&[5.0, 0.0, 5.0, 0.0, 0.0, 0.0]), [Down, Down, Down, Down, Down, Up]);
    assert_eq!(sim.statuses(&[5.0, f64::NAN, 0.0]), [Down, Unknown, Up]);
}

#[test]
fn tolerate_lets_a_share_of_known_series_breach() {
    let body = |breaching| {
        (0..10).map(|n| format!("m{{n=\"{n}\"}} {}\n", u8::from(n < breaching))).collect::<String>()
    };
    let mut sim = Sim::rule("metric: m, equals: 0, tolerate: 30%");
    assert_eq!(
        [0, 1, 3, 4].map(|breaching| sim.scrape(&body(breaching)).status()),
        [Up, Degraded, Degraded, Down]
    );
}

#[test]
fn on_unknown_and_criticality_change_the_probe_and_not_the_rule() {
    for (keys, body, rule, health) in [
        ("on_unknown: ignore", "x 1", Unknown, Up),
        ("on_unknown: degraded", "x 1", Unknown, Degraded),
        ("on_unknown: down", "x 1", Unknown, Down),
        ("on_unknown: down, criticality: soft", "x 1", Unknown, Degraded),
        ("criticality: soft", "m 5", Down, Degraded),
    ] {
        let mut sim = Sim::rule(&format!("metric: m, below: 1, {keys}"));
        assert_eq!((sim.scrape(body).status(), sim.health()), (rule, health), "{keys}");
    }
}

#[test]
fn each_probe_counts_its_own_entries_and_health_counts_them_all() {
    for (probe, expected) in [
        ("health", [Down, Up, Up, Up]),
        ("ready", [Down, Down, Up, Up]),
        ("live", [Down, Up, Down, Up]),
        ("started", [Down, Up, Up, Down]),
        ("diagnostics", [Up, Up, Up, Up]),
    ] {
        let mut sim = Sim::rule(&format!("metric: m, below: 1, probes: [{probe}]"));
        assert_eq!(sim.scrape("m 5").report.probes.map(|(_, status)| status), expected, "{probe}");
    }
}

#[test]
fn a_probe_with_only_unknown_entries_is_unknown() {
    assert_eq!(
        Sim::rule("metric: m, below: 1, probes: [ready]").scrape("x 1").probe(Probe::Ready),
        Unknown
    );
}

#[test]
fn started_stays_up_once_it_has_really_passed() {
    let mut sim = Sim::rule("metric: m, equals: 1, probes: [started]");
    let started = ["x 1", "m 0", "m 1", "m 0"].map(|body| sim.scrape(body).probe(Probe::Started));
    assert_eq!(started, [Unknown, Down, Up, Up]);
}

#[test]
fn before_the_first_scrape_only_liveness_passes() {
    let sim = Sim::rule("metric: m, below: 1, probes: [live], on_unknown: down");
    assert_eq!(
        sim.report.probes.map(|(_, status)| status),
        [Starting, Starting, Unknown, Starting]
    );
}

#[test]
fn the_last_up_expires_when_the_evaluator_freezes() {
    let mut sim = Sim::rule("metric: m, below: 1");
    let snapshot = Arc::new(Snapshot::new(
        sim.scrape("m 0").report.clone(),
        Arc::default(),
        Default::default(),
    ));
    let read_after =
        |seconds| Arc::clone(&snapshot).as_of(sim.now().monotonic + Duration::from_secs(seconds));
    assert_eq!(read_after(10).report.status(Probe::Health), Up);
    assert_eq!(read_after(11).report.probes.map(|(_, status)| status), [Down; 4]);
    assert!(read_after(11).report.entries().iter().all(|entry| entry.value().is_none()));
}

#[test]
fn started_does_not_latch_while_a_rule_has_yet_to_be_read() {
    let rules = "rules: [{name: a, metric: m, above: 0, probes: [started]}, {name: r, expr: 'rate(m[10s])', below: 1, probes: [started]}]";
    let mut sim = Sim::of(&format!("{ONE_JOB}\n{rules}"));
    assert_eq!(sim.scrape("m 100").scrape("m 200").probe(Probe::Started), Down);
}
