//! The budget on kept samples.

use super::*;
use crate::model::Status::{Down, Unknown, Up};

/// Scraped every 5 s, a series takes 13 samples for `minute` and 721 for `hour`.
fn rules(max_samples: u64) -> String {
    format!(
        "{ONE_JOB}\nlimits: {{max_samples: {max_samples}}}\nrules:
  - {{name: hour, expr: 'max_over_time(m[1h])', below: 100}}
  - {{name: minute, expr: 'max_over_time(m[1m])', below: 100}}
  - {{name: latest, metric: m, below: 100}}"
    )
}

fn series(count: usize, value: u32) -> String {
    (0..count).map(|n| format!("m{{n=\"{n}\"}} {value}\n")).collect()
}

fn statuses(sim: &Sim) -> [Status; 3] {
    ["hour", "minute", "latest"].map(|name| sim.entry(name).status())
}

#[test]
fn the_rule_that_asks_too_much_is_unknown_from_its_first_scrape_and_the_others_go_on() {
    let mut sim = Sim::of(&rules(1000));
    assert_eq!(statuses(sim.scrape(&series(2, 1))), [Unknown, Up, Up]);
    let entry = sim.entry("hour");
    assert_eq!(entry.cause(), Some(Cause::OverBudget));
    assert!(entry.summary().contains("1442 samples"), "{}", entry.summary());
    assert!(entry.summary().contains("`limits.max_samples` is 1000"), "{}", entry.summary());
    assert_eq!(sim.report.instances[0].entries[0].cause(), Some(Cause::OverBudget));

    (0..100).for_each(|_| _ = sim.scrape(&series(2, 1)));
    assert_eq!(statuses(sim.scrape(&series(2, 200))), [Unknown, Down, Down]);
    let selector = crate::model::Selector::named("m");
    let hour = Duration::from_secs(3600);
    let kept = sim.engine.view(None).select(&selector).map(|it| it.range(Duration::ZERO, hour));
    assert_eq!(
        (kept.map(|it| it.points().len()).sum::<usize>(), sim.report.needed_samples),
        (26, 26)
    );
}

#[test]
fn a_series_that_several_rules_read_is_charged_once() {
    let mut sim = Sim::of(&rules(721));
    assert_eq!(statuses(sim.scrape(&series(1, 1))), [Up; 3]);
    assert_eq!(sim.report.needed_samples, 721);
}

#[test]
fn a_refused_rule_is_held_as_it_was() {
    let mut sim = Sim::of(&rules(1000));
    sim.scrape(&series(1, 200));
    (0..20).for_each(|_| _ = sim.scrape(&series(2, 1)));
    assert_eq!((statuses(&sim), sim.health()), ([Unknown, Up, Up], Down));
    (0..60).for_each(|_| _ = sim.scrape(&series(2, 1)));
    assert_eq!(sim.health(), Up);
}

#[test]
fn a_refused_rule_returns_with_room_to_spare_or_with_a_higher_limit() {
    // One series needs 721 samples, which is over nine tenths of 750.
    for (limit, expected) in [(750, Unknown), (1000, Up)] {
        let mut sim = Sim::of(&rules(limit));
        sim.scrape(&series(2, 1));
        (0..20).for_each(|_| _ = sim.scrape(&series(1, 1)));
        assert_eq!(sim.entry("hour").status(), expected, "{limit}");
        assert_eq!(sim.reload(&rules(2000)).scrape(&series(2, 1)).entry("hour").status(), Up);
    }
}

#[test]
fn a_window_that_was_not_kept_does_not_pass_for_a_quiet_one() {
    let rule = one_rule("expr: 'increase(m[10m])', above: 50");
    let mut sim = Sim::of(&format!("limits: {{max_samples: 10}}\n{rule}"));
    (0..200).for_each(|count| _ = sim.scrape(&format!("m {count}")));
    sim.reload(&rule).scrape("m 200").scrape("m 201");
    assert_eq!((sim.cause(), sim.health()), (Some(Cause::Pending), Up));
}

#[test]
fn a_rule_whose_series_come_and_go_is_tried_again_ever_more_rarely() {
    let (mut sim, mut returns, mut was_refused) = (Sim::of(&rules(830)), Vec::new(), false);
    for scrape in 0..1000 {
        sim.scrape(&format!("m{{n=\"{scrape}\"}} 1"));
        let is_refused = sim.entry("hour").cause() == Some(Cause::OverBudget);
        returns.extend((was_refused && !is_refused).then_some(scrape));
        was_refused = is_refused;
    }
    let gaps: Vec<_> = returns.windows(2).map(|it| it[1] - it[0]).collect();
    assert!(gaps.len() > 2 && gaps.is_sorted_by(|a, b| a < b), "{gaps:?}");
}
