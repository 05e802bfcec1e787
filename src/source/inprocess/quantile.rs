//! Percentiles of recorded distributions.

use hdrhistogram::Histogram;

use super::Distribution;
use super::distribution::{BUCKET_BITS, upper_bound};

/// An HDR histogram counts whole units, and here at most this many.
const CEILING: u64 = 1 << 62;

/// How much larger a unit may become, and still resolve what was above the ceiling.
const UNIT_STEP: f64 = (CEILING >> BUCKET_BITS) as f64;

/// The smallest value that a share `quantile` of all `slices` together does not exceed.
///
/// It is infinite if it lies above [`super::MAX_VALUE`], and NaN if nothing was recorded.
pub(crate) fn quantile_of(slices: &[&Distribution], quantile: f64) -> f64 {
    let Some(largest) = slices.iter().map(|slice| slice.largest).reduce(f64::max) else {
        return f64::NAN;
    };
    let least_positive = slices
        .iter()
        .filter_map(|slice| slice.counts().map(|(bucket, _)| bucket).find(|bucket| *bucket > 0))
        .min()
        .filter(|bucket| upper_bound(*bucket).is_finite());
    // The largest power of two of which every bucket's bound is a multiple.
    let octave = least_positive.map_or(1.0, |it| upper_bound(it >> BUCKET_BITS << BUCKET_BITS));
    let mut unit = octave / f64::from(1 << BUCKET_BITS);
    while unit <= super::MAX_VALUE {
        match quantile_in_units(slices, quantile, unit) {
            None => return f64::NAN,
            Some(CEILING) => unit *= UNIT_STEP,
            Some(units) => return (units as f64 * unit).min(largest),
        }
    }
    f64::INFINITY
}

fn quantile_in_units(slices: &[&Distribution], quantile: f64, unit: f64) -> Option<u64> {
    let precision = slices.iter().map(|slice| slice.precision).max()?;
    let mut merged = Histogram::<u64>::new(precision as u8).ok()?;
    for (bucket, count) in slices.iter().flat_map(|slice| slice.counts()) {
        let units = ((upper_bound(bucket) / unit) as u64).min(CEILING);
        merged.record_n(units, count.min(u64::MAX - merged.len())).ok()?;
    }
    // As floats, 99.9% of 1,000 is a hair above 999, which must not be rounded up to 1,000.
    let quantile = quantile * (1.0 - 4.0 * f64::EPSILON);
    (!merged.is_empty()).then(|| merged.lowest_equivalent(merged.value_at_quantile(quantile)))
}
