//! Quantiles and fractions of histograms that have a series for each bucket.

use super::{Elements, math};
use crate::model::naming::{BOUND_LABEL, RANGE_LABEL};
use crate::model::{Labels, OrderedMap, SparseBucket, SparseHistogram};

/// Counts that differ by less than this share of their sum differ through rounding alone.
const TOLERANCE: f64 = 1e-12;

/// How many observations were at most `upper_bound`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bucket {
    pub(crate) upper_bound: f64,
    pub(crate) cumulative: f64,
}

/// The values of one histogram's series.
#[derive(Default)]
pub(super) struct ClassicParts {
    cumulative: Vec<Bucket>,
    /// VictoriaMetrics's kind of bucket.
    ranges: Vec<SparseBucket>,
    pub(super) sum: Option<f64>,
    pub(super) count: Option<f64>,
}

impl ClassicParts {
    /// Passes over a series that is no bucket.
    pub(super) fn add_bucket(&mut self, series: &Labels, value: f64) {
        match series.get(BOUND_LABEL).map(str::parse) {
            Some(Ok(upper_bound)) => {
                self.cumulative.push(Bucket { upper_bound, cumulative: value })
            }
            _ => self
                .ranges
                .extend(series.get(RANGE_LABEL).and_then(|it| SparseBucket::of_range(it, value))),
        }
    }

    pub(super) fn quantile(self, quantile: f64) -> f64 {
        match self.cumulative.is_empty() {
            true => sparse_quantile(quantile, &self.into_histogram()),
            false => bucket_quantile(quantile, self.cumulative),
        }
    }

    /// NaN without a `+Inf` bucket, which holds the total.
    pub(super) fn fraction(self, lower: f64, upper: f64) -> f64 {
        let has_total = self.cumulative.is_empty()
            || self.cumulative.iter().any(|it| it.upper_bound == f64::INFINITY);
        if has_total { self.into_histogram().fraction(lower, upper) } else { f64::NAN }
    }

    pub(super) fn into_histogram(mut self) -> SparseHistogram {
        tidy(&mut self.cumulative);
        let mut below = Bucket { upper_bound: f64::NEG_INFINITY, cumulative: 0.0 };
        for bucket in self.cumulative {
            let (lower, count) = (below.upper_bound, bucket.cumulative - below.cumulative);
            self.ranges.push(SparseBucket { lower, upper: bucket.upper_bound, count });
            below = bucket;
        }
        let has_buckets = !self.ranges.is_empty();
        let mut histogram = SparseHistogram::of_buckets(self.ranges);
        histogram.count = self.count.filter(|_| !has_buckets).unwrap_or(histogram.count);
        histogram.sum = self.sum.unwrap_or(f64::NAN);
        histogram
    }
}

/// The histograms whose buckets are among `elements`. Other elements are passed over.
pub(super) fn gather(elements: Elements) -> impl Iterator<Item = (Labels, ClassicParts)> {
    let mut histograms = OrderedMap::<Labels, ClassicParts>::default();
    for (labels, value) in elements {
        let histogram = labels.filter(|label| label != BOUND_LABEL && label != RANGE_LABEL);
        histograms.entry(histogram).or_default().add_bucket(&labels, value);
    }
    histograms.into_iter().filter(|(_, it)| !(it.cumulative.is_empty() && it.ranges.is_empty()))
}

pub(super) fn sparse_quantile(quantile: f64, histogram: &SparseHistogram) -> f64 {
    math::improper_quantile(quantile).unwrap_or_else(|| histogram.quantile(quantile))
}

/// What `histogram_quantile` gives for these buckets, which may come in any order.
///
/// That is NaN without observations, without a `+Inf` bucket or without any other. A quantile
/// that falls into the `+Inf` bucket is given as the highest finite bound.
pub(crate) fn bucket_quantile(quantile: f64, mut buckets: Vec<Bucket>) -> f64 {
    if let Some(answer) = math::improper_quantile(quantile) {
        return answer;
    }
    tidy(&mut buckets);
    let [.., highest_finite, all] = buckets[..] else { return f64::NAN };
    if all.upper_bound != f64::INFINITY || all.cumulative == 0.0 {
        return f64::NAN;
    }
    let rank = quantile * all.cumulative;
    let finite = &buckets[..buckets.len() - 1];
    let index = first_to_reach(rank, finite);
    let Some(bucket) = finite.get(index) else { return highest_finite.upper_bound };
    let below = match finite[..index].last() {
        Some(below) => *below,
        None if bucket.upper_bound <= 0.0 => return bucket.upper_bound,
        None => Bucket { upper_bound: 0.0, cumulative: 0.0 },
    };
    let share = (rank - below.cumulative) / (bucket.cumulative - below.cumulative);
    below.upper_bound + (bucket.upper_bound - below.upper_bound) * share
}

/// Sorts the buckets, merges those with one bound, and lets counts only rise, by more than noise.
fn tidy(buckets: &mut Vec<Bucket>) {
    buckets.sort_by(|a, b| a.upper_bound.total_cmp(&b.upper_bound));
    buckets.dedup_by(|next, kept| {
        let is_same = next.upper_bound == kept.upper_bound;
        if is_same {
            kept.cumulative += next.cumulative;
        }
        is_same
    });
    let Some((lowest, higher)) = buckets.split_first_mut() else { return };
    let mut level = lowest.cumulative;
    for Bucket { cumulative, .. } in higher {
        let rise = *cumulative - level;
        if rise < 0.0 || rise / (cumulative.abs() + level.abs()).min(f64::MAX) < TOLERANCE {
            *cumulative = level;
        }
        level = *cumulative;
    }
}

/// Bisects at the same places as Go, which decides the outcome when a count is NaN.
fn first_to_reach(rank: f64, buckets: &[Bucket]) -> usize {
    let (mut low, mut high) = (0, buckets.len());
    while low < high {
        let middle = low.midpoint(high);
        if buckets[middle].cumulative >= rank {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    low
}
