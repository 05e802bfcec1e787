//! The recent values of each rule, for sparklines.

use std::sync::Arc;
use std::time::Duration;

use super::{Detail, Entry};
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

#[derive(Debug)]
struct Track {
    rule: Arc<Rule>,
    history: History,
    latest: f32,
    at: Timestamp,
}

/// By the rule's name.
#[derive(Debug, Default)]
pub(super) struct Histories(OrderedMap<String, Track>);

impl Histories {
    /// Gives each rule's entry its history. A value stands until the next evaluation, unless that
    /// comes later than `expiry`.
    pub(super) fn record(&mut self, entries: &mut [Entry], expiry: Duration, now: Timestamp) {
        let mut previous = std::mem::take(&mut self.0);
        for entry in entries {
            let latest = entry.value().map_or(f32::NAN, |value| value as f32);
            let (Detail::Rule(rule, _), Some(tenure)) = (&entry.detail, &mut entry.tenure) else {
                continue;
            };
            let continues = |old: &Track| {
                (Arc::ptr_eq(&old.rule, rule) || old.rule.measure == rule.measure)
                    && now.since(old.at) < REACH
            };
            let (mut history, meanwhile) = match previous.swap_remove(&rule.name).filter(continues)
            {
                Some(old) if now.since(old.at) <= expiry => (old.history, old.latest),
                Some(old) => (old.history, f32::NAN),
                None => (History::starting(now), f32::NAN),
            };
            history.record(latest, meanwhile, &rule.limits, now);
            tenure.history = Some(history);
            let track = Track { rule: Arc::clone(rule), history, latest, at: now };
            self.0.insert(rule.name.clone(), track);
        }
    }
}
