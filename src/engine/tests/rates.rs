use super::*;
use crate::model::Status::{Down, Up};

#[test]
fn a_counter_first_seen_at_a_billion_has_no_rate_and_then_no_spike() {
    let mut sim = Sim::rule("expr: 'rate(m[10s])', below: 100");
    assert_eq!(sim.scrape("m 1e9").cause(), Some(Cause::Pending));
    sim.scrape("m 1000000010").scrape("m 1000000020").assert_value(2.0);
}

#[test]
fn a_counter_reset_is_no_negative_rate() {
    let mut sim = Sim::rule("expr: 'rate(m[15s])', above: 0");
    sim.scrape("m 100").scrape("m 110").scrape("m 120").scrape("m 10").assert_value(2.0);
}

#[test]
fn an_error_ratio_without_traffic_is_unknown() {
    let mut sim =
        Sim::rule("expr: 'sum(rate(m{code=\"500\"}[1m])) / sum(rate(m[1m]))', at_most: 5%");
    let body = |good, bad| format!("m{{code=\"200\"}} {good}\nm{{code=\"500\"}} {bad}");
    assert_eq!(
        sim.scrape(&body(1000, 1000)).scrape(&body(1000, 1000)).cause(),
        Some(Cause::NotANumber)
    );
    assert_eq!(sim.scrape(&body(1090, 1010)).status(), Down);
    sim.assert_value(0.1);
}

#[test]
fn a_range_that_has_not_filled_does_not_breach_a_lower_bound() {
    let mut busy = Sim::rule("expr: 'rate(m[1m])', at_least: 9");
    let statuses: Vec<_> =
        (1..20).map(|n| busy.scrape(&format!("m {}", 1000 + n * 50)).status()).collect();
    assert!(!statuses.contains(&Down), "{statuses:?}");
    assert_eq!(busy.status(), Up);

    let mut idle = Sim::rule("expr: 'rate(m[1m])', at_least: 9");
    assert_eq!(idle.scrape("m 1000").scrape("m 1001").status(), Down);
}

#[test]
fn a_fallback_to_zero_does_not_hide_an_unread_or_dead_target() {
    let mut sim = Sim::rule("expr: 'sum(m) or vector(0)', below: 1");
    assert_eq!(sim.cause(), Some(Cause::Pending));
    assert_eq!(sim.scrape("other 1").status(), Up);
    assert_eq!(sim.fail(Fault::Unusable).fail(Fault::Unusable).cause(), Some(Cause::Stale));
}

#[test]
fn an_expression_that_fails_or_yields_nothing_is_unknown() {
    let body = "a{x=\"1\"} 1\na{x=\"2\"} 1\nb 1";
    assert_eq!(
        Sim::rule("expr: 'b / ignoring(x) a', below: 1").scrape(body).cause(),
        Some(Cause::Error)
    );
    assert_eq!(Sim::rule("expr: 'b > 5', below: 1").scrape(body).cause(), Some(Cause::Missing));
}

#[test]
fn a_gap_in_the_scrapes_is_no_drop_in_the_rate() {
    let mut sim = Sim::rule("expr: 'rate(m[30s])', above: 7");
    for step in 0..30 {
        match step {
            10..15 => sim.fail(Fault::ServerError),
            _ => sim.scrape(&format!("m {}", 1000 + step * 50)),
        };
        assert_ne!(sim.status(), Down, "step {step}");
    }
}

#[test]
fn another_job_that_is_fresh_does_not_vouch_for_one_that_fails() {
    let job = |name| format!("{{job_name: {name}, static_configs: [{{targets: ['{name}:1']}}]}}");
    let rule = "rules: [{name: r, expr: 'sum(m) or vector(0)', above: 1}]";
    let mut sim = Sim::of(&format!("scrape_configs: [{}, {}]\n{rule}", job("a"), job("b")));
    assert_eq!(sim.answer(1, Ok("")).cause(), Some(Cause::Pending));
    assert_eq!(
        sim.scrape("m 5").fail(Fault::Unusable).fail(Fault::Unusable).answer(1, Ok("")).cause(),
        Some(Cause::Stale)
    );
}
