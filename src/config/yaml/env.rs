//! `${VAR}` in values.

use super::{Node, Value};
use crate::model::Complaint;
use crate::model::text::excerpt;

/// Replaces `${NAME}`, `${NAME:-default}` and Spring's `${NAME:default}`. `$${` is a plain `${`.
///
/// It runs on single values after parsing, so a variable cannot add YAML of its own.
pub(super) fn expand(
    text: &str,
    lookup: &dyn Fn(&str) -> Option<String>,
) -> Result<String, Complaint> {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        let is_escaped = before.ends_with('$');
        expanded.push_str(before.strip_suffix('$').unwrap_or(before));
        let Some((name, default, after)) = reference(after).filter(|_| !is_escaped) else {
            expanded.push_str("${");
            rest = after;
            continue;
        };
        let value = lookup(name).filter(|value| !value.is_empty() || default.is_none());
        expanded += value.as_deref().or(default).ok_or_else(|| {
            let name = excerpt(name);
            Complaint::new(
                format!("the environment variable `{name}` is not set"),
                format!("set it, give a default as in `${{{name}:-value}}`, or write `$${{` for a plain `${{`"),
            )
        })?;
        rest = after;
    }
    Ok(expanded + rest)
}

/// Makes each `${` in the values of `node` plain text.
pub(in crate::config) fn escape_variables(node: &mut Node) {
    match &mut node.value {
        Value::Scalar(text) => *text = text.replace("${", "$${"),
        Value::List(items) => items.iter_mut().for_each(escape_variables),
        Value::Map(entries) => entries.iter_mut().for_each(|(_, value)| escape_variables(value)),
        Value::Null | Value::Tagged => {}
    }
}

/// The name, the default and what follows, if `text` begins with a reference. `1}` is none.
fn reference(text: &str) -> Option<(&str, Option<&str>, &str)> {
    let name_end = text.find(|char: char| !char.is_ascii_alphanumeric() && char != '_')?;
    let (name, rest) = text.split_at(name_end);
    name.starts_with(|char: char| !char.is_ascii_digit()).then_some(())?;
    if let Some(after) = rest.strip_prefix('}') {
        return Some((name, None, after));
    }
    let (default, after) = rest.strip_prefix(':')?.split_once('}')?;
    Some((name, Some(default.strip_prefix('-').unwrap_or(default)), after))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_expand_once_and_other_dollars_stay() {
        let lookup = |name: &str| (name == "A").then(|| "${B}".to_owned());
        for (text, expanded) in [
            ("x${A}y", "x${B}y"),
            ("${B:-1}${B:2}", "12"),
            ("$${A} ${1} $A ${ a$", "${A} ${1} $A ${ a$"),
        ] {
            assert_eq!(expand(text, &lookup).unwrap(), expanded);
        }
        assert!(expand("${B}", &lookup).unwrap_err().why.contains("`B` is not set"));
    }
}
