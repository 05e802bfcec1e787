//! Taking apart an expression that has results only while a comparison holds, as an alert's has.
//!
//! This goes by tokens, so it also works on what only a Prometheus server can evaluate. The texts
//! that it gives are on one line, without comments.

use super::tree::{Comparison, Expr, Matching, Operator, Scalar, SetOperator, Side, Vector};
use super::vocabulary::{Infix, OPERATORS, find};
use super::{Query, screen};

/// How an expression filters its results.
#[derive(Debug, PartialEq)]
pub(crate) enum Filter {
    Threshold(Threshold),
    /// Any other single comparison, rewritten with `bool`.
    Comparison {
        with_bool: String,
    },
    /// Comparisons that `and`, `or` or `unless` combine.
    Combined {
        whole: String,
    },
}

/// `subject` compared with a number.
#[derive(Debug, PartialEq)]
pub(crate) struct Threshold {
    pub(crate) subject: String,
    /// The comparison that the dropped values satisfy, with `subject` on its left.
    pub(crate) dropped: &'static str,
    pub(crate) number: f64,
}

type Tokens<'a> = &'a [&'a str];

/// `text` is what `query` was parsed from.
pub(crate) fn top_filter(query: &Query, text: &str) -> Option<Filter> {
    let Expr::Vector(root) = &query.root else { return None };
    if !is_filtered(root) {
        return None;
    }
    let tokens = tokens(text);
    Some(match (threshold_of(text), split_at_comparison(&tokens)) {
        (Some(threshold), _) => Filter::Threshold(threshold),
        (None, Some((left, operator, right))) => Filter::Comparison {
            with_bool: format!("{} {operator} bool {}", join(left), join(right)),
        },
        (None, None) => Filter::Combined { whole: join(&tokens) },
    })
}

/// If `text` is `X op NUMBER`, or `NUMBER op X`.
pub(crate) fn threshold_of(text: &str) -> Option<Threshold> {
    let tokens = tokens(text);
    let (left, operator, right) = split_at_comparison(&tokens)?;
    let Infix::Compare(comparison) = find(&OPERATORS, operator)? else { return None };
    if first_word(right).is_some_and(|it| it.eq_ignore_ascii_case("bool")) {
        return None;
    }
    let (subject, number, is_mirrored) = match number_in(right) {
        Some(number) => (left, number, false),
        None => (right, number_in(left)?, true),
    };
    let dropped = match (comparison, is_mirrored) {
        (Comparison::Equal, _) => "!=",
        (Comparison::NotEqual, _) => "==",
        (Comparison::Less, false) | (Comparison::Greater, true) => ">=",
        (Comparison::AtMost, false) | (Comparison::AtLeast, true) => ">",
        (Comparison::Greater, false) | (Comparison::Less, true) => "<=",
        (Comparison::AtLeast, false) | (Comparison::AtMost, true) => "<",
    };
    Some(Threshold { subject: join(subject), dropped, number })
}

/// The operands of the outermost `or`s, or else `text` alone. `text` has results if any of them has.
/// It must have been parsed, which bounds its depth.
pub(crate) fn alternatives(text: &str) -> Vec<String> {
    let tokens = tokens(text);
    let tokens = without_parentheses(&tokens);
    let (mut operands, mut start) = (Vec::new(), 0);
    for (index, _) in outermost(tokens).filter(|(_, it)| it.eq_ignore_ascii_case("or")) {
        let next = first_word(&tokens[index + 1..]).unwrap_or_default();
        if ["on", "ignoring"].iter().any(|it| it.eq_ignore_ascii_case(next)) {
            return vec![join(tokens)];
        }
        operands.extend(alternatives(&join(&tokens[start..index])));
        start = index + 1;
    }
    let last = join(&tokens[start..]);
    operands.extend(if start == 0 { vec![last] } else { alternatives(&last) });
    operands
}

/// Whether `text` can lack results while it has its inputs.
pub(crate) fn has_condition(text: &str) -> bool {
    let mut in_selector = false;
    tokens(text).into_iter().any(|token| {
        in_selector = token == "{" || (in_selector && token != "}");
        let operator = find(&OPERATORS, &token.to_ascii_lowercase());
        let drops = matches!(
            operator,
            Some(Infix::Compare(_) | Infix::Combine(SetOperator::And | SetOperator::Unless))
        );
        !in_selector && (drops || matches!(token, "absent" | "absent_over_time"))
    })
}

pub(super) fn is_filtered(vector: &Vector) -> bool {
    match vector {
        // `(m > 5) * on (instance) group_left (name) info` only adds labels to what is left.
        Vector::Join(
            Operator::Arithmetic(_),
            Matching { many: Some((Side::Left, _)), .. },
            left,
            _,
        ) => is_filtered(left),
        Vector::WithScalar(operator, ..) | Vector::Join(operator, ..) => operator.is_filter(),
        // `or vector(0)` supplies the value that a filter took away.
        Vector::Set(SetOperator::Or, _, left, right) => is_filtered(left) && is_filtered(right),
        Vector::Set(_, _, left, _) => is_filtered(left),
        _ => false,
    }
}

fn number_in(tokens: Tokens<'_>) -> Option<f64> {
    let Expr::Scalar(scalar) = Query::parse(&join(tokens)).ok()?.root else { return None };
    constant(&scalar).filter(|it| it.is_finite())
}

fn constant(scalar: &Scalar) -> Option<f64> {
    match scalar {
        Scalar::Literal(bits) => Some(f64::from_bits(*bits)),
        Scalar::Binary(operator, left, right) => operator.apply(constant(left)?, constant(right)?),
        Scalar::Time | Scalar::OnlyValueOf(_) => None,
    }
}

/// At the operator that is applied last, if that is a comparison.
fn split_at_comparison(tokens: Tokens<'_>) -> Option<(Tokens<'_>, &str, Tokens<'_>)> {
    let tokens = without_parentheses(tokens);
    let mut last = None;
    for (index, token) in outermost(tokens) {
        match find(&OPERATORS, &token.to_ascii_lowercase()) {
            Some(Infix::Combine(_)) => return None,
            Some(Infix::Compare(_)) => last = Some(index),
            _ => {}
        }
    }
    last.map(|index| (&tokens[..index], tokens[index], &tokens[index + 1..]))
}

/// With one space for each run of spaces and comments. None for a text that is refused as too long.
fn tokens(text: &str) -> Vec<&str> {
    let text = if text.len() > screen::MAX_BYTES { "" } else { text };
    let mut tokens: Vec<_> =
        screen::tokens(text).map(|it| if screen::is_blank(it) { " " } else { it }).collect();
    tokens.dedup_by(|next, kept| *next == " " && *kept == " ");
    tokens
}

fn join(tokens: Tokens<'_>) -> String {
    tokens.concat().trim().to_owned()
}

fn first_word(tokens: Tokens<'_>) -> Option<&str> {
    tokens.iter().copied().find(|it| *it != " ")
}

/// The tokens outside all brackets, and the brackets that open there, with their indices.
fn outermost(tokens: Tokens<'_>) -> impl Iterator<Item = (usize, &str)> {
    let mut depth = 0_usize;
    tokens.iter().copied().enumerate().filter(move |(_, token)| {
        let is_outside = depth == 0;
        match *token {
            "(" | "{" | "[" => depth += 1,
            ")" | "}" | "]" => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_outside
    })
}

/// Without the parentheses that enclose the whole.
fn without_parentheses(mut tokens: Tokens<'_>) -> Tokens<'_> {
    loop {
        tokens = match tokens {
            [" ", rest @ ..] | [rest @ .., " "] => rest,
            ["(", inner @ .., ")"] if outermost(tokens).nth(1).is_none() => inner,
            _ => return tokens,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_is_the_comparison_that_is_applied_last() {
        for (text, expected) in [
            ("m > 5", Some("m <= 5")),
            ("((5 >= m{a!='b'})) # why", Some("m{a!='b'} > 5")),
            ("(a > 0) / b\n  != 2 * 1024", Some("(a > 0) / b == 2048")),
            ("rate(m[30d] @ end()) < -1", Some("rate(m[30d] @ end()) >= -1")),
            ("abs(m > 5)", None),
            ("(a > 1) AND (b > 2)", None),
            ("m > bool 5", None),
            ("5 < bool m", None),
            ("m > n", None),
            ("m > time()", None),
            (") > (", None),
        ] {
            let found = threshold_of(text);
            let found = found.map(|it| format!("{} {} {}", it.subject, it.dropped, it.number));
            assert_eq!(found.as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn only_an_outermost_or_without_matching_gives_alternatives() {
        assert_eq!(alternatives("(a > 1 or b and (c or d))"), ["a > 1", "b and (c or d)"]);
        assert_eq!(alternatives("(a or b) or (c or (d))"), ["a", "b", "c", "d"]);
        assert_eq!(alternatives("a or b or on (x) c"), ["a or b or on (x) c"]);
    }
}
