//! Why an expression is refused, and why one has no result.

use std::fmt::Display;

use crate::model::text::{excerpt, shorten};
use crate::model::{Labels, MAX_WINDOW};

/// How many levels of parentheses, calls and operators an expression may have.
pub(super) const MAX_DEPTH: usize = 64;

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
}

fn brief(labels: &Labels) -> String {
    excerpt(&labels.to_string())
}
