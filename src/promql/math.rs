//! Arithmetic on plain values, with Prometheus's treatment of NaN, infinities and rounding.

use std::cmp::Ordering;

use super::tree::{Aggregation, Arithmetic, Comparison, Operator, Order};

impl Operator {
    /// `None` if a filter drops the pair.
    pub(super) fn apply(self, left: f64, right: f64) -> Option<f64> {
        match self {
            Self::Arithmetic(arithmetic) => Some(arithmetic.apply(left, right)),
            Self::Filter(comparison) => comparison.holds(left, right).then_some(left),
            Self::Bool(comparison) => Some(comparison.holds(left, right).into()),
        }
    }

    pub(super) fn is_filter(self) -> bool {
        matches!(self, Self::Filter(_))
    }
}

impl Arithmetic {
    fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Remainder => left % right,
            Self::Power => left.powf(right),
            Self::Atan2 => left.atan2(right),
        }
    }
}

impl Comparison {
    fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Greater => left > right,
            Self::AtLeast => left >= right,
        }
    }
}

impl Aggregation {
    /// The least and the greatest value are NaN only if all values are.
    pub(super) fn of(self, values: impl IntoIterator<Item = f64>) -> f64 {
        let values = values.into_iter();
        match self {
            Self::Sum => sum(values),
            Self::Avg => mean(values),
            Self::Min => values.fold(f64::NAN, f64::min),
            Self::Max => values.fold(f64::NAN, f64::max),
            Self::Count => values.count() as f64,
            Self::Group => 1.0,
            Self::Stddev => variance(values).sqrt(),
            Self::Stdvar => variance(values),
        }
    }
}

impl Order {
    /// NaN comes last in either order.
    pub(super) fn compare(self, a: f64, b: f64) -> Ordering {
        let by_value = if self == Self::Ascending { a.total_cmp(&b) } else { b.total_cmp(&a) };
        a.is_nan().cmp(&b.is_nan()).then(by_value)
    }
}

/// A Kahan-Neumaier sum, which carries along what rounding took from it.
#[derive(Clone, Copy, Default)]
struct Compensated {
    rounded: f64,
    lost: f64,
}

impl Compensated {
    fn plus(self, value: f64) -> Self {
        let rounded = self.rounded + value;
        if rounded.is_infinite() {
            return Self { rounded, lost: 0.0 };
        }
        let is_smaller = value.abs() <= self.rounded.abs();
        let (large, small) = if is_smaller { (self.rounded, value) } else { (value, self.rounded) };
        Self { rounded, lost: self.lost + ((large - rounded) + small) }
    }

    fn map(self, scale: impl Fn(f64) -> f64) -> Self {
        Self { rounded: scale(self.rounded), lost: scale(self.lost) }
    }

    fn total(self) -> f64 {
        self.rounded + self.lost
    }
}

pub(super) fn sum(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(Compensated::default(), Compensated::plus).total()
}

/// Divides the sum, or from where that would overflow, keeps a running mean.
fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = values.peekable();
    let (mut sum, mut count) = (Compensated::default(), 0.0);
    while let Some(value) = values.next_if(|it| count == 0.0 || !(sum.rounded + it).is_infinite()) {
        sum = sum.plus(value);
        count += 1.0;
    }
    let mut mean = sum.map(|part| part / count);
    for value in values {
        let weight = count / (count + 1.0);
        count += 1.0;
        mean = mean.map(|part| part * weight).plus(value / count);
    }
    mean.total()
}

/// Of the whole population, by Welford's method, which keeps its precision under a large mean.
fn variance(values: impl Iterator<Item = f64>) -> f64 {
    let (mut mean, mut squares, mut count) = (Compensated::default(), Compensated::default(), 0.0);
    for value in values {
        let distance = value - mean.total();
        count += 1.0;
        mean = mean.plus(distance / count);
        squares = squares.plus(distance * (value - mean.total()));
    }
    squares.total() / count
}

/// What Prometheus answers, whatever the data, for a quantile that is not within 0 to 1.
pub(super) fn improper_quantile(quantile: f64) -> Option<f64> {
    (!(0.0..=1.0).contains(&quantile)).then_some(quantile * f64::INFINITY)
}

/// Interpolates between the two nearest values. NaN ranks lowest.
pub(super) fn quantile(quantile: f64, mut values: Vec<f64>) -> Option<f64> {
    let last = values.len().checked_sub(1)?;
    improper_quantile(quantile).or_else(|| {
        values.sort_by(|a, b| b.is_nan().cmp(&a.is_nan()).then(a.total_cmp(b)));
        let rank = quantile * last as f64;
        let (below, weight) = (rank as usize, rank.fract());
        Some(values.get(below)? * (1.0 - weight) + values.get(last.min(below + 1))? * weight)
    })
}

/// To the nearest multiple of `step`; a tie goes up.
pub(super) fn round(value: f64, step: f64) -> f64 {
    let steps_per_unit = step.recip();
    (value * steps_per_unit + 0.5).floor() / steps_per_unit
}

pub(super) fn clamp(value: f64, min: f64, max: f64) -> f64 {
    greater(min, -greater(-max, -value))
}

/// As in Go, NaN wins over everything but positive infinity.
fn greater(a: f64, b: f64) -> f64 {
    let greater = a.max(b);
    if (a.is_nan() || b.is_nan()) && greater != f64::INFINITY { f64::NAN } else { greater }
}
