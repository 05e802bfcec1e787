//! The recent points of one series.

use std::sync::Arc;
use std::time::Duration;

use super::points::Points;
use crate::model::naming::{CREATED_SUFFIX, PROCESS_START, QUANTILE_LABEL};
use crate::model::{Interest, Labels, SparseHistogram, Timestamp};
use crate::source::MetricKind;

/// A series has room for this many values at first, unless its window holds fewer.
const FIRST_CAPACITY: usize = 16;
/// Dropping values moves all the others, so a long window drops this part of them at a time.
const DROPPED_PART: usize = 64;
/// A bucket of a native histogram takes the memory of this many samples.
const SAMPLES_PER_BUCKET: usize = 3;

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

/// The values of a series that rules can still ask for.
///
/// A source has one list of the times of its `readings`. A series that was in each of the latest
/// needs no times of its own, so that a sample takes 8 bytes.
#[derive(Debug)]
pub(super) struct History {
    values: Vec<f64>,
    extras: Option<Box<Extras>>,
    /// Since when it is known what the series did, or that it did not exist.
    pub(super) watched_since: Timestamp,
    /// How far back rules read, rounded up.
    span_millis: u32,
    /// Where its value is among the samples of the latest reading, if it is there.
    pub(super) position: Option<u32>,
    kind: MetricKind,
    pub(super) role: SeriesRole,
    /// The latest reading lacked the series, or the source has been lost since.
    pub(super) has_vanished: bool,
}

/// What few series need, and only for a while.
#[derive(Debug, Default)]
struct Extras {
    /// One for each value, if the series has missed a reading. Otherwise empty.
    times: Vec<Timestamp>,
    /// Of a native histogram, one for each value, which is its count.
    histograms: Vec<Arc<SparseHistogram>>,
    /// The times of the readings from which the series had vanished: Prometheus's stale markers.
    vanished: Vec<Timestamp>,
    /// The time of a reading at which the counter is known to have been zero, though absent.
    zero_at: Option<Timestamp>,
}

impl History {
    /// Without values. `None` if no rule reads the series.
    pub(super) fn new(
        series: &Labels,
        kind: MetricKind,
        interest: &Interest,
        watched_since: Timestamp,
    ) -> Option<Self> {
        Some(Self {
            span_millis: millis(interest.span(series)?),
            values: Vec::new(),
            extras: None,
            watched_since,
            position: None,
            kind,
            role: SeriesRole::of(series, kind, interest),
            has_vanished: false,
        })
    }

    /// Gives whether any rule still reads the series.
    pub(super) fn follow_interest(
        &mut self,
        series: &Labels,
        interest: &Interest,
        readings: &[Timestamp],
    ) -> bool {
        let Some(span) = interest.span(series).map(millis) else { return false };
        if let Some(oldest) =
            self.points(readings).get(0).filter(|_| !self.has_window() && span > 0)
        {
            // Only the latest value was kept, however long the series was watched.
            self.watched_since = self.watched_since.max(oldest.at);
        }
        (self.span_millis, self.role) = (span, SeriesRole::of(series, self.kind, interest));
        true
    }

    pub(super) fn has_window(&self) -> bool {
        self.span_millis > 0
    }

    /// Whether it has been watched all through its window as of `at`, and has missed no reading.
    #[inline]
    pub(super) fn is_steady(&self, at: Timestamp) -> bool {
        !self.has_window() || (self.own_times().is_none() && self.watched_since <= at - self.span())
    }

    #[inline]
    fn span(&self) -> Duration {
        Duration::from_millis(self.span_millis.into())
    }

    #[inline]
    pub(super) fn points<'a>(&'a self, readings: &'a [Timestamp]) -> Points<'a> {
        Points::new(self.own_times().unwrap_or(readings), &self.values)
    }

    #[inline]
    fn own_times(&self) -> Option<&[Timestamp]> {
        Some(&*self.extras.as_ref()?.times).filter(|times| !times.is_empty())
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.values
    }

    /// Empty unless it is a native histogram.
    #[inline]
    pub(super) fn histograms(&self) -> &[Arc<SparseHistogram>] {
        self.extras.as_ref().map_or(&[], |extras| &extras.histograms)
    }

    /// The times of the readings that were the first to lack it.
    #[inline]
    pub(super) fn vanished(&self) -> &[Timestamp] {
        self.extras.as_ref().map_or(&[], |extras| &extras.vanished)
    }

    #[inline]
    pub(super) fn zero_at(&self) -> Option<Timestamp> {
        self.extras.as_ref()?.zero_at
    }

    pub(super) fn set_zero_at(&mut self, at: Timestamp) {
        self.extras.get_or_insert_default().zero_at = Some(at);
    }

    /// How many samples a window of `span` takes once it is full, with a reading each `interval`.
    #[inline]
    pub(super) fn samples_for(&self, span: Duration, interval: Duration) -> f64 {
        let readings = match self.has_vanished {
            _ if span.is_zero() => return 0.0,
            true => self.values.len() as f64,
            false => span.div_duration_f64(interval) + 1.0,
        };
        let buckets = self.histograms().last().map_or(0, |it| it.buckets().len());
        readings * (1 + buckets * SAMPLES_PER_BUCKET) as f64
    }

