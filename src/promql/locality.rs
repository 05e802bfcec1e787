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
        Vector::Recorded(recorded) => recorded.rules.iter().all(|(labels, input)| {
            labels.get(INSTANCE_LABEL).is_none() && keeps_instances_apart(input)
        }),
        Vector::OverTime(function, ..) => has_plain_parameter(function),
        Vector::OverSubquery(function, subquery) => {
            has_plain_parameter(function) && keeps_instances_apart(&subquery.input)
        }
        // These give a result where an instance has no series, and without its label.
        Vector::FromScalar(_) | Vector::Absent(..) => false,
        Vector::Map(function, input) => {
            let is_plain = match function {
                ValueFunction::Plain(_) => true,
                ValueFunction::Round { step } => reads_no_series(step),
                ValueFunction::Clamp { min, max } => reads_no_series(min) && reads_no_series(max),
            };
            is_plain && keeps_instances_apart(input)
        }
        Vector::HistogramQuantile(scalar, input) | Vector::WithScalar(_, _, scalar, input) => {
            reads_no_series(scalar) && keeps_instances_apart(input)
        }
        Vector::HistogramFraction(bounds, input) => {
            bounds.iter().all(reads_no_series) && keeps_instances_apart(input)
        }
        Vector::OfHistogram(_, input) | Vector::Timestamp(input) | Vector::Sort(_, input) => {
            keeps_instances_apart(input)
        }
        Vector::Label(function, input) => {
            function.target != INSTANCE_LABEL && keeps_instances_apart(input)
        }
        Vector::Quantile(scalar, grouping, input) | Vector::First(_, scalar, grouping, input) => {
            reads_no_series(scalar)
                && grouping.keeps(INSTANCE_LABEL)
                && keeps_instances_apart(input)
        }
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

fn has_plain_parameter(function: &RangeFunction<Scalar>) -> bool {
    match function {
        RangeFunction::PredictLinear(it) | RangeFunction::Quantile(it) => reads_no_series(it),
        _ => true,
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
            ("max_over_time(rate(m[1m])[5m:])", true),
            ("topk by (instance) (1, label_join(m, 'a', '-', 'b'))", true),
            ("topk(1, m)", false),
            ("label_replace(m, 'instance', 'x', '', '')", false),
            ("max_over_time(sum(m)[5m:])", false),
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
