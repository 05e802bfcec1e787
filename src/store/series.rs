//! The recent history of one series.

use std::collections::VecDeque;
use std::time::Duration;

use crate::model::{Labels, Timestamp};

/// A value and the time of the reading that gave it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Point {
    pub(crate) at: Timestamp,
    pub(crate) value: f64,
}

/// The points of a series that rules can still ask for.
#[derive(Debug)]
pub(super) struct History {
    points: VecDeque<Point>,
    /// The times of the readings from which the series had vanished: Prometheus's stale markers.
    vanished: VecDeque<Timestamp>,
    /// The time of a reading that showed the series not to exist yet.
    absent_at: Option<Timestamp>,
    /// Since when it is known what the series did, or that it did not exist.
    pub(super) watched_since: Timestamp,
    /// How far back rules read.
    pub(super) span: Duration,
}

impl History {
    pub(super) fn new(
        span: Duration,
        absent_at: Option<Timestamp>,
        watched_since: Timestamp,
    ) -> Self {
        Self {
            points: VecDeque::with_capacity(1),
            vanished: VecDeque::new(),
            absent_at,
            watched_since,
            span,
        }
    }

    pub(super) fn push(&mut self, point: Point) {
        if self.span.is_zero() {
            self.points.clear();
        }
        self.points.push_back(point);
    }

    /// Closes the reading taken `at`, and says whether the series is still worth keeping.
    pub(super) fn settle(&mut self, at: Timestamp) -> bool {
        let Some(last) = self.points.back().copied() else { return false };
        let horizon = at - self.span;
        if last.at < at {
            if self.vanished.back().is_none_or(|&vanished| vanished < last.at) {
                self.vanished.push_back(at);
            }
            if self.vanished.back().is_some_and(|&vanished| vanished <= horizon) {
                return false;
            }
        }
        // One point at or before the horizon stays: `offset` and increases start from it.
        while self.points.get(1).is_some_and(|second| second.at <= horizon) {
            self.points.pop_front();
            self.absent_at = None;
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

    fn count_until(&self, time: Timestamp) -> usize {
        self.points.partition_point(|point| point.at <= time)
    }
}

/// One series, as rules see it during one evaluation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Series<'a> {
    pub(crate) labels: &'a Labels,
    pub(super) history: &'a History,
    /// The source's latest reading, at which all windows end.
    pub(super) as_of: Timestamp,
    /// The time between readings.
    pub(super) interval: Duration,
    /// How long a point stands for the present.
    pub(super) fresh_for: Duration,
    /// Earlier readings do not count toward an increase.
    pub(super) counts_from: Option<Timestamp>,
}

impl<'a> Series<'a> {
    /// The value `offset` ago, if the series existed then.
    pub(crate) fn instant(&self, offset: Duration) -> Option<f64> {
        let time = self.as_of - offset;
        let point = self.history.points.get(self.history.count_until(time).checked_sub(1)?)?;
        let vanished = self.history.vanished.iter().any(|&at| point.at < at && at <= time);
        (!vanished && time.since(point.at) <= self.fresh_for).then_some(point.value)
    }

    /// Whether its latest reading is the first, or the first after some were missed. A range may
    /// then hold too few points for a rate.
    pub(crate) fn lacks_previous_reading(&self) -> bool {
        let previous = self.history.points.iter().nth_back(1);
        self.history.watched_since >= self.as_of
            || previous.zip(self.read_at()).is_some_and(|(it, at)| {
                at == self.as_of && at.since(it.at) > self.interval.mul_f64(1.5)
            })
    }

    /// When it was last read.
    pub(crate) fn read_at(&self) -> Option<Timestamp> {
        self.history.points.back().map(|point| point.at)
    }

    /// The `length` of time that ended `offset` ago.
    pub(crate) fn range(&self, offset: Duration, length: Duration) -> Range<'a> {
        let end = self.as_of - offset;
        Range { start: end - length, end, history: self.history }
    }

    /// The readings of a counter from which its increase within the last `window` follows.
    ///
    /// They begin with the last reading before the window, unless that is too old to say anything
    /// about it, or with a zero if the series was seen not to exist.
    pub(crate) fn counter_readings(
        &self,
        window: Duration,
    ) -> impl Iterator<Item = Point> + Clone + use<'a> {
        // A shorter window would be empty for part of every interval.
        let range = self.range(Duration::ZERO, window.max(self.interval));
        let before = match self.history.count_until(range.start).checked_sub(1) {
            Some(index) => self.history.points.get(index).copied(),
            None => self.history.absent_at.map(|at| Point { at, value: 0.0 }),
        };
        let before = before.filter(|point| range.start.since(point.at) <= self.fresh_for);
        let counts_from = self.counts_from;
        before
            .into_iter()
            .chain(range.points())
            .filter(move |point| counts_from.is_none_or(|it| point.at >= it))
    }
}

/// A stretch of a series' history: after `start`, up to and including `end`, as in Prometheus 3.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Range<'a> {
    pub(crate) start: Timestamp,
    pub(crate) end: Timestamp,
    history: &'a History,
}

impl<'a> Range<'a> {
    /// Whether readings were being taken all through it.
    pub(crate) fn is_watched(&self) -> bool {
        self.history.watched_since <= self.start
    }

    /// The part that begins with the first reading.
    pub(crate) fn watched_part(self) -> Self {
        Self { start: self.start.max(self.history.watched_since - Duration::from_nanos(1)), ..self }
    }

    /// Oldest first.
    pub(crate) fn points(
        &self,
    ) -> impl DoubleEndedIterator<Item = Point> + ExactSizeIterator + Clone + use<'a> {
        let history = self.history;
        history
            .points
            .range(history.count_until(self.start)..history.count_until(self.end))
            .copied()
    }
}
