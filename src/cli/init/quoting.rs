//! Writing a target's text into PromQL, YAML and comments so that it stays text.

use crate::model::text::excerpt;

/// A selector, from a metric's name and matchers that are already written.
pub(super) fn selector(name: &str, matchers: &[String]) -> String {
    match (is_plain(name, "_:"), matchers.is_empty()) {
        (true, true) => name.to_owned(),
        (true, false) => format!("{name}{{{}}}", matchers.join(",")),
        (false, _) => format!("{{{}}}", [&[string(name)], matchers].concat().join(",")),
    }
}

pub(super) fn matcher(label: &str, operator: &str, value: &str) -> String {
    let label = if is_plain(label, "_") { label.to_owned() } else { string(label) };
    format!("{label}{operator}{}", string(value))
}

fn is_plain(name: &str, marks: &str) -> bool {
    name.starts_with(|char: char| !char.is_ascii_digit())
        && name.chars().all(|char| char.is_ascii_alphanumeric() || marks.contains(char))
}

/// In printable ASCII, with escapes that PromQL and YAML read alike.
fn string(text: &str) -> String {
    let escape = |char: char| match char {
        '"' | '\\' => format!("\\{char}"),
        ' '..='~' => char.to_string(),
        _ => format!("\\U{:08x}", u32::from(char)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// A YAML value on one line, in which no `${VAR}` expands.
pub(super) fn scalar(text: &str) -> String {
    let text = without_variables(text);
    match text.chars().all(|char| matches!(char, ' '..='~')) {
        // With an underscore in it, a word is no YAML keyword.
        true if text.contains('_') && is_plain(&text, "_") => text,
        true => format!("'{}'", text.replace('\'', "''")),
        false => string(&text),
    }
}

fn without_variables(text: &str) -> String {
    text.replace("${", "$${")
}

/// YAML knows line breaks beyond ASCII, and any of them would end a comment.
pub(super) fn comment(text: &str) -> String {
    excerpt(text).replace(|char: char| !char.is_ascii() && !char.is_alphanumeric(), "?")
}
