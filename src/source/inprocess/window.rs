//! The recent records of one histogram, in slices of time that grow as they age.

use std::time::Duration;

use super::Distribution;
use crate::model::Timestamp;

/// A slice is at least this many times shorter than its age. So a window of any length overshoots
/// by a tenth at most, and the number of slices grows only with the logarithm of the span.
const GRANULARITY: u32 = 10;

/// The records that were collected from `first` to `last`.
#[derive(Debug)]
struct Slice {
    first: Timestamp,
    last: Timestamp,
    recorded: Distribution,
}

/// Serves every window up to its span.
#[derive(Debug)]
pub(crate) struct Window {
    /// How far back it is read.
    pub(crate) span: Duration,
    /// The shortest window that is read. Zero if that is not known.
    shortest: Duration,
    /// Oldest first. None is empty.
    slices: Vec<Slice>,
}

impl Window {
    pub(crate) fn new(span: Duration) -> Self {
        Self { span, shortest: Duration::ZERO, slices: Vec::new() }
    }

    /// One that is only ever read whole, and so needs fewer slices.
    pub(super) fn whole(span: Duration) -> Self {
        Self { shortest: span, ..Self::new(span) }
    }

    /// Adds what was collected `at`, and lets go of what has become too old.
    pub(crate) fn push(&mut self, recorded: &Distribution, at: Timestamp) {
        if recorded.records() > 0 {
            match self.slices.last_mut() {
                Some(newest) if newest.last >= at => newest.recorded.absorb(recorded),
                _ => self.slices.push(Slice { first: at, last: at, recorded: recorded.clone() }),
            }
        }
        self.slices.retain(|slice| at.since(slice.last) < self.span);
        self.slices.dedup_by(|newer, older| {
            let longest = at.since(newer.last).max(self.shortest) / GRANULARITY;
            let fits = newer.last.since(older.first) <= longest;
            if fits {
                older.recorded.absorb(&newer.recorded);
                older.last = newer.last;
            }
            fits
        });
        if self.slices.is_empty() {
            self.slices.shrink_to_fit();
        }
    }

    /// The slices that hold anything collected after `start`, each with its end.
    pub(crate) fn after(
        &self,
        start: Timestamp,
    ) -> impl Iterator<Item = (Timestamp, &Distribution)> {
        self.slices
            .iter()
            .filter(move |slice| slice.last > start)
            .map(|slice| (slice.last, &slice.recorded))
    }

    /// All slices, as of the last push.
    pub(super) fn all(&self) -> impl Iterator<Item = &Distribution> {
        self.slices.iter().map(|slice| &slice.recorded)
    }
}
