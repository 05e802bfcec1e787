//! Selectors and their offsets.

use std::collections::HashSet;
use std::time::Duration;

use promql_parser::label::MatchOp;
use promql_parser::parser as ast;

use crate::model::{Labels, Matcher, NAME_LABEL, NameMatch, Selector, Test};
use crate::promql::error::QueryError;
use crate::promql::pattern::Patterns;

pub(super) fn offset(parsed: Option<&ast::Offset>) -> Result<Duration, QueryError> {
    match parsed {
        None => Ok(Duration::ZERO),
        Some(ast::Offset::Pos(offset)) => Ok(*offset),
        Some(ast::Offset::Neg(_)) => {
            Err(QueryError::unsupported("a negative offset", "remove the minus sign"))
        }
    }
}

pub(in crate::promql) fn selector(
    parsed: &ast::VectorSelector,
    patterns: &Patterns,
) -> Result<Selector, QueryError> {
    if !parsed.matchers.or_matchers.is_empty() {
        let instead = r#"write `m{a=~"x|y"}`, or `m{a="x"} or m{b="y"}`"#;
        return Err(QueryError::unsupported("`or` between label matchers", instead));
    }
    let mut name = parsed.name.clone();
    let mut matchers = Vec::new();
    for matcher in &parsed.matchers.matchers {
        let test = match matcher.op {
            MatchOp::Equal if matcher.name == NAME_LABEL => {
                if name.replace(matcher.value.clone()).is_some() {
                    return Err(QueryError::new("a selector names two metrics", "keep one name"));
                }
                continue;
            }
            MatchOp::Equal | MatchOp::NotEqual => Test::Equals(matcher.value.clone()),
            MatchOp::Re(_) | MatchOp::NotRe(_) => patterns
                .get(&matcher.value)
                .ok_or_else(|| QueryError::mistyped("a pattern"))?
                .clone(),
        };
        let negated = matches!(matcher.op, MatchOp::NotEqual | MatchOp::NotRe(_));
        matchers.push(Matcher { label: matcher.name.clone(), test, negated });
    }
    Ok(Selector { name: name.map_or(NameMatch::Any, NameMatch::Exact), matchers })
}

/// A label's first equality test gives its value, unless any other test of it comes later.
pub(super) fn labels_when_absent(selector: &Selector) -> Labels {
    let mut fixed = HashSet::new();
    let mut settings = Vec::new();
    for Matcher { label, test, negated } in &selector.matchers {
        let value = match test {
            Test::Equals(value) if !negated && fixed.insert(label) => value.as_str(),
            _ => "",
        };
        settings.push((label.as_str(), value));
    }
    Labels::new(settings.into_iter().rev())
}
