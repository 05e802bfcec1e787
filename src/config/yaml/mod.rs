//! YAML as a tree that remembers where each value stands, and typed values from that tree.
//!
//! Only [`parse`] knows the YAML library.

mod decode;
mod env;
mod located;
mod parse;
mod screen;

pub(super) use decode::{Environment, OTHER_KEYS, decode};
pub(crate) use located::Located;
pub(super) use parse::parse;

use super::Span;

/// One value of a document, with aliases and merge keys resolved.
#[derive(Debug, Clone)]
pub(super) struct Node {
    pub(super) value: Value,
    /// Of a scalar, its text; of anything else, the nearest text that can be pointed at.
    pub(super) span: Span,
}

#[derive(Debug, Clone)]
pub(super) enum Value {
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
    pub(super) fn text(&self) -> &str {
        match &self.value {
            Value::Scalar(text) => text,
            _ => "",
        }
    }

    /// The keys and values of a map; none for anything else.
    pub(super) fn entries(&self) -> &[(Node, Node)] {
        match &self.value {
            Value::Map(entries) => entries,
            _ => &[],
        }
    }
}
