//! The counters that have been away for longer than any window, and may return with their totals.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashSet;

use crate::model::naming::{family_of, is_part_label};
use crate::model::{Labels, NAME_LABEL};

/// At least so many of the latest are remembered, and at most twice as many.
const GENERATION: usize = 1000;

/// Each counter, histogram or summary as one hash, so that all its series are treated alike.
#[derive(Debug, Default)]
pub(super) struct ExpiredCounters {
    latest: HashSet<u64>,
    earlier: HashSet<u64>,
}

impl ExpiredCounters {
    pub(super) fn add(&mut self, series: &Labels) {
        if self.latest.len() == GENERATION {
            self.earlier = std::mem::take(&mut self.latest);
        }
        self.latest.insert(hash(series));
    }

    pub(super) fn contains(&self, series: &Labels) -> bool {
        !(self.latest.is_empty() && self.earlier.is_empty())
            && [&self.latest, &self.earlier].iter().any(|it| it.contains(&hash(series)))
    }

    pub(super) fn remove(&mut self, series: &Labels) {
        if self.contains(series) {
            self.latest.remove(&hash(series));
            self.earlier.remove(&hash(series));
        }
    }
}

fn hash(series: &Labels) -> u64 {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    family_of(series.name()).hash(&mut hasher);
    let shared = series.iter().filter(|(label, _)| *label != NAME_LABEL && !is_part_label(label));
    shared.for_each(|pair| pair.hash(&mut hasher));
    hasher.finish()
}
