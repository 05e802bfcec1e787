//! A supported expression. Its types rule out whatever could not be evaluated.

use std::time::Duration;

use super::formula::Formula;
use super::labelling::LabelFunction;
use crate::model::naming::spelled_alike;
use crate::model::{Labels, NAME_LABEL, Selector, Want};

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Expr {
    Scalar(Scalar),
    Vector(Vector),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Scalar {
    /// Held as bits, so that an expression with `NaN` in it equals itself.
    Literal(u64),
    Time,
    OnlyValueOf(Box<Vector>),
    Binary(Operator, Box<Scalar>, Box<Scalar>),
}

impl Scalar {
    pub(super) fn literal(value: f64) -> Self {
        Self::Literal(value.to_bits())
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Vector {
    Instant(Lookup),
    Recorded(Box<Recorded>),
    OverTime(RangeFunction<Scalar>, Lookup, Duration),
    OverSubquery(RangeFunction<Scalar>, Box<Subquery>),
    FromScalar(Scalar),
    Map(ValueFunction, Box<Vector>),
    Timestamp(Box<Vector>),
    Label(LabelFunction, Box<Vector>),
    Sort(Order, Box<Vector>),
    Absent(Labels, Box<Vector>),
    HistogramQuantile(Scalar, Box<Vector>),
    /// The share of observations between a lower and an upper bound.
    HistogramFraction([Scalar; 2], Box<Vector>),
    OfHistogram(HistogramFunction, Box<Vector>),
    Aggregate(Aggregation, Grouping, Box<Vector>),
    Quantile(Scalar, Grouping, Box<Vector>),
    /// `topk` and `bottomk`: the first so many of each group.
    First(Order, Scalar, Grouping, Box<Vector>),
    /// An operator between a vector and a scalar that stands on the given side.
    WithScalar(Operator, Side, Scalar, Box<Vector>),
    Join(Operator, Matching, Box<Vector>, Box<Vector>),
    Set(SetOperator, Grouping, Box<Vector>, Box<Vector>),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Lookup {
    pub(super) selector: Selector,
    pub(super) offset: Duration,
}

/// A selector of a metric that recording rules give.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Recorded {
    pub(super) lookup: Lookup,
    /// For each rule, the labels that it sets and its expression.
    pub(super) rules: Vec<(Labels, Vector)>,
}

/// `input[length:step] offset offset`.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Subquery {
    pub(super) input: Vector,
    pub(super) length: Duration,
    /// Never zero.
    pub(super) step: Duration,
    pub(super) offset: Duration,
    /// Those of the selectors in `input`.
    pub(super) wants: Vec<Want>,
}

/// A function of a series' points. `P` is its parameter, before or after evaluation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum RangeFunction<P> {
    Rate,
    Irate,
    Increase,
    Delta,
    Idelta,
    Deriv,
    PredictLinear(P),
    Changes,
    Resets,
    Aggregate(Aggregation),
    First,
    Last,
    Quantile(P),
}

impl<P> RangeFunction<P> {
    /// Whether it takes its series for counters, and gives their growth.
    pub(super) fn is_increase(&self) -> bool {
        matches!(self, Self::Rate | Self::Irate | Self::Increase)
    }

    /// Whether it gives one of the series' own samples, and so keeps the metric's name.
    pub(super) fn keeps_name(&self) -> bool {
        matches!(self, Self::First | Self::Last)
    }

    /// Whether more points can only make the result larger.
    pub(super) fn adds_up(&self) -> bool {
        matches!(
            self,
            Self::Increase
                | Self::Changes
                | Self::Resets
                | Self::Aggregate(Aggregation::Sum | Aggregation::Count)
        )
    }

    pub(super) fn bind<E>(
        &self,
        evaluate: impl FnOnce(&P) -> Result<f64, E>,
    ) -> Result<RangeFunction<f64>, E> {
        Ok(match self {
            Self::Rate => RangeFunction::Rate,
            Self::Irate => RangeFunction::Irate,
            Self::Increase => RangeFunction::Increase,
            Self::Delta => RangeFunction::Delta,
            Self::Idelta => RangeFunction::Idelta,
            Self::Deriv => RangeFunction::Deriv,
            Self::PredictLinear(seconds) => RangeFunction::PredictLinear(evaluate(seconds)?),
            Self::Changes => RangeFunction::Changes,
            Self::Resets => RangeFunction::Resets,
            Self::Aggregate(aggregation) => RangeFunction::Aggregate(*aggregation),
            Self::First => RangeFunction::First,
            Self::Last => RangeFunction::Last,
            Self::Quantile(quantile) => RangeFunction::Quantile(evaluate(quantile)?),
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum HistogramFunction {
    Count,
    Sum,
    Average,
}

/// A function of each element's value.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum ValueFunction {
    Plain(Formula),
    Round { step: Scalar },
    Clamp { min: Scalar, max: Scalar },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Aggregation {
    Sum,
    Avg,
    Min,
    Max,
    Count,
    Group,
    Stddev,
    Stdvar,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Order {
    Ascending,
    Descending,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Arithmetic(Arithmetic),
    /// Keeps the elements for which the comparison holds.
    Filter(Comparison),
    /// A comparison with `bool`.
    Bool(Comparison),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Atan2,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum SetOperator {
    And,
    Or,
    Unless,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Side {
    Left,
    Right,
}

/// Which labels tell groups apart.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Grouping {
    /// `by` or `on`.
    Only(Vec<String>),
    /// `without` or `ignoring`.
    Except(Vec<String>),
}

impl Grouping {
    pub(super) fn keeps(&self, label: &str) -> bool {
        match self {
            Self::Only(labels) => labels.iter().any(|listed| spelled_alike(listed, label)),
            Self::Except(labels) => labels.iter().all(|listed| !spelled_alike(listed, label)),
        }
    }

    /// As [`Self::keeps`], but the metric's name counts only where it is asked for.
    pub(super) fn groups_by(&self, label: &str) -> bool {
        self.keeps(label) && (matches!(self, Self::Only(_)) || label != NAME_LABEL)
    }

    /// Whether all series that have `labels`, among others, are of one group.
    pub(super) fn is_decided_by(&self, labels: &Labels) -> bool {
        // A name with a dot or an underscore has other spellings, which a series may have too.
        let is_given = |name: &String| !name.contains(['.', '_']) && labels.get(name).is_some();
        matches!(self, Self::Only(names) if names.iter().all(is_given))
    }

    /// The group that `series` is in.
    pub(super) fn group_of(&self, series: &Labels) -> Labels {
        series.filter(|label| self.groups_by(label))
    }
}

/// How an operator pairs the elements of two vectors.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Matching {
    pub(super) grouping: Grouping,
    /// The side that may have many elements in a group, and the labels they take from the other.
    pub(super) many: Option<(Side, Vec<String>)>,
}
