//! Makes any text safe to hand to promql-parser.
//!
//! That crate recurses over trees of any depth, panics on `[1e99]`, misreads `[9999999999h1s]` as
//! one second, refuses backslashes in raw strings, and compiles regular expressions in Rust's
//! dialect at any cost. One pass over the tokens deals with each of these first.

use std::borrow::Cow;

use promql_parser::parser as ast;
use promql_parser::util::{escape_string, unquote_string};

use super::error::{MAX_DEPTH, QueryError};
use super::pattern::Patterns;
use super::vocabulary::OPERATORS;
use crate::model::text::excerpt;

pub(super) const MAX_BYTES: usize = 16 * 1024;

/// With the limit on parentheses, this bounds the depth of the tree before there is one.
const MAX_OPERATORS: usize = 256;

/// The syntax tree of `text`, and the regular expressions that its matchers refer to.
pub(super) fn parse(text: &str) -> Result<(ast::Expr, Patterns), QueryError> {
    if text.len() > MAX_BYTES {
        return Err(QueryError::new(
            format!("the expression is longer than {} KiB", MAX_BYTES / 1024),
            "shorten it or split it into several rules",
        ));
    }
    let mut screen = Screen::default();
    tokens(text).try_for_each(|token| screen.take(token))?;
    let parsed = ast::parse(&screen.safe).map_err(QueryError::invalid)?;
    Ok((parsed, screen.patterns))
}

/// All of `text`, spaces and comments included.
pub(super) fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    let mut in_brackets = false;
    std::iter::from_fn(move || {
        // A colon begins a name, except before a subquery's step.
        let length = if in_brackets && text.starts_with(':') { 1 } else { token_length(text) };
        let (token, rest) = text.split_at(length);
        (text, in_brackets) = (rest, token == "[" || (in_brackets && token != "]"));
        Some(token).filter(|it| !it.is_empty())
    })
}

/// Whether `token` is a space or a comment.
pub(super) fn is_blank(token: &str) -> bool {
    token.starts_with(|first: char| first == '#' || first.is_ascii_whitespace())
}

/// Turns a leading `a.b{c="d"}` into `{"a.b",c="d"}`.
pub(super) fn quote_leading_name(text: &str) -> Cow<'_, str> {
    let text = text.trim_start();
    let (name, rest) = text.split_at(token_length(text));
    if !is_dotted_name(name) {
        return text.into();
    }
    match rest.trim_start().strip_prefix('{') {
        Some(matchers) => format!("{{\"{name}\",{matchers}").into(),
        None => format!("{{\"{name}\"}}{rest}").into(),
    }
}

#[derive(Default)]
struct Screen<'a> {
    /// The text so far, as promql-parser gets it.
    safe: String,
    patterns: Patterns,
    /// The last token other than a space, a comment or a sign.
    previous: &'a str,
    in_brackets: bool,
    depth: usize,
    operators: usize,
}

impl<'a> Screen<'a> {
    fn take(&mut self, token: &'a str) -> Result<(), QueryError> {
        if is_blank(token) {
            self.safe.push(' ');
            return Ok(());
        }
        if token.starts_with(['"', '\'', '`']) {
            let mut value = unquote(token)?;
            if self.previous == "~" {
                value = self.patterns.stand_in_for(value)?;
            }
            self.safe.extend(["\"", &escape_string(&value), "\""]);
        } else {
            self.count(token)?;
            self.check(token)?;
            self.safe.push_str(token);
        }
        if !matches!(token, "+" | "-") {
            self.previous = token;
        }
        Ok(())
    }

    fn count(&mut self, token: &str) -> Result<(), QueryError> {
        match token {
            "(" => self.depth += 1,
            ")" => self.depth = self.depth.saturating_sub(1),
            "[" | "]" => self.in_brackets = token == "[",
            _ => self.operators += usize::from(is_operator(token)),
        }
        if self.depth > MAX_DEPTH {
            return Err(QueryError::too_deep());
        }
        if self.operators > MAX_OPERATORS {
            return Err(QueryError::new(
                format!("the expression has more than {MAX_OPERATORS} operators"),
                "simplify it or split it into several rules",
            ));
        }
        Ok(())
    }

