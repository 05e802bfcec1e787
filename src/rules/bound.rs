//! Bounds: the healthy side of a threshold.

use std::fmt;
use std::str::FromStr;

use super::Reading;
use crate::model::Complaint;
use crate::model::quantity::Quantity;
use crate::model::text::excerpt;

/// How a healthy value relates to a threshold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Above,
    AtLeast,
    Below,
    AtMost,
    Equals,
    NotEquals,
}

/// Each operator's spellings, in lower case and without separators.
const SPELLINGS: &[(Operator, &[&str])] = &[
    (Operator::Below, &["below", "<", "lt", "lessthan"]),
    (Operator::AtMost, &["atmost", "<=", "le", "lte", "lessthanequal", "lessthanorequal"]),
    (Operator::Above, &["above", ">", "gt", "greaterthan"]),
    (Operator::AtLeast, &["atleast", ">=", "ge", "gte", "greaterthanequal", "greaterthanorequal"]),
    (Operator::Equals, &["equals", "==", "=", "eq", "equal"]),
    (Operator::NotEquals, &["notequals", "!=", "ne", "notequal"]),
];

impl Operator {
    pub(super) fn admits(self, value: f64, threshold: f64) -> bool {
        match self {
            Self::Above => value > threshold,
            Self::AtLeast => value >= threshold,
            Self::Below => value < threshold,
            Self::AtMost => value <= threshold,
            Self::Equals => value == threshold,
            Self::NotEquals => value != threshold,
        }
    }

    /// Its key in a rule file.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::Above => "above",
            Self::AtLeast => "at_least",
            Self::Below => "below",
            Self::AtMost => "at_most",
            Self::Equals => "equals",
            Self::NotEquals => "not_equals",
        }
    }
}

impl FromStr for Operator {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        let word = text.trim().to_ascii_lowercase().replace(['_', '-', ' '], "");
        if word.is_empty() {
            return Err(Complaint::new(
                "the operator is empty: YAML reads an unquoted `>` as the start of a text block",
                "quote it, as in `operator: \">\"`, or write GREATER_THAN",
            ));
        }
        let found = SPELLINGS.iter().find(|(_, spellings)| spellings.contains(&word.as_str()));
        found.map(|(operator, _)| *operator).ok_or_else(|| {
            Complaint::new(
                format!("`{}` is not an operator", excerpt(text)),
                "use LESS_THAN, LESS_THAN_EQUAL, GREATER_THAN, GREATER_THAN_EQUAL, EQUAL or NOT_EQUAL",
            )
        })
    }
}

/// One condition that a healthy value meets.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Bound {
    pub(crate) operator: Operator,
    pub(crate) threshold: Quantity,
}

impl Bound {
    pub(crate) fn admits(&self, value: f64) -> bool {
        self.operator.admits(value, self.threshold.value)
    }

    fn refuses_all_above(&self, least: f64) -> bool {
        matches!(self.operator, Operator::Below | Operator::AtMost | Operator::Equals)
            && least >= self.threshold.value
    }

    /// How far `value` is on the healthy side; negative beyond it.
    fn margin(&self, value: f64) -> f64 {
        let excess = value - self.threshold.value;
        match self.operator {
            Operator::Above | Operator::AtLeast => excess,
            Operator::Below | Operator::AtMost => -excess,
            Operator::Equals => -excess.abs(),
            Operator::NotEquals => excess.abs(),
        }
    }
}

/// Conditions that must all hold. With none, every value is healthy.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Bounds(pub(crate) Vec<Bound>);

impl Bounds {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn admit(&self, value: f64) -> bool {
        self.0.iter().all(|bound| bound.admits(value))
    }

    /// The highest healthy value, if all bounds are upper ones.
    pub(crate) fn ceiling(&self) -> Option<f64> {
        let upper = |it: &Bound| {
            matches!(it.operator, Operator::Below | Operator::AtMost).then_some(it.threshold.value)
        };
        self.0.iter().map(upper).reduce(|a, b| Some(a?.min(b?)))?
    }

    /// True only where the reading is known to be outside.
    pub(crate) fn are_breached_by(&self, reading: &Reading) -> bool {
        match *reading {
            Reading::Exact(value) => !self.admit(value),
            Reading::Exceeds(least) => self.0.iter().any(|bound| bound.refuses_all_above(least)),
            Reading::Firing(_) | Reading::NoResult | Reading::Unknown(_) => false,
        }
    }

    /// The distance to the nearest bound. Of several values, the worst has the smallest.
    pub(crate) fn margin(&self, value: f64) -> f64 {
        self.0.iter().map(|bound| bound.margin(value)).fold(f64::INFINITY, f64::min)
    }

    /// How badly `value` breaches: 1 at a bound, and 2 when it is a whole threshold's size beyond.
    pub(crate) fn severity(&self, value: f64) -> f64 {
        let of = |bound: &Bound| match bound.threshold.value.abs() {
            0.0 => 1.0 - bound.margin(value),
            threshold => 1.0 - bound.margin(value) / threshold,
        };
        self.0.iter().map(of).fold(0.0, f64::max)
    }

    /// Each threshold and its two neighbours: whatever holds for all of these holds for any value.
    pub(crate) fn edge_values(&self) -> impl Iterator<Item = f64> {
        let thresholds = self.0.iter().map(|bound| bound.threshold.value);
        thresholds.flat_map(|value| [value.next_down(), value, value.next_up()])
    }
}

/// `above 1 and at most 250ms`
impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, Bound { operator, threshold }) in self.0.iter().enumerate() {
            let and = if index == 0 { "" } else { " and " };
            write!(f, "{and}{} {threshold}", operator.key().replace('_', " "))?;
        }
        Ok(())
    }
}
