//! One histogram series, as the service records into it.

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use super::distribution::{Bucket, Precision};
use super::sharded::{Sharded, lock};
use super::{Distribution, MAX_VALUE, RecorderOptions, Window, quantile_of};
use crate::model::Timestamp;

/// The window of the percentiles on `/metrics`.
const EXPOSED_WINDOW: Duration = Duration::from_secs(60);

/// The most observations that one call may stand for, which keeps counts far from overflow.
const MAX_WEIGHT: u64 = u32::MAX as u64;

/// What can be wrong with a record.
#[derive(Debug, Clone, Copy)]
pub(super) enum Oddity {
    AboveMaximum,
    Negative,
    NotANumber,
}

impl Oddity {
    pub(super) const ALL: [Self; 3] = [Self::AboveMaximum, Self::Negative, Self::NotANumber];

    pub(super) fn as_str(self) -> &'static str {
        match self {
            Self::AboveMaximum => "above_maximum",
            Self::Negative => "negative",
            Self::NotANumber => "not_a_number",
        }
    }

    pub(super) fn explanation(self) -> String {
        match self {
            Self::AboveMaximum => format!("above {MAX_VALUE:e}, known only to exceed that"),
            Self::Negative => "below zero, left out".to_owned(),
            Self::NotANumber => "of NaN, left out".to_owned(),
        }
    }
}

/// The figures of a histogram that only grow.
#[derive(Debug, Clone, Default)]
pub(super) struct Totals {
    pub(super) count: u64,
    /// Without records above the maximum, one of which would swamp it for good.
    pub(super) sum: f64,
    /// For each fixed bound, the records above the one before and up to it. It may end early.
    pub(super) fixed: Vec<u64>,
    pub(super) oddities: [u64; Oddity::ALL.len()],
}

impl Totals {
    /// The series beside a histogram, by the ending of their name.
    pub(super) fn lines(&self) -> [(&'static str, f64); 2] {
        [("_sum", self.sum), ("_count", self.count as f64)]
    }

    fn add(&mut self, other: &Self) {
        self.count = self.count.saturating_add(other.count);
        self.sum += other.sum;
        self.fixed.resize(self.fixed.len().max(other.fixed.len()), 0);
        let pairs = self.fixed.iter_mut().zip(&other.fixed);
        for (total, more) in pairs.chain(self.oddities.iter_mut().zip(&other.oddities)) {
            *total = total.saturating_add(*more);
        }
    }
}

/// What one thread recorded since it was last drained.
#[derive(Debug, Default)]
struct Shard {
    counts: foldhash::HashMap<Bucket, u64>,
    largest: f64,
    totals: Totals,
}

impl Shard {
    fn count(&mut self, bucket: Bucket, weight: u64) {
        let count = self.counts.entry(bucket).or_default();
        *count = count.saturating_add(weight);
    }
}

#[derive(Debug)]
struct Drained {
    totals: Totals,
    uncollected: Distribution,
    exposed: Window,
}

#[derive(Debug)]
pub(super) struct Histogram {
    precision: Precision,
    /// The time between records, if coordinated omission is corrected.
    expected_interval: Option<f64>,
    /// The bounds that `/metrics` shows exact counts for, if any.
    pub(super) fixed_bounds: &'static [f64],
    shards: Sharded<Shard>,
    drained: Mutex<Drained>,
}

impl Histogram {
    pub(super) fn new(name: &str, fixed_bounds: &'static [f64], options: &RecorderOptions) -> Self {
        Self {
            precision: options.precision,
            expected_interval: options.expected_intervals.get(name).copied(),
            fixed_bounds,
            shards: Sharded::default(),
            drained: Mutex::new(Drained {
                totals: Totals::default(),
                uncollected: Distribution::default(),
                exposed: Window::whole(EXPOSED_WINDOW),
            }),
        }
    }

    /// The totals, and what was recorded since the last collection.
    pub(super) fn collect(&self, now: Timestamp) -> (Totals, Distribution) {
        let mut drained = self.drain();
        let recorded = std::mem::take(&mut drained.uncollected);
        drained.exposed.push(&recorded, now);
        (drained.totals.clone(), recorded)
    }

    /// The totals, and the last minute's `quantiles`, which are NaN if it was idle.
    pub(super) fn expose(&self, quantiles: &[f64]) -> (Totals, Vec<f64>) {
        let drained = self.drain();
        let slices: Vec<_> = drained.exposed.all().chain([&drained.uncollected]).collect();
        (drained.totals.clone(), quantiles.iter().map(|it| quantile_of(&slices, *it)).collect())
    }

    fn drain(&self) -> MutexGuard<'_, Drained> {
        let mut drained = lock(&self.drained);
        let (mut counts, mut records, mut largest) = (Vec::new(), 0_u64, 0.0_f64);
        for shard in self.shards.each().map(|mut shard| std::mem::take(&mut *shard)) {
            drained.totals.add(&shard.totals);
            counts.extend(shard.counts);
            records = records.saturating_add(shard.totals.count);
            largest = largest.max(shard.largest);
        }
        if records > 0 {
            let fresh = Distribution::new(counts, self.precision, records, largest);
            drained.uncollected.absorb(&fresh);
        }
        drained
    }

    fn add(&self, value: f64, weight: u64) {
        let shard = &mut *self.shards.lock(self.shards.here());
        if !(0.0..=MAX_VALUE).contains(&value) {
            return self.add_odd(shard, value, weight);
        }
        shard.count(self.precision.bucket_of(value), weight);
        shard.largest = shard.largest.max(value);
        shard.totals.count += weight;
        shard.totals.sum += value * weight as f64;
        if !self.fixed_bounds.is_empty() {
            let index = self.fixed_bounds.partition_point(|bound| *bound < value);
            shard.totals.fixed.resize(self.fixed_bounds.len() + 1, 0);
            shard.totals.fixed[index] += weight;
        }
        if let Some(interval) = self.expected_interval {
            self.add_omitted(shard, value, interval, weight);
        }
    }

    #[cold]
    fn add_odd(&self, shard: &mut Shard, value: f64, weight: u64) {
        let oddity = if value > MAX_VALUE {
            shard.count(self.precision.bucket_of(f64::INFINITY), weight);
            shard.largest = f64::INFINITY;
            shard.totals.count += weight;
            Oddity::AboveMaximum
        } else if value < 0.0 {
            Oddity::Negative
        } else {
            Oddity::NotANumber
        };
        shard.totals.oddities[oddity as usize] += weight;
    }

    /// Adds `value` less one interval, less two, and so on down to one interval.
    ///
    /// It goes a bucket at a time: a record at a time, a long stall would cause another.
    fn add_omitted(&self, shard: &mut Shard, value: f64, interval: f64, weight: u64) {
        // The margin keeps 0.3 / 0.1 from coming out below 3.
        let omitted = ((value / interval + 1e-9) as u64).saturating_sub(1).min(MAX_WEIGHT);
        let mut added = 0;
        while added < omitted {
            let next = value - (added + 1) as f64 * interval;
            let bucket = self.precision.bucket_of(next);
            let fitting = ((next - self.precision.lower_bound(bucket)) / interval).ceil() as u64;
            let fitting = fitting.clamp(1, omitted - added);
            shard.count(bucket, (fitting * weight).min(MAX_WEIGHT));
            added += fitting;
        }
    }
}

impl metrics::HistogramFn for Histogram {
    fn record(&self, value: f64) {
        self.add(value, 1);
    }

    fn record_many(&self, value: f64, count: usize) {
        if count > 0 {
            self.add(value, (count as u64).min(MAX_WEIGHT));
        }
    }
}
