//! The share of its traffic that an instance should get.

use std::time::Duration;

use super::entry::Entry;
use crate::model::{Status, Timestamp};

/// How the weight follows the rules.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Weighting {
    /// The names of the rules whose headroom counts.
    pub(crate) rules: Vec<String>,
    /// The weight at a bound, and just after recovery.
    pub(crate) min: f64,
    /// How long the way from `min` to full weight takes.
    pub(crate) ramp_up: Duration,
}

impl Weighting {
    /// The least headroom of the chosen rules, from 1, far from every bound, to 0 at one.
    /// A rule that is held keeps its headroom, and any other without a value has all of it.
    fn headroom(&self, entries: &[Entry]) -> f64 {
        let chosen =
            entries.iter().filter(|entry| self.rules.iter().any(|name| name == entry.name()));
        chosen.filter_map(|entry| Some(entry.evidence.last?.headroom)).fold(1.0, f64::min)
    }
}

/// Falls at once and rises slowly, so that relief does not bring the load straight back.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Weight {
    /// `None` until it first passes: starting healthgate beside a busy service must not shed load.
    last: Option<(f64, Timestamp)>,
}

impl Weight {
    /// Whether it is below full weight, and so may rise as time passes.
    pub(super) fn is_lowered(&self) -> bool {
        self.last.is_some_and(|(weight, _)| weight < 1.0)
    }

    /// The weight of what has this status and these entries: 0 while it is ejected.
    pub(super) fn follow(
        &mut self,
        weighting: Option<&Weighting>,
        status: Status,
        entries: &[Entry],
        now: Timestamp,
    ) -> f64 {
        let Some(weighting @ Weighting { min, ramp_up, .. }) = weighting else {
            return if status.passes() { 1.0 } else { 0.0 };
        };
        if !status.passes() {
            self.last = self.last.map(|_| (*min, now));
            return 0.0;
        }
        let target = min + (1.0 - min) * weighting.headroom(entries);
        let reach = self.last.filter(|_| !ramp_up.is_zero()).map_or(1.0, |(weight, at)| {
            weight + (1.0 - min) * now.since(at).div_duration_f64(*ramp_up)
        });
        self.last.insert((target.min(reach), now)).0
    }
}
