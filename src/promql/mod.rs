//! The subset of PromQL that rules evaluate locally, with the results of Prometheus 3.
//!
//! Text passes through `screen` (limits), promql-parser (grammar) and `lower` (the subset) to
//! become a `tree`, which `eval` runs over the store.

mod aggregate;
mod error;
mod eval;
mod filter;
mod formula;
mod histogram;
mod labelling;
mod locality;
mod lower;
mod matching;
mod math;
mod native;
mod over_time;
mod pattern;
mod recording;
mod screen;
mod subquery;
#[cfg(test)]
mod tests;
mod tree;
mod vocabulary;

use std::time::Duration;

pub(crate) use error::{EvalError, QueryError};
use eval::Conditions;
pub(crate) use filter::{Filter, Threshold, alternatives, has_condition, threshold_of, top_filter};
pub(crate) use histogram::{Bucket, bucket_quantile};
pub(crate) use pattern::compile_pattern;
use promql_parser::parser as ast;
pub(crate) use recording::{RecordingRule, Recordings};
use tree::{Expr, Vector};

use crate::model::{Labels, Now, Selector, Want};
use crate::store::View;

/// The elements of an instant vector.
type Elements = Vec<(Labels, f64)>;

/// An expression that is known to be supported. Layout and comments do not affect equality.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Query {
    root: Expr,
    usage: Usage,
}

/// What an expression reads and uses, as lowering finds it.
#[derive(Debug, Clone, Default, PartialEq)]
struct Usage {
    wants: Vec<Want>,
    ranges: Vec<Duration>,
    expects_absence: bool,
    reads_time: bool,
    has_factor: bool,
    /// The indices in `wants` of the selectors that only take results away, after `unless`.
    exceptions: Vec<usize>,
    longest_offset: Duration,
}

impl Query {
    pub(crate) fn parse(text: &str) -> Result<Self, QueryError> {
        Self::parse_with(text, &Recordings::default())
    }

    /// As [`Self::parse`], for an expression that may read recording rules.
    pub(crate) fn parse_with(text: &str, recordings: &Recordings) -> Result<Self, QueryError> {
        let (parsed, patterns) = screen::parse(text)?;
        lower::query(&parsed, patterns, recordings)
    }

    /// One for each selector, in written order.
    pub(crate) fn wants(&self) -> &[Want] {
        &self.usage.wants
    }

    /// Those of [`Self::wants`] that are meant to match.
    pub(crate) fn needs(&self) -> impl Iterator<Item = &Want> {
        let wants = self.usage.wants.iter().enumerate();
        wants.filter(|(index, _)| !self.usage.exceptions.contains(index)).map(|(_, want)| want)
    }

    /// Whether its result is that of a `histogram_quantile`, as it stands.
    pub(crate) fn is_quantile(&self) -> bool {
        matches!(self.root, Expr::Vector(Vector::HistogramQuantile(..)))
    }

    /// Whether it multiplies or divides, as converting a unit takes.
    pub(crate) fn has_factor(&self) -> bool {
        self.usage.has_factor
    }

    /// The length of each range selector, in written order.
    pub(crate) fn ranges(&self) -> &[Duration] {
        &self.usage.ranges
    }

    pub(crate) fn longest_offset(&self) -> Duration {
        self.usage.longest_offset
    }

    /// Whether it uses `absent` or a set operator, and so reckons with selectors that match nothing.
    pub(crate) fn expects_absence(&self) -> bool {
        self.usage.expects_absence
    }

    /// Whether it reads the clock, as `time()` does, and so can change without a new reading.
    pub(crate) fn reads_time(&self) -> bool {
        self.usage.reads_time
    }

    /// Whether evaluating it on one instance's series gives that instance's part of the result.
    pub(crate) fn is_per_instance(&self) -> bool {
        locality::is_per_instance(&self.root)
    }

    /// The selector, if the whole query is one instant selector without an offset.
    pub(crate) fn bare_selector(&self) -> Option<&Selector> {
        match &self.root {
            Expr::Vector(Vector::Instant(lookup)) if lookup.offset.is_zero() => {
                Some(&lookup.selector)
            }
            _ => None,
        }
    }

    /// The result, in an order that follows from the store's. A scalar is one unlabelled element.
    pub(crate) fn evaluate(
        &self,
        view: View<'_>,
        now: Now,
        unwatched: Unwatched,
    ) -> Result<Elements, EvalError> {
        eval::evaluate(&self.root, view, now, unwatched, Conditions::Applied)
    }

    /// The series that it would give if all its conditions held. None while an input is missing.
    pub(crate) fn candidates(&self, view: View<'_>, now: Now) -> Result<Vec<Labels>, EvalError> {
        let elements =
            eval::evaluate(&self.root, view, now, Unwatched::Empty, Conditions::Assumed)?;
        Ok(elements.into_iter().map(|(labels, _)| labels).collect())
    }
}

/// What to make of the part of a range that lies before its series was first read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Unwatched {
    /// Nothing happened there, as Prometheus has it.
    Empty,
    /// `rate` is taken over the rest.
    LeftOut,
    /// As `LeftOut`, and what adds up over a range, as `increase` does, may be any amount.
    Unbounded,
}

/// Reads a rule's `metric`: a plain instant selector, whose name may have dots in it.
pub(crate) fn parse_selector(text: &str) -> Result<Selector, QueryError> {
    let (parsed, patterns) = screen::parse(&screen::quote_leading_name(text))?;
    match &parsed {
        ast::Expr::VectorSelector(plain) if plain.offset.is_none() => {
            lower::selector(plain, &patterns)
        }
        ast::Expr::MatrixSelector(_) => Err(QueryError::new(
            "a selector takes no range here",
            "remove the range, and set `window` for a percentile or use `expr` for a rate",
        )),
        _ => Err(QueryError::new(
            "this is an expression, not a plain selector",
            r#"use `expr` for it; if it is one metric's name, quote it, as in `{"my-metric"}`"#,
        )),
    }
}
