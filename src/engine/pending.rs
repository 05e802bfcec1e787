//! The gauge that tells a drain how many requests a scraped service still has.

use std::time::Duration;

use crate::model::{Selector, Timestamp};
use crate::store::{Freshness, SourceId, Store};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Pending {
    /// No gauge is configured, or whatever had it refuses connections: there is nothing to wait for.
    Nothing,
    /// The gauge has not been seen, or its target is too busy to answer.
    Unknown,
    /// The sum of its series, and when the least recent of them was read.
    Counted { requests: f64, at: Timestamp },
}

impl Pending {
    pub(super) fn read(
        gauge: Option<&Selector>,
        store: &Store,
        is_gone: impl Fn(SourceId) -> bool,
        now: Timestamp,
    ) -> Self {
        let Some(gauge) = gauge else { return Self::Nothing };
        let readings = store
            .select(gauge, now)
            .filter_map(|it| Some((it.instant(Duration::ZERO)?, it.read_at()?)));
        match readings.reduce(|(sum, oldest), (value, at)| (sum + value, oldest.min(at))) {
            Some((requests, at)) => Self::Counted { requests, at },
            None if store
                .freshness(gauge, now)
                .any(|(source, it)| it == Freshness::Stale && is_gone(source)) =>
            {
                Self::Nothing
            }
            None => Self::Unknown,
        }
    }

    /// Whether a reading from `time` or later shows that nothing is pending.
    pub(crate) fn is_over_since(self, time: Timestamp) -> bool {
        match self {
            Self::Nothing => true,
            Self::Unknown => false,
            Self::Counted { requests, at } => requests <= 0.0 && at >= time,
        }
    }
}
