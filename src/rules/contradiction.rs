//! Histograms that contradict themselves, and whether a percentile depends on that.

use super::Reading;
use super::histogram::{Counts, merged_quantile};
use crate::model::quantity::Dimension;

/// A scrape that races with observations may see them in some series and not in others: up to this
/// many, and this share of all.
const RACE_ALLOWANCE: (f64, f64) = (2.0, 0.02);
/// Percentiles that differ by less than this share are the same.
const TOLERANCE: f64 = 0.01;

/// A histogram, with the number of observations that its `_count` states.
pub(super) struct Stated {
    pub(super) counts: Counts,
    pub(super) count: Option<f64>,
}

pub(super) fn exceeds(larger: f64, smaller: f64) -> bool {
    larger - smaller > RACE_ALLOWANCE.0 + RACE_ALLOWANCE.1 * larger
}

impl Stated {
    /// In words, for after the histogram's name.
    pub(super) fn contradiction(&self) -> Option<String> {
        let show = |count| Dimension::Plain.format(count);
        let mut fullest = *self.counts.buckets().first()?;
        for bucket in self.counts.buckets() {
            if exceeds(fullest.cumulative, bucket.cumulative) {
                return Some(format!(
                    "has {} observations up to {} but {} up to {}; have its exporter make the buckets cumulative",
                    show(fullest.cumulative),
                    show(fullest.upper_bound),
                    show(bucket.cumulative),
                    show(bucket.upper_bound),
                ));
            }
            fullest = if bucket.cumulative > fullest.cumulative { *bucket } else { fullest };
        }
        let total = self.counts.total();
        self.count.filter(|count| exceeds(count.max(total), count.min(total))).map(|count| {
            let [total, count] = [total, count].map(show);
            format!("has {total} observations in its buckets but a count of {count}; correct its exporter")
        })
    }

    /// The ways to mend it that give the lowest and the highest percentiles. `None` if its buckets
    /// have more observations than it has in all, which leaves nothing to go by.
    fn extremes(&self) -> Option<[Counts; 2]> {
        let total = self.counts.total();
        let count = self.count.unwrap_or(total);
        match self.contradiction() {
            None => Some([self.counts.clone(), self.counts.clone()]),
            _ if self.counts.buckets().iter().any(|it| exceeds(it.cumulative, total)) => None,
            _ => {
                Some([self.counts.raised(total.min(count)), self.counts.lowered(total.max(count))])
            }
        }
    }
}

/// The quantile of all `histograms`, unless it depends on how their contradictions are mended.
pub(super) fn certain_quantile(quantile: f64, histograms: &[Stated]) -> Option<Reading> {
    let extremes: Vec<_> = histograms.iter().map(Stated::extremes).collect::<Option<_>>()?;
    let (lowest, highest): (Vec<_>, Vec<_>) =
        extremes.into_iter().map(|[low, high]| (low, high)).unzip();
    match [lowest, highest].map(|counts| merged_quantile(quantile, &counts)) {
        [Reading::Exact(low), Reading::Exact(high)] => {
            ((high - low).abs() <= high.abs() * TOLERANCE).then_some(Reading::Exact(low))
        }
        [low, high] => (low == high).then_some(low),
    }
}
