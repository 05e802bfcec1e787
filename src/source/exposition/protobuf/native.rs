//! From a native histogram's spans and deltas to its buckets.

use std::ops::RangeInclusive;

use super::messages::{Histogram, Span, count_of};
use crate::model::{SparseBucket, SparseHistogram};

const SCHEMAS: RangeInclusive<i32> = -4..=8;

/// Why a native histogram is malformed.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub(super) enum NativeFault {
    #[error("its schema is {0}, and not from -4 to 8")]
    Schema(i32),
    #[error("its spans do not match its buckets")]
    Spans,
    #[error("a count or its zero threshold is negative or no number")]
    Count,
}

/// `None` if the histogram has only classic buckets.
pub(super) fn decode(histogram: &Histogram) -> Option<Result<SparseHistogram, NativeFault>> {
    let Histogram { positive_spans, negative_spans, zero_threshold, zero_count, .. } = histogram;
    let has_spans = !(positive_spans.is_empty() && negative_spans.is_empty());
    (has_spans || *zero_threshold > 0.0 || *zero_count > 0).then(|| decode_native(histogram))
}

fn decode_native(it: &Histogram) -> Result<SparseHistogram, NativeFault> {
    if !SCHEMAS.contains(&it.schema) {
        return Err(NativeFault::Schema(it.schema));
    }
    let negative = side(it.schema, &it.negative_spans, &it.negative_deltas, &it.negative_counts)?;
    let positive = side(it.schema, &it.positive_spans, &it.positive_deltas, &it.positive_counts)?;
    let zero = SparseBucket {
        lower: -it.zero_threshold,
        upper: it.zero_threshold,
        count: count_of(it.zero_count, it.float_zero_count),
    };
    let negative = negative.into_iter().map(SparseBucket::mirrored);
    let buckets: Vec<_> = negative.chain([zero]).chain(positive).collect();
    let count = count_of(it.count, it.float_count);
    let mut numbers = buckets.iter().map(|it| it.count).chain([count, it.zero_threshold]);
    match numbers.all(|number| (0.0..f64::INFINITY).contains(&number)) {
        true => Ok(SparseHistogram::new(count, it.sum, Some(it.schema), buckets)),
        false => Err(NativeFault::Count),
    }
}

/// Whole counts come as `deltas`, each from the bucket before, and fractions as `counts`.
fn side(
    schema: i32,
    spans: &[Span],
    deltas: &[i64],
    counts: &[f64],
) -> Result<Vec<SparseBucket>, NativeFault> {
    let sums = deltas.iter().scan(0i64, |sum, delta| {
        *sum = sum.saturating_add(*delta);
        Some(*sum as f64)
    });
    let mut counts = sums.chain(counts.iter().copied());
    let (mut buckets, mut index) = (Vec::new(), 0.0);
    for (number, span) in spans.iter().enumerate() {
        if number > 0 && span.offset < 0 {
            return Err(NativeFault::Spans);
        }
        index += f64::from(span.offset);
        for _ in 0..span.length {
            let count = counts.next().ok_or(NativeFault::Spans)?;
            buckets.push(SparseBucket::exponential(schema, index, count));
            index += 1.0;
        }
    }
    if counts.next().is_some() { Err(NativeFault::Spans) } else { Ok(buckets) }
}
