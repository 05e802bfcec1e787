//! The counters that have been away for longer than any window, and may return with their totals.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use crate::model::Labels;

/// Of more, the oldest are forgotten.
const MAX_COUNTERS: usize = 256;

/// The hash of each one's labels, and its last value.
#[derive(Debug, Default)]
pub(super) struct ExpiredCounters(VecDeque<(u64, f64)>);

impl ExpiredCounters {
    pub(super) fn add(&mut self, series: &Labels, value: f64) {
        if self.0.len() == MAX_COUNTERS {
            self.0.pop_front();
        }
        self.0.push_back((hash(series), value));
    }

    /// Whether `series` was here before, and `value` may include what it had counted then.
    pub(super) fn is_continued_by(&self, series: &Labels, value: f64) -> bool {
        let series = hash(series);
        self.0.iter().rfind(|(known, _)| *known == series).is_some_and(|(_, last)| value >= *last)
    }
}

fn hash(series: &Labels) -> u64 {
    foldhash::fast::FixedState::default().hash_one(series)
}
