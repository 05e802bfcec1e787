//! The outcome of one evaluation of a rule.

use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use super::{Limits, Observation, Reading, Tally, Unknown};
use crate::model::{Cause, Labels, Status};

/// A pool has one for each rule of each instance, so a plain finding is kept small.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Finding {
    pub(crate) status: Status,
    /// The worst few series, the worst first.
    pub(crate) series: SmallVec<[SeriesFinding; 1]>,
    pub(crate) series_count: u32,
    pub(crate) breaching_count: u32,
    /// `None` if it would be empty.
    pub(super) context: Option<Arc<FindingContext>>,
}

/// What explains a finding beyond its series. Most findings have none of it.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct FindingContext {
    /// Present exactly when the status is UNKNOWN.
    pub(crate) unknown: Option<Unknown>,
    /// The first [`Observation::caveat`].
    pub(crate) caveat: Option<String>,
    /// While `for` or `recover_for` runs, the time that is left.
    pub(crate) flips_in: Option<Duration>,
    /// The rule's limits with the bound that an instance's peers give it, if they give one.
    pub(crate) peer_limits: Option<Box<Limits>>,
    /// The value that `outlier` compares with the peers'.
    pub(crate) compared_value: Option<f64>,
    /// Present where the counts of requests decide, and not the value.
    pub(crate) tally: Option<Arc<Tally>>,
}

/// How one series stands against the bounds, before any damping.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SeriesFinding {
    pub(crate) series: Labels,
    pub(crate) reading: Reading,
    pub(crate) status: Status,
}

impl Finding {
    pub(crate) fn context(&self) -> &FindingContext {
        static EMPTY: FindingContext = FindingContext {
            unknown: None,
            caveat: None,
            flips_in: None,
            peer_limits: None,
            compared_value: None,
            tally: None,
        };
        self.context.as_deref().unwrap_or(&EMPTY)
    }

    /// The worst series' reading, unless the rule is UNKNOWN.
    pub(crate) fn reading(&self) -> Option<&Reading> {
        self.series.first().filter(|_| self.status != Status::Unknown).map(|worst| &worst.reading)
    }

    pub(crate) fn value(&self) -> Option<f64> {
        self.reading()?.number()
    }

    /// Whether it is breaching, but not yet for long enough to be DOWN.
    pub(crate) fn is_going_down(&self) -> bool {
        self.context().flips_in.is_some() && self.status != Status::Down
    }

    /// What was measured, if the finding has all of that.
    pub(crate) fn observations(&self) -> Option<impl Iterator<Item = Observation>> {
        let FindingContext { unknown, caveat, .. } = self.context();
        let lacks_series =
            |it: &Unknown| matches!(it.cause, Cause::Pending | Cause::Missing | Cause::Stale);
        let is_whole = match self.series.len() {
            0 => unknown.as_ref().is_some_and(lacks_series),
            listed => listed == self.series_count as usize,
        };
        let observe = |it: &SeriesFinding| Observation {
            series: it.series.clone(),
            reading: it.reading.clone(),
            caveat: caveat.clone(),
        };
        is_whole.then(|| self.series.iter().map(observe))
    }

    /// Shares the memory of what it has in common with `labels`, and with the `neighbour` that the
    /// same rule gave another instance. In a new or idle pool, all are UNKNOWN for one reason.
    pub(crate) fn share_memory(&mut self, labels: &Labels, neighbour: Option<&Self>) {
        let equal = self.series.iter_mut().filter(|it| it.series == *labels);
        equal.for_each(|it| it.series = labels.clone());
        if let Some(neighbour) = neighbour.filter(|it| it.context == self.context) {
            self.context.clone_from(&neighbour.context);
        }
    }
}
