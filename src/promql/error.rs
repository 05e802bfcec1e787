//! Why an expression is refused, and why one has no result.

use std::fmt::Display;

use crate::model::text::{excerpt, shorten};
use crate::model::{Labels, MAX_WINDOW};

/// How many levels of parentheses, calls and operators an expression may have.
pub(super) const MAX_DEPTH: usize = 64;

/// How often the subqueries of an expression may evaluate their inputs: a day, by the minute.
pub(super) const MAX_SUBQUERY_STEPS: u128 = 1_440;

/// How many samples they may read in one evaluation, which bounds its time and its memory.
pub(super) const MAX_SUBQUERY_SAMPLES: usize = 2_000_000;

/// Nested calls could otherwise double a label's length at each level.
pub(super) const MAX_LABEL_BYTES: usize = 16 * 1024;

const MAX_MESSAGE_CHARS: usize = 400;

/// Why an expression or a selector was refused. Both parts are one line of bounded length.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{message}; {fix}")]
pub(crate) struct QueryError {
    pub(crate) message: String,
    pub(crate) fix: String,
}

impl QueryError {
    pub(super) fn new(message: impl AsRef<str>, fix: impl AsRef<str>) -> Self {
        Self {
            message: shorten(message.as_ref(), MAX_MESSAGE_CHARS),
            fix: shorten(fix.as_ref(), MAX_MESSAGE_CHARS),
        }
    }

    pub(super) fn invalid(message: impl AsRef<str>) -> Self {
        Self::new(message, "correct the PromQL; docs/promql.md shows what is supported")
    }

    pub(super) fn unsupported(what: impl Display, instead: impl Display) -> Self {
        Self::new(
            format!("{what} is not supported"),
            format!("{instead} (see docs/promql.md), or use `source: prometheus`"),
        )
    }

    /// `kind` is "function", for one.
    pub(super) fn unknown_name(kind: &str, name: &str) -> Self {
        Self::unsupported(format!("the {kind} `{name}`"), "write it another way")
    }

    /// promql-parser checks types first, so this stands in for a panic if it ever misses a case.
    pub(super) fn mistyped(expected: &str) -> Self {
        Self::invalid(format!("expected {expected}"))
    }

    pub(super) fn in_recording_rule(self, name: &str) -> Self {
        Self::new(format!("{}, in the recording rule `{name}`", self.message), self.fix)
    }

    pub(super) fn too_many_steps() -> Self {
        Self::new(
            format!("the expression's subqueries take more than {MAX_SUBQUERY_STEPS} steps"),
            "lengthen the step, as in `[1h:1m]`, or use `source: prometheus`; nested steps multiply",
        )
    }

    pub(super) fn too_deep() -> Self {
        Self::new(
            format!("the expression's nesting is deeper than {MAX_DEPTH} levels"),
            "simplify it or split it into several rules; each operator of a chain is a level",
        )
    }

    pub(super) fn too_far_back() -> Self {
        let hours = MAX_WINDOW.as_secs() / 3600;
        Self::new(
            format!("a selector looks back further than the longest window, {hours}h"),
            format!("keep its range plus its offset within {hours}h"),
        )
    }
}

/// The series at hand do not fit the expression. Messages hold label values.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub(crate) enum EvalError {
    #[error(
        "several series end up with the labels {}; select one metric at a time, or aggregate",
        brief(.labels)
    )]
    SameLabels { labels: Labels },
    #[error(
        "several series on the {side} of an operator match {}; aggregate that side, \
         match on more labels, or make it the many side with `group_{side}`",
        brief(.group)
    )]
    AmbiguousMatch { side: &'static str, group: Labels },
    #[error(
        "a subquery reads more than {} samples; lengthen its step, or select fewer series",
        MAX_SUBQUERY_SAMPLES
    )]
    TooManySamples,
    #[error("a label could grow past {} KiB; copy less into it", MAX_LABEL_BYTES / 1024)]
    LongLabel,
    #[error("the count of `topk` or `bottomk` is NaN; give it a number")]
    CountIsNan,
}

fn brief(labels: &Labels) -> String {
    excerpt(&labels.to_string())
}
