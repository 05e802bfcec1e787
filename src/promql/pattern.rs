//! The regular expressions of label matchers, which are written in Go's dialect, RE2.

use regex::{Regex, RegexBuilder};

use super::error::{MAX_DEPTH, QueryError};
use crate::model::Test;
use crate::model::text::excerpt;

const MAX_PATTERNS: usize = 64;
const MAX_COMPILED_BYTES: usize = 256 * 1024;

/// The compiled regular expressions of one query.
#[derive(Default)]
pub(super) struct Patterns {
    tests: Vec<Test>,
    /// The work of compiling them, counted in plain patterns.
    cost: usize,
}

impl Patterns {
    /// Compiles `pattern`, unless the query has had too many.
    pub(super) fn compile(&mut self, pattern: &str) -> Result<Regex, QueryError> {
        self.cost += 1 + folded_classes(pattern);
        if self.cost > MAX_PATTERNS {
            return Err(QueryError::new(
                format!("the expression has more than {MAX_PATTERNS} regular expressions"),
                "use fewer; under `(?i)`, each character class counts as one",
            ));
        }
        compile_pattern(pattern)
    }

    /// Compiles `pattern`, and returns a trivial one for promql-parser to compile in its place.
    ///
    /// Both agree on the empty value, since a selector is invalid if all its matchers accept that.
    pub(super) fn stand_in_for(&mut self, pattern: String) -> Result<String, QueryError> {
        let regex = self.compile(&pattern)?;
        let stand_in = format!("{}{}", self.tests.len(), if regex.is_match("") { "|" } else { "" });
        self.tests.push(Test::Matches { pattern, regex });
        Ok(stand_in)
    }

    pub(super) fn get(&self, stand_in: &str) -> Option<&Test> {
        self.tests.get(stand_in.trim_end_matches('|').parse::<usize>().ok()?)
    }
}

/// `pattern`, anchored at both ends.
pub(crate) fn compile_pattern(pattern: &str) -> Result<Regex, QueryError> {
    let refuse = |why: &str| {
        QueryError::new(
            format!("the regular expression `{}` is refused: {why}", excerpt(pattern)),
            "write it in RE2 syntax, without look-around or long counted repetitions",
        )
    };
    let translated = translate(pattern).ok_or_else(|| refuse("unopened group"))?;
    RegexBuilder::new(&format!("^(?s:{translated})$"))
        .octal(true)
        .nest_limit(MAX_DEPTH as u32)
        .size_limit(MAX_COMPILED_BYTES)
        .build()
        .map_err(|error| {
            // The lines before the last quote the translation, which the user never wrote.
            let text = error.to_string();
            let reason = text.lines().last().unwrap_or_default();
            refuse(reason.trim_start_matches("error: ").trim_end_matches('.'))
        })
}

/// At most how many classes have their case folded, which can take a pass over all of Unicode.
fn folded_classes(pattern: &str) -> usize {
    let sets_flag = |group: &str| {
        group.chars().take_while(|flag| !matches!(flag, ':' | ')' | '<')).any(|flag| flag == 'i')
    };
    if !pattern.split("(?").skip(1).any(sets_flag) {
        return 0;
    }
    ["[", r"\p", r"\P"].iter().map(|opening| pattern.matches(opening).count()).sum()
}

/// `pattern` in the regex crate's dialect; `None` if it would close the group that anchors it.
fn translate(pattern: &str) -> Option<String> {
    let mut out = String::new();
    let mut depth = 0_usize;
    let mut rest = pattern;
    while let Some(char) = pop(&mut rest) {
        match char {
            '\\' => escape(&mut rest, &mut out),
            '[' => class(&mut rest, &mut out),
            '{' if !starts_with_count(rest) => out.push_str(r"\{"),
            _ => out.push(char),
        }
        match char {
            '(' => depth += 1,
            ')' => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
    Some(out)
}

fn pop(rest: &mut &str) -> Option<char> {
    let mut chars = rest.chars();
    let first = chars.next()?;
    *rest = chars.as_str();
    Some(first)
}

/// Moves everything up to and including `end` from `rest` to `out`.
fn copy_through(end: &str, rest: &mut &str, out: &mut String) {
    let (copied, after) = rest.split_at(rest.find(end).map_or(0, |index| index + end.len()));
    out.push_str(copied);
    *rest = after;
}

/// Whether `2}`, `2,}` or `2,3}` follows. Any other brace is a literal in RE2.
fn starts_with_count(rest: &str) -> bool {
    let is_digit = |char: char| char.is_ascii_digit();
    let after_min = rest.trim_start_matches(is_digit);
    let after_max = after_min.strip_prefix(',').unwrap_or(after_min).trim_start_matches(is_digit);
    after_min.len() < rest.len() && after_max.starts_with('}')
}

/// Translates what follows a backslash. RE2's shorthands cover ASCII only.
fn escape(rest: &mut &str, out: &mut String) {
    match pop(rest) {
        Some('d') => out.push_str("[0-9]"),
        Some('D') => out.push_str("[^0-9]"),
        Some('w') => out.push_str("[0-9A-Za-z_]"),
        Some('W') => out.push_str("[^0-9A-Za-z_]"),
        Some('s') => out.push_str(r"[\t\n\f\r ]"),
        Some('S') => out.push_str(r"[^\t\n\f\r ]"),
        Some('b') => out.push_str(r"(?-u:\b)"),
        Some('B') => out.push_str(r"(?-u:\B)"),
        Some(literal @ ('<' | '>')) => out.push(literal),
        Some('Q') => {
            let (literal, after) = rest.split_once(r"\E").unwrap_or((rest, ""));
            out.push_str(&regex::escape(literal));
            *rest = after;
        }
        Some(other) => {
            out.extend(['\\', other]);
            if matches!(other, 'p' | 'P' | 'x') && rest.starts_with('{') {
                copy_through("}", rest, out);
            }
        }
        None => out.push('\\'),
    }
}

/// Translates what follows a `[`. RE2 has neither nested classes nor `&&`, `~~` and `--`.
fn class(rest: &mut &str, out: &mut String) {
    out.push('[');
    for leading in ["^", "]"] {
        if rest.starts_with(leading) {
            copy_through(leading, rest, out);
        }
    }
    let start = out.len();
    while let Some(char) = pop(rest) {
        match char {
            '\\' => escape(rest, out),
            '[' if rest.starts_with(':') && rest.contains(":]") => {
                out.push('[');
                copy_through(":]", rest, out);
            }
            '[' | '&' | '~' => out.extend(['\\', char]),
            // A dash that starts the class or ends a range stands for itself.
            '-' if out.len() == start || (out.ends_with('-') && !out.ends_with(r"\-")) => {
                out.push_str(r"\-");
            }
            ']' => return out.push(']'),
            _ => out.push(char),
        }
    }
}
