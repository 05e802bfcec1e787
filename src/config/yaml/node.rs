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

    /// The value of `key`, if this is a map that has it.
    pub(in crate::config) fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|(it, _)| it.text() == key).map(|(_, value)| value)
    }

    pub(in crate::config) fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        let Value::Map(entries) = &mut self.value else { return None };
        entries.iter_mut().find(|(it, _)| it.text() == key).map(|(_, value)| value)
    }

    /// The items of the list under `key`; none if there is no such list.
    pub(in crate::config) fn items_of(&mut self, key: &str) -> &mut [Self] {
        match self.get_mut(key).map(|it| &mut it.value) {
            Some(Value::List(items)) => items,
            _ => &mut [],
        }
    }

    /// Removes each key without a value, at any depth. To Prometheus, such a key is not given.
    pub(in crate::config) fn drop_empty_keys(&mut self) {
        match &mut self.value {
            Value::List(items) => items.iter_mut().for_each(Self::drop_empty_keys),
            Value::Map(entries) => {
                entries.retain(|(_, value)| !matches!(value.value, Value::Null));
                entries.iter_mut().for_each(|(_, value)| value.drop_empty_keys());
            }
            Value::Null | Value::Scalar(_) | Value::Tagged => {}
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