    /// As [`Self::samples_for`], for the longest window that reads it.
    #[inline]
    pub(super) fn needed_samples(&self, interval: Duration) -> f64 {
        self.samples_for(self.span(), interval)
    }

    /// Adds the value of the reading taken `at`, which follows `readings`. Gives the value before.
    #[inline]
    pub(super) fn push(
        &mut self,
        (value, histogram): (f64, Option<&Arc<SparseHistogram>>),
        readings: &[Timestamp],
        (at, interval): (Timestamp, Duration),
    ) -> Option<f64> {
        let before = self.values.last().copied();
        if !self.has_window() || self.histograms().is_empty() == histogram.is_some() {
            self.drop_oldest(self.values.len(), at);
        } else {
            self.trim(readings, at);
        }
        self.fit_capacity(interval);
        self.values.push(value);
        self.has_vanished = false;
        if self.extras.is_some() || histogram.is_some() {
            self.push_extras(histogram, readings, at);
        }
        before
    }

    /// Makes room for one more value, but for no more than the window holds.
    #[inline]
    fn fit_capacity(&mut self, interval: Duration) {
        let (length, capacity) = (self.values.len(), self.values.capacity());
        if length == capacity {
            let full = self.span().div_duration_f64(interval).ceil() as usize;
            let room =
                full.saturating_add(1).saturating_sub(length).min(length.max(FIRST_CAPACITY));
            self.values.reserve_exact(room.max(1 + length / DROPPED_PART));
        } else if capacity > FIRST_CAPACITY + 4 * length {
            self.values.shrink_to(length + 1);
        }
    }

    fn push_extras(
        &mut self,
        histogram: Option<&Arc<SparseHistogram>>,
        readings: &[Timestamp],
        at: Timestamp,
    ) {
        let extras = self.extras.get_or_insert_default();
        if let Some(histogram) = histogram {
            // An idle histogram takes its memory once.
            let same = extras.histograms.last().filter(|last| *last == histogram);
            extras.histograms.push(Arc::clone(same.unwrap_or(histogram)));
        }
        if extras.vanished.is_empty() && readings.ends_with(&extras.times) {
            extras.times = Vec::new();
            self.extras.take_if(|it| it.histograms.is_empty() && it.zero_at.is_none());
        } else if !extras.times.is_empty() {
            extras.times.push(at);
        }
    }

    /// Keeps its times, before a reading that lacks it is added to `readings`.
    pub(super) fn skip_reading(&mut self, readings: &[Timestamp]) {
        if self.own_times().is_none() {
            let times = self.points(readings).iter().map(|point| point.at).collect();
            self.extras.get_or_insert_default().times = times;
        }
    }

    /// Notes that it is absent `at`, and says whether it is still worth keeping. A start time is
    /// kept for `longest_span`, to tell whether the same process returns.
    pub(super) fn vanish(
        &mut self,
        readings: &[Timestamp],
        at: Timestamp,
        longest_span: Duration,
    ) -> bool {
        let Some(last) = self.points(readings).iter().next_back() else { return false };
        if last.at < at {
            if !std::mem::replace(&mut self.has_vanished, true) {
                self.extras.get_or_insert_default().vanished.push(at);
            }
            let kept_for =
                if self.role == SeriesRole::StartTime { longest_span } else { self.span() };
            if self.vanished().last().is_some_and(|&vanished| vanished <= at - kept_for) {
                return false;
            }
        }
        self.trim(readings, at);
        true
    }

    /// Drops the values that no window reaches `at`.
    #[inline]
    fn trim(&mut self, readings: &[Timestamp], at: Timestamp) {
        let (horizon, points) = (at - self.span(), self.points(readings));
        // One point at or before the horizon stays: `offset` and increases start from it.
        let count = points.count_until(horizon).saturating_sub(1);
        if count > self.values.len() / DROPPED_PART {
            let oldest = points.get(count).map_or(at, |point| point.at);
            self.drop_oldest(count, oldest);
            self.extras.iter_mut().for_each(|extras| extras.zero_at = None);
            self.watched_since = self.watched_since.max(horizon);
        }
    }

    /// `oldest` is the time of the oldest value from then on.
    #[inline]
    fn drop_oldest(&mut self, count: usize, oldest: Timestamp) {
        self.values.drain(..count);
        if let Some(Extras { times, histograms, vanished, .. }) = self.extras.as_deref_mut() {
            times.drain(..count.min(times.len()));
            histograms.drain(..count.min(histograms.len()));
            vanished.retain(|at| *at >= oldest);
        }
    }

    /// Whether the reading taken `at` was the first to lack the series.
    pub(super) fn vanished_at(&self, at: Timestamp) -> bool {
        self.vanished().last() == Some(&at)
    }

    /// Whether the series was in the latest reading, which was taken `at`, and in one before.
    pub(super) fn was_known_at(&self, at: Timestamp) -> bool {
        self.watched_since < at && !self.has_vanished
    }

    /// The value in the latest reading.
    pub(super) fn latest(&self) -> Option<f64> {
        self.values.last().copied().filter(|_| !self.has_vanished)
    }
}

fn millis(span: Duration) -> u32 {
    span.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(u32::MAX)
}
