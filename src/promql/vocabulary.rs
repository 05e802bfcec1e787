//! The supported functions, aggregations and operators, by name.

use super::formula::Formula;
use super::tree::{
    Aggregation, Arithmetic, Comparison, HistogramFunction, RangeFunction, Scalar, SetOperator,
    ValueFunction,
};

/// Those without a parameter.
pub(super) const AGGREGATIONS: [(&str, Aggregation); 8] = [
    ("sum", Aggregation::Sum),
    ("avg", Aggregation::Avg),
    ("min", Aggregation::Min),
    ("max", Aggregation::Max),
    ("count", Aggregation::Count),
    ("group", Aggregation::Group),
    ("stddev", Aggregation::Stddev),
    ("stdvar", Aggregation::Stdvar),
];

pub(super) const HISTOGRAM_FUNCTIONS: [(&str, HistogramFunction); 3] = [
    ("histogram_count", HistogramFunction::Count),
    ("histogram_sum", HistogramFunction::Sum),
    ("histogram_avg", HistogramFunction::Average),
];

#[derive(Clone, Copy)]
pub(super) enum Infix {
    Compute(Arithmetic),
    Compare(Comparison),
    Combine(SetOperator),
}

pub(super) const OPERATORS: [(&str, Infix); 16] = [
    ("+", Infix::Compute(Arithmetic::Add)),
    ("-", Infix::Compute(Arithmetic::Subtract)),
    ("*", Infix::Compute(Arithmetic::Multiply)),
    ("/", Infix::Compute(Arithmetic::Divide)),
    ("%", Infix::Compute(Arithmetic::Remainder)),
    ("^", Infix::Compute(Arithmetic::Power)),
    ("atan2", Infix::Compute(Arithmetic::Atan2)),
    ("==", Infix::Compare(Comparison::Equal)),
    ("!=", Infix::Compare(Comparison::NotEqual)),
    ("<", Infix::Compare(Comparison::Less)),
    ("<=", Infix::Compare(Comparison::AtMost)),
    (">", Infix::Compare(Comparison::Greater)),
    (">=", Infix::Compare(Comparison::AtLeast)),
    ("and", Infix::Combine(SetOperator::And)),
    ("or", Infix::Combine(SetOperator::Or)),
    ("unless", Infix::Combine(SetOperator::Unless)),
];

pub(super) fn range_function(name: &str) -> Option<RangeFunction<Scalar>> {
    Some(match name {
        "rate" => RangeFunction::Rate,
        "irate" => RangeFunction::Irate,
        "increase" => RangeFunction::Increase,
        "delta" => RangeFunction::Delta,
        "idelta" => RangeFunction::Idelta,
        "deriv" => RangeFunction::Deriv,
        "changes" => RangeFunction::Changes,
        "resets" => RangeFunction::Resets,
        "present_over_time" => RangeFunction::Aggregate(Aggregation::Group),
        "first_over_time" => RangeFunction::First,
        "last_over_time" => RangeFunction::Last,
        _ => RangeFunction::Aggregate(find(&AGGREGATIONS, name.strip_suffix("_over_time")?)?),
    })
}

pub(super) fn value_function(name: &str, parameters: Vec<Scalar>) -> Option<ValueFunction> {
    let mut parameters = parameters.into_iter();
    let mut next_or = |default| parameters.next().unwrap_or(Scalar::literal(default));
    Some(match name {
        "round" => ValueFunction::Round { step: next_or(1.0) },
        "clamp" | "clamp_min" => {
            ValueFunction::Clamp { min: next_or(f64::NEG_INFINITY), max: next_or(f64::INFINITY) }
        }
        "clamp_max" => ValueFunction::Clamp {
            min: Scalar::literal(f64::NEG_INFINITY),
            max: next_or(f64::INFINITY),
        },
        _ => ValueFunction::Plain(Formula::named(name)?),
    })
}

pub(super) fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find_map(|(listed, meaning)| (*listed == name).then_some(*meaning))
}
