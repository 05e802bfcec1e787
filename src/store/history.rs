//! The recent points of one series.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::model::naming::{CREATED_SUFFIX, PROCESS_START, QUANTILE_LABEL};
use crate::model::{Interest, Labels, SparseHistogram, Timestamp};
use crate::source::{MetricKind, Sample};

/// A value and the time of the reading that gave it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Point {
    pub(crate) at: Timestamp,
    pub(crate) value: f64,
}

/// What a change in a series' value says of its source's counters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum SeriesRole {
    /// A rule reads its increase, so it must not fall.
    Counter,
    /// The time at which a process or a counter began.
    StartTime,
    Other,
}

impl SeriesRole {
    fn of(series: &Labels, kind: MetricKind, interest: &Interest) -> Self {
        let name = series.name();
        // Negative observations lower a sum.
        let may_fall = kind == MetricKind::Gauge
            || name.ends_with("_sum")
            || series.get(QUANTILE_LABEL).is_some();
        if !may_fall && interest.reads_increase(series) {
            Self::Counter
        } else if name == PROCESS_START || name.ends_with(CREATED_SUFFIX) {
            Self::StartTime
        } else {
            Self::Other
        }
    }
}

/// The points of a series that rules can still ask for.
#[derive(Debug)]
pub(super) struct History {
    pub(super) points: VecDeque<Point>,
    /// Of a native histogram, one for each point, whose value is its count.
    #[allow(clippy::box_collection, reason = "few series have any, and there are millions")]
    pub(super) histograms: Option<Box<VecDeque<Arc<SparseHistogram>>>>,
    /// The times of the readings from which the series had vanished: Prometheus's stale markers.
    pub(super) vanished: VecDeque<Timestamp>,
    /// The time of a reading at which the counter is known to have been zero, though absent.
    pub(super) zero_at: Option<Timestamp>,
    /// Since when it is known what the series did, or that it did not exist.
    pub(super) watched_since: Timestamp,
    /// How far back rules read.
    span: Duration,
    kind: MetricKind,
    pub(super) role: SeriesRole,
}

impl History {
    /// Without points. `None` if no rule reads the series.
    pub(super) fn new(
        sample: &Sample,
        interest: &Interest,
        watched_since: Timestamp,
    ) -> Option<Self> {
        Some(Self {
            span: interest.span(&sample.series)?,
            points: VecDeque::with_capacity(1),
            histograms: None,
            vanished: VecDeque::new(),
            zero_at: None,
            watched_since,
            kind: sample.kind,
            role: SeriesRole::of(&sample.series, sample.kind, interest),
        })
    }

    /// Gives whether any rule still reads the series.
    pub(super) fn follow_interest(&mut self, series: &Labels, interest: &Interest) -> bool {
        self.role = SeriesRole::of(series, self.kind, interest);
        interest.span(series).map(|span| self.span = span).is_some()
    }

    pub(super) fn has_window(&self) -> bool {
        !self.span.is_zero()
    }

    /// Gives the value before.
    #[inline]
    pub(super) fn push(&mut self, sample: &Sample, at: Timestamp) -> Option<f64> {
        let before = self.points.back().map(|point| point.value);
        if self.span.is_zero() || self.histograms.is_some() != sample.histogram.is_some() {
            self.points.clear();
            self.histograms = None;
        }
        self.points.push_back(Point { at, value: sample.value });
        if let Some(histogram) = &sample.histogram {
            let histograms = self.histograms.get_or_insert_default();
            // An idle histogram takes its memory once.
            let same = histograms.back().filter(|last| *last == histogram);
            histograms.push_back(Arc::clone(same.unwrap_or(histogram)));
        }
        before
    }

    /// Closes the reading taken `at`, and says whether the series is still worth keeping. A start
    /// time that vanishes is kept for `longest_span`, to tell whether the same process returns.
    pub(super) fn settle(&mut self, at: Timestamp, longest_span: Duration) -> bool {
        let Some(last) = self.points.back().copied() else { return false };
        let horizon = at - self.span;
        if last.at < at {
            if self.vanished.back().is_none_or(|&vanished| vanished < last.at) {
                self.vanished.push_back(at);
            }
            let kept_for =
                if self.role == SeriesRole::StartTime { longest_span } else { self.span };
            if self.vanished.back().is_some_and(|&vanished| vanished <= at - kept_for) {
                return false;
            }
        }
        // One point at or before the horizon stays: `offset` and increases start from it.
        while self.points.get(1).is_some_and(|second| second.at <= horizon) {
            self.points.pop_front();
            self.histograms.as_mut().and_then(|it| it.pop_front());
            self.zero_at = None;
            self.watched_since = self.watched_since.max(horizon);
        }
        let oldest = self.points.front().map_or(at, |point| point.at);
        while self.vanished.pop_front_if(|vanished| *vanished < oldest).is_some() {}
        true
    }

    /// Whether the latest reading lacked the series.
    pub(super) fn has_vanished(&self) -> bool {
        self.vanished
            .back()
            .is_some_and(|vanished| self.points.back().is_none_or(|it| it.at < *vanished))
    }

    /// Whether the reading taken `at` was the first to lack the series.
    pub(super) fn vanished_at(&self, at: Timestamp) -> bool {
        self.vanished.back() == Some(&at)
    }

    /// Whether the series was in the reading taken `at`, and in one before.
    pub(super) fn was_known_at(&self, at: Timestamp) -> bool {
        self.watched_since < at && self.value_at(at).is_some()
    }

    /// The value in the latest reading, which was taken `at`.
    pub(super) fn value_at(&self, at: Timestamp) -> Option<f64> {
        self.points.back().filter(|point| point.at == at).map(|point| point.value)
    }

    pub(super) fn newest_first(&self) -> impl Iterator<Item = Point> + Clone {
        self.points.iter().rev().copied()
    }

    pub(super) fn count_until(&self, time: Timestamp) -> usize {
        self.points.partition_point(|point| point.at <= time)
    }
}