    fn check(&self, token: &str) -> Result<(), QueryError> {
        if token == "@" {
            return Err(QueryError::unsupported("the `@` modifier", "use `offset`"));
        }
        if is_dotted_name(token) {
            let name = excerpt(token);
            return Err(QueryError::new(
                format!("the name `{name}` has a dot in it, so it needs quotes"),
                format!(r#"write a metric as `{{"{name}"}}`, and a label as `"{name}"`"#),
            ));
        }
        let is_duration = self.in_brackets || self.previous.eq_ignore_ascii_case("offset");
        if overflows_as_duration(token, is_duration) {
            return Err(if is_duration {
                QueryError::too_far_back()
            } else {
                let message = format!("the duration `{}` is too long", excerpt(token));
                QueryError::new(message, "write it as a number of seconds")
            });
        }
        Ok(())
    }
}

/// The length in bytes of the token that `text` starts with.
fn token_length(text: &str) -> usize {
    let Some(first) = text.chars().next() else { return 0 };
    let mut previous = first;
    let mut escaped = false;
    let mut rest = text.char_indices().skip(1);
    let end = match first {
        '#' => rest.find(|(_, char)| matches!(char, '\n' | '\r')),
        '"' | '\'' | '`' => {
            let _closing_quote = rest.find(|&(_, char)| {
                let closes = char == first && !escaped;
                escaped = char == '\\' && first != '`' && !escaped;
                closes
            });
            rest.next()
        }
        '0'..='9' | '.' => rest.find(|&(_, char)| {
            let after_exponent = matches!(std::mem::replace(&mut previous, char), 'e' | 'E');
            let is_sign = after_exponent && matches!(char, '+' | '-') && !is_hex(text);
            !(char.is_ascii_alphanumeric() || char == '.' || is_sign)
        }),
        _ if starts_name(first) => {
            rest.find(|&(_, char)| !(starts_name(char) || char.is_ascii_digit() || char == '.'))
        }
        '=' | '!' | '<' | '>' if text[1..].starts_with('=') => rest.nth(1),
        _ => rest.next(),
    };
    end.map_or(text.len(), |(index, _)| index)
}

fn starts_name(char: char) -> bool {
    char.is_ascii_alphabetic() || matches!(char, '_' | ':')
}

fn is_hex(number: &str) -> bool {
    number.starts_with("0x") || number.starts_with("0X")
}

fn is_dotted_name(token: &str) -> bool {
    token.starts_with(starts_name) && token.contains('.')
}

fn is_operator(token: &str) -> bool {
    OPERATORS.iter().any(|(name, _)| name.eq_ignore_ascii_case(token))
}

/// `is_duration` says that a bare number in this place is taken as seconds.
fn overflows_as_duration(token: &str, is_duration: bool) -> bool {
    let is_too_large = |number: f64| number.is_nan() || number > f64::from(u32::MAX);
    if let Ok(seconds) = token.parse() {
        return is_duration && is_too_large(seconds);
    }
    let counts = token.split(|char: char| !char.is_ascii_digit());
    token.starts_with(|first: char| first.is_ascii_digit())
        && !is_hex(token)
        && counts.filter_map(|count| count.parse().ok()).any(is_too_large)
}

fn unquote(token: &str) -> Result<String, QueryError> {
    // `unquote_string` panics on these, and counts on a lexer to have refused them.
    let mut chars = token.chars();
    let mut escapes_non_ascii = false;
    while chars.any(|char| char == '\\') {
        escapes_non_ascii |= chars.next().is_some_and(|escaped| !escaped.is_ascii());
    }
    let is_safe = token.starts_with('`') || !escapes_non_ascii;
    is_safe.then(|| unquote_string(token).ok()).flatten().ok_or_else(|| {
        QueryError::new(
            format!("the string {} is not closed or has an unknown escape", excerpt(token)),
            r#"close it on the same line, and double each backslash, as in "\\d+""#,
        )
    })
}
