//! The recent values of each rule, for sparklines.

use std::sync::Arc;
use std::time::Duration;

use crate::engine::{Detail, Report};
use crate::model::{OrderedMap, Timestamp};
use crate::rules::{Limits, Rule};

const POINTS: usize = 120;
const FIRST_STEP: Duration = Duration::from_secs(1);
const LAST_STEP: Duration = Duration::from_secs(8);
const REACH: Duration = LAST_STEP.saturating_mul(POINTS as u32);

/// The worst value of each step in time. Steps widen as it fills, so that a young rule is shown
/// in detail and an old one over all of [`REACH`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct History {
    /// NaN where no value was known.
    points: [f32; POINTS],
    len: usize,
    pub(crate) step: Duration,
    /// The end of the newest point's step.
    ends: Timestamp,
}

impl History {
    fn starting(now: Timestamp) -> Self {
        Self { points: [f32::NAN; POINTS], len: 0, step: FIRST_STEP, ends: now }
    }

    /// The oldest first. The last is of the step that the report was made in.
    pub(crate) fn values(&self) -> impl Iterator<Item = Option<f32>> {
        self.points[..self.len].iter().map(|point| (!point.is_nan()).then_some(*point))
    }

    /// `meanwhile` stands for the steps in which nothing was evaluated.
    fn record(&mut self, value: f32, meanwhile: f32, limits: &Limits, now: Timestamp) {
        while self.ends <= now {
            self.make_room(limits);
            self.ends = self.ends + self.step;
            self.points[self.len] = if self.ends <= now { meanwhile } else { f32::NAN };
            self.len += 1;
        }
        if let Some(newest) = self.points[..self.len].last_mut() {
            *newest = worse(*newest, value, limits);
        }
    }

    fn make_room(&mut self, limits: &Limits) {
        if self.len < POINTS {
            return;
        }
        if self.step < LAST_STEP {
            (self.len, self.step) = (POINTS / 2, self.step * 2);
            for index in 0..self.len {
                self.points[index] =
                    worse(self.points[2 * index], self.points[2 * index + 1], limits);
            }
        } else {
            self.points.copy_within(1.., 0);
            self.len -= 1;
        }
    }
}

/// Keeping the worse means that a breach never vanishes between two points.
fn worse(older: f32, newer: f32, limits: &Limits) -> f32 {
    let bounds = if limits.bounds.is_empty() { &limits.warn } else { &limits.bounds };
    let is_older_worse = bounds.margin(older.into()) < bounds.margin(newer.into());
    if newer.is_nan() || is_older_worse { older } else { newer }
}

#[derive(Debug, Clone)]
struct Track {
    rule: Arc<Rule>,
    history: History,
    latest: f32,
    expires_at: Timestamp,
}

/// By the rule's name.
#[derive(Debug, Clone, Default)]
pub(crate) struct Histories(OrderedMap<String, Track>);

impl Histories {
    pub(super) fn of(&self, rule: &str) -> Option<&History> {
        self.0.get(rule).map(|track| &track.history)
    }

    /// A value stands until the next report, unless its own has expired by then.
    pub(crate) fn record(&mut self, report: &Report) {
        let (mut previous, now) = (std::mem::take(&mut self.0), report.at.monotonic);
        for entry in report.entries() {
            let (Detail::Rule(rule, _), Some(limits)) = (&entry.detail, entry.limits()) else {
                continue;
            };
            let latest = entry.value().map_or(f32::NAN, |value| value as f32);
            let continues = |old: &Track| {
                (Arc::ptr_eq(&old.rule, rule) || old.rule.measure == rule.measure)
                    && now.since(old.history.ends) < REACH
            };
            let (mut history, meanwhile) = match previous.swap_remove(&rule.name).filter(continues)
            {
                Some(old) if now <= old.expires_at => (old.history, old.latest),
                Some(old) => (old.history, f32::NAN),
                None => (History::starting(now), f32::NAN),
            };
            history.record(latest, meanwhile, limits, now);
            let track =
                Track { rule: Arc::clone(rule), history, latest, expires_at: report.expires_at };
            self.0.insert(rule.name.clone(), track);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::engine::tests::{Sim, one_rule};

    const RULE: &str = "metric: m, below: 100";

    /// The step in seconds, and the values.
    fn history(sim: &Sim) -> (u64, Vec<Option<f32>>) {
        let history = sim.histories.of("r").unwrap();
        (history.step.as_secs(), history.values().collect())
    }

    fn scrape_for(sim: &mut Sim, body: &str, seconds: u64) {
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
        for (bound, breach) in
            [("below: 100", 500.0), ("above: 10", 3.0), ("warn: {above: 10}", 3.0)]
        {
            let mut sim = Sim::rule(&format!("metric: m, {bound}"));
            sim.scrape("m 50").scrape(&format!("m {breach}")).answer(0, Ok("m 50"));
            scrape_for(&mut sim, "m 50", 900);
            let (step, values) = history(&sim);
            assert_eq!((step, &values[..3]), (8, &[Some(50.0), Some(breach), Some(50.0)][..]));
        }
    }

    #[test]
    fn what_is_older_than_sixteen_minutes_is_forgotten() {
        let mut sim = Sim::rule(RULE);
        sim.scrape("m 500");
        scrape_for(&mut sim, "m 50", 1000);
        assert_eq!(history(&sim), (8, vec![Some(50.0); 120]));
    }

    #[test]
    fn a_stalled_evaluator_leaves_a_gap() {
        let mut sim = Sim::rule(RULE);
        sim.answer(0, Ok("m 1")).pause(60).answer(0, Ok("m 2"));
        assert_eq!(history(&sim).1[1..60], [None; 59]);

        sim.pause(86_400 * 365).answer(0, Ok("m 3"));
        assert_eq!(history(&sim), (1, vec![Some(3.0)]));
    }

    #[test]
    fn a_new_bound_keeps_the_history_and_a_new_query_does_not() {
        let mut sim = Sim::rule(RULE);
        scrape_for(&mut sim, "m 50", 20);
        let before = history(&sim);
        assert_eq!(history(sim.reload(&one_rule("metric: m, below: 70"))), before);
        assert_eq!(history(sim.reload(&one_rule("metric: n, below: 70"))), (1, vec![None]));
    }
}
