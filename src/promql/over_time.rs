//! Functions of the points that one series has in a range.

use std::time::Duration;

use super::math;
use super::tree::RangeFunction;
use crate::model::Timestamp;
use crate::store::{Point, Range};

/// `None` if the range, which ended `offset` ago, has too few points.
pub(super) fn apply(
    function: RangeFunction<f64>,
    range: Range<'_>,
    offset: Duration,
) -> Option<f64> {
    let (first, last) = (range.points().next()?, range.points().next_back()?);
    let values = range.points().map(|point| point.value);
    let count_steps = |counts: fn(f64, f64) -> bool| {
        steps(range).filter(|&(before, after)| counts(before, after)).count() as f64
    };
    Some(match function {
        RangeFunction::Aggregate(aggregation) => aggregation.of(values),
        RangeFunction::First => first.value,
        RangeFunction::Last => last.value,
        RangeFunction::Quantile(quantile) => math::quantile(quantile, values.collect())?,
        RangeFunction::Resets => count_steps(|before, after| after < before),
        RangeFunction::Changes => {
            count_steps(|before, after| before != after && !(before.is_nan() && after.is_nan()))
        }
        _ if values.len() < 2 => return None,
        RangeFunction::Idelta => last.value - range.points().nth_back(1)?.value,
        RangeFunction::Irate => {
            let before = range.points().nth_back(1)?;
            let was_reset = last.value < before.value;
            let growth = if was_reset { last.value } else { last.value - before.value };
            growth / last.at.seconds_since(before.at)
        }
        RangeFunction::Delta => (last.value - first.value) * stretch(range, first, last, None),
        RangeFunction::Increase | RangeFunction::Rate => {
            let resets = steps(range).filter(|(before, after)| after < before);
            let growth = resets.fold(last.value - first.value, |sum, (lost, _)| sum + lost);
            growth * growth_factor(function, range, (first, last), growth)
        }
        RangeFunction::Deriv => fit_line(range, first, first.at).slope,
        RangeFunction::PredictLinear(seconds) => {
            let line = fit_line(range, first, range.end + offset);
            line.slope * seconds + line.intercept
        }
    })
}

/// What `rate` or `increase` multiplies a counter's `growth` from `first` to `last` by.
pub(super) fn growth_factor(
    function: RangeFunction<f64>,
    range: Range<'_>,
    (first, last): (Point, Point),
    growth: f64,
) -> f64 {
    let stretch = stretch(range, first, last, Some(growth));
    let is_rate = function == RangeFunction::Rate;
    if is_rate { stretch / range.end.seconds_since(range.start) } else { stretch }
}

/// Each value with the one after it.
fn steps(range: Range<'_>) -> impl Iterator<Item = (f64, f64)> {
    let values = range.points().map(|point| point.value);
    values.clone().zip(values.skip(1))
}

/// The factor that extrapolates a change between `first` and `last` towards the range's edges.
fn stretch(range: Range<'_>, first: Point, last: Point, counter_growth: Option<f64>) -> f64 {
    let sampled = last.at.seconds_since(first.at);
    let spacing = sampled / (range.points().len() - 1) as f64;
    // A gap in which a point is missing means that the series began or ended there.
    let bridged = |gap: f64| if gap >= spacing * 1.1 { spacing / 2.0 } else { gap };
    let mut before = bridged(first.at.seconds_since(range.start));
    let after = bridged(range.end.seconds_since(last.at));
    if let Some(growth) = counter_growth.filter(|&growth| growth > 0.0 && first.value >= 0.0) {
        // A counter is not extrapolated to below zero.
        before = before.min(sampled * (first.value / growth));
    }
    (sampled + before + after) / sampled
}

struct Line {
    slope: f64,
    intercept: f64,
}

/// The least-squares line through the points, over the seconds since `origin`.
fn fit_line(range: Range<'_>, first: Point, origin: Timestamp) -> Line {
    // Rounding must not give a flat series a slope.
    if first.value.is_finite() && range.points().all(|point| point.value == first.value) {
        return Line { slope: 0.0, intercept: first.value };
    }
    let sum = |term: fn(f64, f64) -> f64| {
        math::sum(range.points().map(|point| term(point.at.seconds_since(origin), point.value)))
    };
    let count = range.points().len() as f64;
    let (sum_x, sum_y) = (sum(|x, _| x), sum(|_, y| y));
    let covariance = sum(|x, y| x * y) - sum_x * sum_y / count;
    let variance = sum(|x, _| x * x) - sum_x * sum_x / count;
    let slope = covariance / variance;
    Line { slope, intercept: sum_y / count - slope * sum_x / count }
}
