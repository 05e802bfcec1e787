//! Percentiles from the cumulative buckets of scraped histograms.

use std::time::Duration;

use super::Reading;
use super::counts::Intervals;
use crate::model::{Cause, Timestamp};
use crate::promql::{Bucket, bucket_quantile};
use crate::store::{Point, Series};

/// What one histogram observed: its buckets by rising bound, the last of them `+Inf`.
#[derive(Debug)]
pub(super) struct Counts(Vec<Bucket>);

/// By how much each of `counters` grew within `window`; `None` where that takes another reading.
pub(super) fn increases(counters: &[Series<'_>], window: Duration) -> Vec<Option<f64>> {
    let resets = resets(counters, window);
    let increase = |counter| {
        increments(counter, window, &resets).map(|(_, step)| step).reduce(|sum, step| sum + step)
    };
    counters.iter().map(increase).collect()
}

/// The readings at which any of `counters` had dropped, in order.
///
/// The counters belong to one process, so a drop in any of them resets them all. Taken one by one,
/// a counter that has already passed its old value would hide the restart.
fn resets(counters: &[Series<'_>], window: Duration) -> Vec<Timestamp> {
    let drops = counters
        .iter()
        .flat_map(|it| steps(it, window))
        .filter(|(before, after)| after.value < before.value);
    let mut resets: Vec<Timestamp> = drops.map(|(_, after)| after.at).collect();
    resets.sort_unstable();
    resets
}

/// By how much `counter` grew up to each of its readings. It counts from zero where it dropped,
/// and at `resets`.
pub(super) fn increments<'a>(
    counter: &Series<'a>,
    window: Duration,
    resets: &'a [Timestamp],
) -> impl Iterator<Item = (Timestamp, f64)> + use<'a> {
    steps(counter, window).map(|(before, after)| {
        let is_reset = after.value < before.value || resets.binary_search(&after.at).is_ok();
        (after.at, if is_reset { after.value } else { after.value - before.value })
    })
}

/// Adds one histogram's observations to `intervals`, with those above `ceiling` as the bad ones.
/// Within a bucket they are taken to be spread evenly, as for a percentile.
pub(super) fn count_above(
    ceiling: f64,
    bounds: &[f64],
    buckets: &[Series<'_>],
    window: Duration,
    intervals: &mut Intervals,
) {
    let indexed = || bounds.iter().copied().enumerate();
    let Some(all) = bounds.iter().position(|bound| *bound == f64::INFINITY) else { return };
    let lower = indexed().filter(|(_, bound)| *bound < ceiling).max_by(|a, b| a.1.total_cmp(&b.1));
    let upper = indexed().filter(|(_, bound)| *bound >= ceiling).min_by(|a, b| a.1.total_cmp(&b.1));
    // Each bucket, with its weight in the total and in the bad ones.
    let mut terms = vec![(all, 1.0, 0.0)];
    // Beyond the last bucket, nothing is known to exceed the ceiling.
    if let Some((upper, high)) = upper.filter(|(_, bound)| bound.is_finite()) {
        let low = lower.map_or(high.min(0.0), |(_, bound)| bound);
        let within =
            if high > low { ((ceiling - low) / (high - low)).clamp(0.0, 1.0) } else { 1.0 };
        terms = vec![(all, 1.0, 1.0), (upper, 0.0, -within)];
        terms.extend(lower.map(|(lower, _)| (lower, 0.0, within - 1.0)));
    }
    let resets = resets(buckets, window);
    for (bucket, in_total, in_bad) in terms {
        for (end, step) in increments(&buckets[bucket], window, &resets) {
            intervals.add(end, step * in_total, step * in_bad);
        }
    }
}

/// Each of a counter's readings with the one after it.
fn steps<'a>(
    counter: &Series<'a>,
    window: Duration,
) -> impl Iterator<Item = (Point, Point)> + use<'a> {
    let readings = counter.counter_readings(window).filter(|point| point.value.is_finite());
    readings.clone().zip(readings.skip(1))
}

impl Counts {
    /// `None` without a `+Inf` bucket, since the total is then not known.
    pub(super) fn new(mut buckets: Vec<Bucket>) -> Option<Self> {
        buckets.sort_by(|a, b| a.upper_bound.total_cmp(&b.upper_bound));
        (buckets.last()?.upper_bound == f64::INFINITY).then_some(Self(buckets))
    }

    pub(super) fn total(&self) -> f64 {
        self.0.last().map_or(0.0, |bucket| bucket.cumulative)
    }

    fn finite_buckets(&self) -> &[Bucket] {
        &self.0[..self.0.partition_point(|bucket| bucket.upper_bound < f64::INFINITY)]
    }

    /// How many observations are at most `bound`, interpolated where this has no such bucket.
    fn cumulative_at(&self, bound: f64) -> f64 {
        let index = self.0.partition_point(|bucket| bucket.upper_bound < bound);
        let origin = Bucket { upper_bound: bound.min(0.0), cumulative: 0.0 };
        let below = index.checked_sub(1).map_or(origin, |index| self.0[index]);
        match self.0.get(index) {
            Some(above) if above.upper_bound == bound => above.cumulative,
            Some(above) if above.upper_bound.is_finite() => {
                let share = (bound - below.upper_bound) / (above.upper_bound - below.upper_bound);
                below.cumulative + share * (above.cumulative - below.cumulative)
            }
            _ => below.cumulative,
        }
    }

    /// If some observations lie beyond the last finite bucket, that bucket's bound.
    fn overflows_at(&self) -> Option<f64> {
        match self.finite_buckets().last() {
            Some(last) => (last.cumulative < self.total()).then_some(last.upper_bound),
            None => Some(f64::NEG_INFINITY),
        }
    }
}

/// The quantile of all `histograms` together. They need not share their bucket bounds, as two
/// versions of a service may not; where they do, this is Prometheus's `histogram_quantile`.
pub(super) fn merged_quantile(quantile: f64, histograms: &[Counts]) -> Reading {
    let busy = || histograms.iter().filter(|counts| counts.total() > 0.0);
    let mut bounds: Vec<_> = busy().flat_map(|it| &it.0).map(|it| it.upper_bound).collect();
    bounds.sort_by(f64::total_cmp);
    bounds.dedup();
    let merge = |upper_bound| Bucket {
        upper_bound,
        cumulative: busy().map(|counts| counts.cumulative_at(upper_bound)).sum(),
    };
    let merged = Counts(bounds.into_iter().map(merge).collect());

    // Past the lowest bound at which any histogram overflows, the merged counts are incomplete.
    let horizon = busy().filter_map(Counts::overflows_at).min_by(f64::total_cmp);
    match horizon {
        Some(f64::NEG_INFINITY) => {
            Reading::unknown(Cause::AboveBuckets, "the histogram has no bucket but `+Inf`")
        }
        Some(bound) if merged.cumulative_at(bound) < quantile * merged.total() => {
            Reading::Exceeds(bound)
        }
        _ => Reading::of(bucket_quantile(quantile, merged.0)),
    }
}
