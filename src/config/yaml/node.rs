//! The tree of a parsed document.

use crate::config::Span;

/// One value of a document, with aliases and merge keys resolved.
#[derive(Debug, Clone)]
pub(in crate::config) struct Node {
    pub(in crate::config) value: Value,
    /// Of a scalar, its text; of anything else, the nearest text that can be pointed at.
    pub(in crate::config) span: Span,
}

#[derive(Debug, Clone)]
pub(in crate::config) enum Value {
    Null,
    /// As written: `1.10` stays `1.10` and `no` stays `no` until a field says what it wants.
    Scalar(String),
    /// Began with `!`, which YAML reads as a tag.
    Tagged,
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

impl Node {
    /// The text of a scalar; empty for anything else.
    pub(in crate::config) fn text(&self) -> &str {
        match &self.value {
            Value::Scalar(text) => text,
            _ => "",
        }
    }

    /// The keys and values of a map; none for anything else.
    pub(in crate::config) fn entries(&self) -> &[(Node, Node)] {
        match &self.value {
            Value::Map(entries) => entries,
            _ => &[],
        }
    }
}
