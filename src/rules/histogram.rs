//! What histograms have observed, and the percentile of several together.

use super::Reading;
use crate::model::{Cause, SparseHistogram, Unit};
use crate::promql::{Bucket, bucket_quantile};

/// What one histogram observed.
#[derive(Debug)]
pub(super) enum Observed {
    Cumulative(Counts),
    Sparse(SparseHistogram),
}

/// Cumulative buckets by rising bound, the last of them `+Inf`.
#[derive(Debug, Clone)]
pub(super) struct Counts(Vec<Bucket>);

impl Observed {
    pub(super) fn total(&self) -> f64 {
        match self {
            Self::Cumulative(counts) => counts.total(),
            Self::Sparse(histogram) => histogram.count,
        }
    }

    /// In base units, for one that is in `unit`.
    pub(super) fn into_counts(self, unit: Option<Unit>) -> Counts {
        let mut counts = match self {
            Self::Cumulative(counts) => counts,
            Self::Sparse(histogram) => Counts::of_sparse(&histogram),
        };
        if let Some(unit) = unit {
            counts.0.iter_mut().for_each(|it| it.upper_bound = unit.to_base(it.upper_bound));
        }
        counts
    }
}

/// The quantile of sparse `histograms` together, on their own scale within a bucket.
pub(super) fn sparse_quantile<'a>(
    quantile: f64,
    histograms: impl Iterator<Item = &'a SparseHistogram> + Clone,
) -> Reading {
    let merged = SparseHistogram::merged(histograms);
    match (merged.quantile(quantile), merged.buckets().last()) {
        (value, Some(last)) if last.upper == f64::INFINITY && value >= last.lower => {
            Reading::Exceeds(value)
        }
        (value, _) => Reading::of(value),
    }
}

impl Counts {
    /// `None` without a `+Inf` bucket, since the total is then not known.
    pub(super) fn new(mut buckets: Vec<Bucket>) -> Option<Self> {
        buckets.sort_by(|a, b| a.upper_bound.total_cmp(&b.upper_bound));
        (buckets.last()?.upper_bound == f64::INFINITY).then_some(Self(buckets))
    }

    fn of_sparse(histogram: &SparseHistogram) -> Self {
        let (mut buckets, mut cumulative) = (Vec::new(), 0.0);
        for bucket in histogram.buckets() {
            buckets.push(Bucket { upper_bound: bucket.lower, cumulative });
            cumulative += bucket.count;
            buckets.push(Bucket { upper_bound: bucket.upper, cumulative });
        }
        buckets.retain(|it| it.upper_bound.is_finite());
        buckets.dedup_by(|next, kept| next.upper_bound == kept.upper_bound);
        buckets.push(Bucket { upper_bound: f64::INFINITY, cumulative });
        Self(buckets)
    }

    pub(super) fn buckets(&self) -> &[Bucket] {
        &self.0
    }

    /// With `total` observations, and each bucket raised to the fullest below it.
    pub(super) fn raised(&self, total: f64) -> Self {
        let mut level = 0.0f64;
        let raise = |bucket: &Bucket| {
            level =
                if bucket.upper_bound.is_finite() { level.max(bucket.cumulative) } else { total };
            Bucket { cumulative: level.min(total), ..*bucket }
        };
        Self(self.0.iter().map(raise).collect())
    }

    /// With `total` observations, and each bucket lowered to the emptiest above it.
    pub(super) fn lowered(&self, total: f64) -> Self {
        let (mut lowered, mut level) = (self.clone(), total);
        for bucket in lowered.0.iter_mut().rev() {
            level = if bucket.upper_bound == f64::INFINITY {
                total
            } else {
                level.min(bucket.cumulative)
            };
            bucket.cumulative = level;
        }
        lowered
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
    let merged = sum_alike(busy()).unwrap_or_else(|| {
        let mut bounds: Vec<_> = busy().flat_map(|it| &it.0).map(|it| it.upper_bound).collect();
        bounds.sort_by(f64::total_cmp);
        bounds.dedup();
        let merge = |upper_bound| Bucket {
            upper_bound,
            cumulative: busy().map(|counts| counts.cumulative_at(upper_bound)).sum(),
        };
        Counts(bounds.into_iter().map(merge).collect())
    });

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

/// `None` unless all `histograms` have the same bounds, and none of these twice.
fn sum_alike<'a>(mut histograms: impl Iterator<Item = &'a Counts>) -> Option<Counts> {
    let mut sum = histograms.next()?.clone();
    sum.0.is_sorted_by(|a, b| a.upper_bound < b.upper_bound).then_some(())?;
    for Counts(buckets) in histograms {
        let bound = |it: &Bucket| it.upper_bound;
        buckets.iter().map(bound).eq(sum.0.iter().map(bound)).then_some(())?;
        std::iter::zip(&mut sum.0, buckets).for_each(|(sum, it)| sum.cumulative += it.cumulative);
    }
    Some(sum)
}
