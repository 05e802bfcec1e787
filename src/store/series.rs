//! One series, as rules read it.

use std::time::Duration;

use super::breaks::{Break, Breaks};
use super::history::History;
use super::points::{Point, Points, Range};
use super::signs::{LATE_INTERVALS, MEMORY_READINGS};
use super::source_state::{SourceInfo, SourceState};
use crate::model::{Labels, SparseHistogram, Timestamp, Unit};

/// How a counter went from one reading to the next.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub(crate) baseline: Baseline,
    pub(crate) end: Point,
}

/// What a counter's value at the end of a step is counted from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Baseline {
    Previous(Point),
    /// It has restarted.
    Zero,
    /// It has dipped, or come from another process.
    Unknown,
}

impl Step {
    /// What is known to have been counted in it.
    pub(crate) fn increase(self) -> f64 {
        match self.baseline {
            Baseline::Previous(start) => self.end.value - start.value,
            Baseline::Zero => self.end.value,
            Baseline::Unknown => 0.0,
        }
    }
}

/// One series, as rules see it during one evaluation.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Series<'a> {
    pub(crate) labels: &'a Labels,
    pub(super) history: &'a History,
    pub(super) source: &'a SourceState,
    /// The source's latest reading, at which all windows end.
    pub(super) as_of: Timestamp,
    /// Earlier readings do not count toward an increase.
    pub(super) counts_from: Option<Timestamp>,
}

impl<'a> Series<'a> {
    #[inline]
    fn points(&self) -> Points<'a> {
        self.history.points(&self.source.readings)
    }

    /// The value `offset` ago, if the series existed then.
    pub(crate) fn instant(&self, offset: Duration) -> Option<f64> {
        self.instant_point(offset).map(|point| point.value)
    }

    /// The reading that gives [`Self::instant`] its value.
    pub(crate) fn instant_point(&self, offset: Duration) -> Option<Point> {
        let time = self.as_of - offset;
        let point = self.points().get(self.points().count_until(time).checked_sub(1)?)?;
        let vanished = self.history.vanished().iter().any(|&at| point.at < at && at <= time);
        (!vanished && time.since(point.at) <= self.source.info.fresh_for).then_some(point)
    }

    /// Whether its latest reading is the first, or the first after some were missed. A range may
    /// then hold too few points for a rate.
    pub(crate) fn lacks_previous_reading(&self) -> bool {
        let previous = self.points().iter().nth_back(1);
        self.history.watched_since >= self.as_of
            || previous.zip(self.read_at()).is_some_and(|(it, at)| {
                at == self.as_of
                    && at.since(it.at) > self.source.info.interval.mul_f64(LATE_INTERVALS)
            })
    }

    /// The labels that all series of its source have.
    pub(crate) fn shared_labels(&self) -> &'a Labels {
        &self.source.info.shared
    }

    /// When it was last read.
    pub(crate) fn read_at(&self) -> Option<Timestamp> {
        self.points().iter().next_back().map(|point| point.at)
    }

    /// The `length` of time that ended `offset` ago.
    #[inline]
    pub(crate) fn range(&self, offset: Duration, length: Duration) -> Range<'a> {
        let end = self.as_of - offset;
        Range::new(self.points(), (end - length, end), self.history.watched_since)
    }

    pub(crate) fn is_native_histogram(&self) -> bool {
        !self.history.histograms().is_empty()
    }

    /// A native histogram as of `time`.
    pub(crate) fn histogram_at(&self, time: Timestamp) -> Option<&'a SparseHistogram> {
        let index = self.points().count_until(time).checked_sub(1)?;
        self.history.histograms().get(index).map(|it| &**it)
    }

    /// As [`Self::instant`], for a native histogram.
    pub(crate) fn instant_histogram(&self, offset: Duration) -> Option<&'a SparseHistogram> {
        self.instant(offset).and_then(|_| self.histogram_at(self.as_of - offset))
    }

    /// Its unit, where its exporter tells that and its name does not.
    pub(crate) fn unit_beside_name(&self) -> Option<Unit> {
        Unit::beside_name(self.labels.name(), self.source.units.of(self.labels.name()))
    }

    /// Whether, lately or within the last `window`, the counter has come from several processes in turn.
    pub(crate) fn is_mixed(&self, window: Duration) -> bool {
        self.breaks().is_some_and(|it| {
            it.is_mixed_after(
                self.as_of - window.max(self.source.info.interval.saturating_mul(MEMORY_READINGS)),
            )
        })
    }

    /// By how much a counter grew within the last `window`. `None` if that takes another reading.
    pub(crate) fn increase(&self, window: Duration) -> Option<f64> {
        match self.rising_values(window) {
            Some([first, .., last]) => Some(last - first),
            _ => self.steps(window).map(Step::increase).reduce(|sum, step| sum + step),
        }
    }

    /// The values of [`Self::counter_readings`], if nothing about them is out of the ordinary.
    #[inline]
    fn rising_values(&self, window: Duration) -> Option<&'a [f64]> {
        let SourceInfo { interval, fresh_for, .. } = self.source.info;
        let (points, start) = (self.points(), self.as_of - window.max(interval));
        let first = points.count_until(start).checked_sub(1)?;
        let (oldest, values) = (points.get(first)?, self.history.values().get(first..)?);
        let is_ordinary = self.source.continuity.is_empty()
            && oldest.at >= self.counts_from.unwrap_or(oldest.at).max(start - fresh_for)
            && (oldest.value.is_finite() && values.last()?.is_finite())
            && values.is_sorted();
        is_ordinary.then_some(values)
    }

    /// A counter's steps within the last `window`, the oldest first.
    pub(crate) fn steps(&self, window: Duration) -> impl Iterator<Item = Step> + use<'a> {
        let breaks = self.breaks();
        let mut readings = self.counter_readings(window).filter(|point| point.value.is_finite());
        let mut previous = readings.next();
        readings.filter_map(move |end| {
            let start = previous.replace(end)?;
            let baseline = match breaks.and_then(|it| it.between(start.at, end.at)) {
                Some(Break::Gap) => Baseline::Unknown,
                None if end.value >= start.value => Baseline::Previous(start),
                Some(Break::Restart) | None => Baseline::Zero,
            };
            Some(Step { baseline, end })
        })
    }

    fn breaks(&self) -> Option<&'a Breaks> {
        if self.source.continuity.is_empty() {
            None
        } else {
            self.source.continuity.breaks(self.labels)
        }
    }

    /// The readings of a counter from which its increase within the last `window` follows.
    ///
    /// They begin with the last reading before the window, unless that is too old to say anything
    /// about it, or with a zero if the series is known to be new.
    fn counter_readings(&self, window: Duration) -> impl Iterator<Item = Point> + Clone + use<'a> {
        // A shorter window would be empty for part of every interval.
        let (points, start) = (self.points(), self.as_of - window.max(self.source.info.interval));
        let first = points.count_until(start);
        let before = match first.checked_sub(1) {
            Some(index) => points.get(index),
            None => self.history.zero_at().map(|at| Point { at, value: 0.0 }),
        };
        let before = before.filter(|point| start.since(point.at) <= self.source.info.fresh_for);
        let counts_from = self.counts_from;
        before
            .into_iter()
            .chain(points.slice(first..points.count_until(self.as_of)).iter())
            .filter(move |point| counts_from.is_none_or(|it| point.at >= it))
    }
}
