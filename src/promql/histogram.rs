//! Quantiles of classic histograms.

use super::{Elements, math};
use crate::model::{Labels, OrderedMap};

const BOUND_LABEL: &str = "le";

/// Counts that differ by less than this share of their sum differ through rounding alone.
const TOLERANCE: f64 = 1e-12;

/// How many observations were at most `upper_bound`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bucket {
    pub(crate) upper_bound: f64,
    pub(crate) cumulative: f64,
}

/// The quantile of each histogram among `elements`. Those that are not buckets are passed over.
pub(super) fn quantiles(quantile: f64, elements: Elements) -> Elements {
    let mut histograms = OrderedMap::<Labels, Vec<Bucket>>::default();
    for (labels, cumulative) in elements {
        if let Some(Ok(upper_bound)) = labels.get(BOUND_LABEL).map(str::parse) {
            let histogram = labels.filter(|label| label != BOUND_LABEL);
            histograms.entry(histogram).or_default().push(Bucket { upper_bound, cumulative });
        }
    }
    histograms.into_iter().map(|(labels, it)| (labels, bucket_quantile(quantile, it))).collect()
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
