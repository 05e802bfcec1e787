//! Whether an expression can be evaluated for one instance without looking at the others.

use super::tree::{Expr, Matching, RangeFunction, Scalar, ValueFunction, Vector};
use crate::model::INSTANCE_LABEL;

/// True if each result carries an `instance` label and follows from that instance's series alone.
pub(super) fn is_per_instance(root: &Expr) -> bool {
    matches!(root, Expr::Vector(vector) if keeps_instances_apart(vector))
}

fn keeps_instances_apart(vector: &Vector) -> bool {
    match vector {
        Vector::Instant(_) => true,
        Vector::OverTime(RangeFunction::PredictLinear(it) | RangeFunction::Quantile(it), ..) => {
            reads_no_series(it)
        }
        Vector::OverTime(..) => true,
        // These give a result where an instance has no series, and without its label.
        Vector::FromScalar(_) | Vector::Absent(..) => false,
        Vector::Map(function, input) => {
            let is_plain = match function {
                ValueFunction::Abs | ValueFunction::Ceil | ValueFunction::Floor => true,
                ValueFunction::Round { step } => reads_no_series(step),
                ValueFunction::Clamp { min, max } => reads_no_series(min) && reads_no_series(max),
            };
            is_plain && keeps_instances_apart(input)
        }
        Vector::HistogramQuantile(scalar, input) | Vector::WithScalar(_, _, scalar, input) => {
            reads_no_series(scalar) && keeps_instances_apart(input)
        }
        Vector::OfHistogram(_, input) => keeps_instances_apart(input),
        Vector::Aggregate(_, grouping, input) => {
            grouping.keeps(INSTANCE_LABEL) && keeps_instances_apart(input)
        }
        Vector::Join(_, Matching { grouping, .. }, left, right)
        | Vector::Set(_, grouping, left, right) => {
            grouping.keeps(INSTANCE_LABEL)
                && keeps_instances_apart(left)
                && keeps_instances_apart(right)
        }
    }
}

fn reads_no_series(scalar: &Scalar) -> bool {
    match scalar {
        Scalar::Literal(_) | Scalar::Time => true,
        Scalar::OnlyValueOf(_) => false,
        Scalar::Binary(_, left, right) => reads_no_series(left) && reads_no_series(right),
    }
}

#[cfg(test)]
mod tests {
    use crate::promql::Query;

    #[test]
    fn an_expression_is_per_instance_unless_it_mixes_instances_or_drops_the_label() {
        for (text, expected) in [
            ("rate(m[1m]) / rate(n[1m]) * 100", true),
            ("time() - m", true),
            ("histogram_quantile(0.9, sum by (instance, le) (rate(m[1m])))", true),
            ("sum without (code) (m) or on (instance) n", true),
            ("sum(m)", false),
            ("sum without (instance) (m)", false),
            ("m / scalar(avg(m))", false),
            ("m / on (job) group_left avg by (job) (m)", false),
            ("m unless ignoring (instance) n", false),
            ("clamp_max(m, scalar(n))", false),
            ("m or vector(0)", false),
            ("absent(m)", false),
        ] {
            assert_eq!(Query::parse(text).unwrap().is_per_instance(), expected, "{text}");
        }
    }
}
