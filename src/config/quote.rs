//! Which part of a line a message may quote, since a configuration holds secrets.

use std::ops::Range;

const MAX_QUOTED_LINE_BYTES: usize = 400;

/// Parts of the keys whose values, at any depth, may be secret.
const SECRET_KEY_PARTS: &[&str] = &[
    "auth",
    "bearer",
    "body",
    "command",
    "credential",
    "header",
    "key:",
    "key=",
    "param",
    "pass",
    "pwd",
    "secret",
    "token",
    "webhook",
];

/// Parts of a URL, whose credentials, path and query may be secret under any key.
const URL_PARTS: &[&str] = &["://", "@", "?"];

/// A line, and the part of it that is meant.
pub(super) type Quote = (String, Range<usize>);

/// `before` is the file up to `line`.
pub(super) fn quote(before: &str, line: &str, marked: Range<usize>) -> Option<Quote> {
    let is_safe = line.len() <= MAX_QUOTED_LINE_BYTES
        && !line.trim().is_empty()
        && !URL_PARTS.iter().any(|part| line.contains(part))
        && !has_open_bracket(before)
        && !enclosing_lines(before, line).chain([line]).any(names_secret);
    // A key that is in question may be a misspelling of one that takes a secret.
    let is_key = line[marked.end..].starts_with(':');
    is_safe.then(|| (line[..if is_key { marked.end + 1 } else { line.len() }].to_owned(), marked))
}

pub(super) fn names_secret(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    SECRET_KEY_PARTS.iter().any(|part| text.contains(part))
}

/// Within brackets, indentation does not tell which key a line stands under.
fn has_open_bracket(before: &str) -> bool {
    let count = |brackets: [char; 2]| {
        before.lines().filter(is_content).flat_map(|it| it.matches(brackets)).count()
    };
    count(['[', '{']) > count([']', '}'])
}

/// The lines with the keys that `line` stands under.
fn enclosing_lines<'a>(before: &'a str, line: &str) -> impl Iterator<Item = &'a str> {
    // A list's items may be indented as far as its key, so their dashes count as indentation.
    let depth = |line: &str| line.len() - line.trim_start_matches([' ', '-']).len();
    let mut least = depth(line);
    before.lines().rev().filter(is_content).filter(move |line| {
        let encloses = depth(line) < least;
        least = least.min(depth(line));
        encloses
    })
}

fn is_content(line: &&str) -> bool {
    !line.trim().is_empty() && !line.trim_start().starts_with('#')
}
