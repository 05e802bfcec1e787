//! A run of values with their times.

use std::time::Duration;

use crate::model::Timestamp;

/// A value and the time of the reading that gave it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Point {
    pub(crate) at: Timestamp,
    pub(crate) value: f64,
}

/// The oldest first. Times and values lie apart, since the series of a source share their times.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Points<'a> {
    times: &'a [Timestamp],
    values: &'a [f64],
}

impl<'a> Points<'a> {
    /// `values` are those of the latest of `times`.
    #[inline]
    pub(crate) fn new(times: &'a [Timestamp], values: &'a [f64]) -> Self {
        Self { times: &times[times.len().saturating_sub(values.len())..], values }
    }

    #[inline]
    pub(super) fn get(self, index: usize) -> Option<Point> {
        Some(Point { at: *self.times.get(index)?, value: *self.values.get(index)? })
    }

    #[inline]
    pub(super) fn iter(
        self,
    ) -> impl DoubleEndedIterator<Item = Point> + ExactSizeIterator + Clone + use<'a> {
        std::iter::zip(self.times, self.values).map(|(&at, &value)| Point { at, value })
    }

    /// How many are at or before `time`.
    #[inline]
    pub(super) fn count_until(self, time: Timestamp) -> usize {
        // A window mostly ends at the latest point, and begins just after the oldest.
        match self.times {
            [.., last] if *last <= time => self.times.len(),
            [first, second, ..] if *second > time => usize::from(*first <= time),
            times => times.partition_point(|at| *at <= time),
        }
    }

    #[inline]
    pub(super) fn slice(self, indices: std::ops::Range<usize>) -> Self {
        let (times, values) = (self.times.get(indices.clone()), self.values.get(indices));
        Self { times: times.unwrap_or_default(), values: values.unwrap_or_default() }
    }
}

/// A stretch of a series' history: after `start`, up to and including `end`, as in Prometheus 3.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Range<'a> {
    pub(crate) start: Timestamp,
    pub(crate) end: Timestamp,
    points: Points<'a>,
    watched_since: Timestamp,
}

impl<'a> Range<'a> {
    #[inline]
    pub(crate) fn new(
        all: Points<'a>,
        (start, end): (Timestamp, Timestamp),
        watched_since: Timestamp,
    ) -> Self {
        let points = all.slice(all.count_until(start)..all.count_until(end));
        Self { start, end, points, watched_since }
    }

    /// Whether readings were being taken all through it.
    pub(crate) fn is_watched(&self) -> bool {
        self.watched_since <= self.start
    }

    /// The part that begins with the first reading.
    pub(crate) fn watched_part(self) -> Self {
        let start = self.start.max(self.watched_since - Duration::from_nanos(1));
        Self::new(self.points, (start, self.end), self.watched_since)
    }

    /// Oldest first.
    #[inline]
    pub(crate) fn points(
        &self,
    ) -> impl DoubleEndedIterator<Item = Point> + ExactSizeIterator + Clone + use<'a> {
        self.points.iter()
    }
}
