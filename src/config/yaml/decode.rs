//! From [`Node`]s to types that derive `Deserialize`, reporting every problem and not just one.
//!
//! serde stops at its first error. So the offending value is noted and left out, and decoding
//! starts over, until it succeeds or nothing is left.

use std::ptr;

use foldhash::HashSet;
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, IntoDeserializer, Visitor};

use super::{Node, Value, env, located};
use crate::config::vocabulary::explain_unknown_key;
use crate::config::{Problems, Span};
use crate::model::Complaint;
use crate::model::text::{excerpt, nearest, quoted_list};

/// A field of this name takes the keys that its struct does not know, as `flatten` would.
pub(in crate::config) const OTHER_KEYS: &str = "...";

/// What decoding needs besides the tree.
#[derive(Clone, Copy)]
pub(in crate::config) struct Environment<'a> {
    pub(in crate::config) variable: &'a dyn Fn(&str) -> Option<String>,
    /// The file was not valid UTF-8, so a U+FFFD in it marks a byte that was lost.
    pub(in crate::config) is_lossy: bool,
}

/// Decodes as much of `root` as is valid.
pub(in crate::config) fn decode<T: DeserializeOwned>(
    root: &Node,
    environment: Environment<'_>,
    problems: &mut Problems,
) -> Option<T> {
    let mut refused = HashSet::default();
    loop {
        let decoder = Decoder {
            node: root,
            key: "",
            is_free_key: false,
            outer: &[],
            refused: &refused,
            environment,
        };
        let error = match T::deserialize(decoder) {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        let (node, span) = error.culprit.unwrap_or((ptr::from_ref(root).addr(), root.span));
        if let Some(Complaint { why, fix }) = error.complaint {
            problems.error(span, why, fix);
        }
        if node == ptr::from_ref(root).addr() || !refused.insert(node) || problems.is_full() {
            return None;
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{complaint:?}")]
struct Error {
    /// `None` where it only follows from an error that is already reported.
    complaint: Option<Complaint>,
    is_missing_key: bool,
    /// The address of the node to leave out, and the place to point at.
    culprit: Option<(usize, Span)>,
}

impl Error {
    fn new(why: String, fix: impl Into<String>) -> Self {
        Complaint::new(why, fix).into()
    }

    fn blame(mut self, node: &Node, span: Span) -> Self {
        self.culprit.get_or_insert((ptr::from_ref(node).addr(), span));
        self
    }
}

impl From<Complaint> for Error {
    fn from(complaint: Complaint) -> Self {
        Self { complaint: Some(complaint), is_missing_key: false, culprit: None }
    }
}

impl de::Error for Error {
    /// A [`Complaint`] arrives here as its two lines.
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        let message = message.to_string();
        let (why, fix) = message.split_once('\n').unwrap_or((&message, "correct the value"));
        Self::new(why.to_owned(), fix)
    }

    fn missing_field(key: &'static str) -> Self {
        Self {
            is_missing_key: true,
            ..Self::new(format!("`{key}` is missing"), format!("add `{key}: ...`"))
        }
    }
}

#[derive(Clone, Copy)]
struct Decoder<'a> {
    node: &'a Node,
    /// The key that the node stands under, for messages.
    key: &'a str,
    /// The user chose that key. Without a value, it may be a piece of a secret that YAML has split off.
    is_free_key: bool,
    /// The keys that enclosing structs have taken from this same map.
    outer: &'a [&'static str],
    refused: &'a HashSet<usize>,
    environment: Environment<'a>,
}

impl<'a> Decoder<'a> {
    fn child(self, key: &'a str, node: &'a Node) -> Self {
        Self { node, key, is_free_key: false, outer: &[], ..self }
    }

    fn is_refused(self, node: &Node) -> bool {
        self.refused.contains(&ptr::from_ref(node).addr())
    }

    fn is_damaged(self, node: &Node) -> bool {
        self.is_refused(node)
            || match &node.value {
                _ if self.refused.is_empty() => false,
                Value::List(items) => items.iter().any(|item| self.is_damaged(item)),
                _ => node.entries().iter().any(|(_, value)| self.is_damaged(value)),
            }
    }

    /// Blames this node for an error that no deeper one has been blamed for.
    fn own<T>(self, result: Result<T, Error>) -> Result<T, Error> {
        result.map_err(|mut error| {
            if error.is_missing_key && error.culprit.is_none() && self.is_damaged(self.node) {
                error.complaint = None;
            }
            error.blame(self.node, self.node.span)
        })
    }

    fn mismatch(self, wanted: &str, fix: &str) -> Error {
        let subject = if self.key.is_empty() {
            "the file".to_owned()
        } else if self.is_free_key && matches!(self.node.value, Value::Null) {
            "this key".to_owned()
        } else {
            format!("`{}`", excerpt(self.key))
        };
        let found = match self.node.value {
            Value::Null => "nothing",
            Value::Scalar(_) => "a single value",
            Value::List(_) => "a list",
            Value::Map(_) => "keys and values",
            Value::Tagged => {
                let why = format!("{subject} starts with `!`, which YAML reads as a tag");
                return Error::new(why, "quote the value").blame(self.node, self.node.span);
            }
        };
        Error::new(format!("{subject} takes {wanted}, but has {found}"), fix)
            .blame(self.node, self.node.span)
    }

    /// Runs `read` on the scalar's text, with variables expanded.
    fn scalar<T>(self, read: impl FnOnce(&str) -> Result<T, Error>) -> Result<T, Error> {
        let written = match &self.node.value {
            Value::Scalar(written) => written,
            Value::Null => return Err(self.mismatch("a value", "give it one, or remove the key")),
            _ => {
                return Err(self
                    .mismatch("a single value", "if the value starts with `{` or `[`, quote it"));
            }
        };
        if self.environment.is_lossy && written.contains(char::REPLACEMENT_CHARACTER) {
            return self.own(Err(Error::new(
                "this text is not UTF-8".to_owned(),
                "save the file as UTF-8",
            )));
        }
        let text =
            self.own(env::expand(written, self.environment.variable).map_err(Error::from))?;
        self.own(read(&text).map_err(|mut error| {
            // A variable may hold a secret, so messages show the reference instead.
            if let Some(Complaint { why, fix }) =
                error.complaint.as_mut().filter(|_| text != *written)
            {
                let (shown, reference) =
                    (format!("`{}", excerpt(text.trim())), format!("`{}", excerpt(written)));
                if !text.trim().is_empty() {
                    (*why, *fix) =
                        (why.replace(&shown, &reference), fix.replace(&shown, &reference));
                }
            }
            error
        }))
    }

    /// The map's entries that are not refused, after checking that no key repeats.
    fn entries(self) -> Result<Vec<&'a (Node, Node)>, Error> {
        if !matches!(self.node.value, Value::Map(_) | Value::Null) {
            return Err(self
                .mismatch("keys and values", "write `key: value`, with a space after the colon"));
        }
        let mut seen = HashSet::default();
        let mut entries = Vec::new();
        for entry @ (key, value) in self.node.entries() {
            let is_new = seen.insert(key.text());
            if self.is_refused(value) {
                continue;
            }
            if !is_new {
                // In `{X-Key:hunter2}`, the value is a part of the key.
                let is_whole = !matches!(value.value, Value::Null);
                let name = key.text().split(|it| !is_whole && ": =".contains(it)).next();
                let why = format!("the key `{}` is given twice", excerpt(name.unwrap_or_default()));
                let fix = "remove one; if this begins a new list item, put `- ` before it";
                return Err(Error::new(why, fix).blame(value, key.span));
            }
            entries.push(entry);
        }
        Ok(entries)
    }

    fn visit_entries<'de, V: Visitor<'de>>(
        self,
        entries: impl Iterator<Item = (&'a str, Self)>,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.own(visitor.visit_map(MapDeserializer::new(entries)))
    }
}

impl<'de> IntoDeserializer<'de, Error> for Decoder<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! whole_numbers {
    ($($method:ident => $visit:ident: $type:ty),+) => {
        $(fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            self.scalar(|text| match text.trim().parse::<$type>() {
                Ok(number) => visitor.$visit(number),
                Err(_) => Err(Error::new(
                    format!("`{}` is not a whole number from 0 to {}", excerpt(text.trim()), <$type>::MAX),
                    "write digits only",
                )),
            })
        })+
    };
}

impl<'de> de::Deserializer<'de> for Decoder<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.scalar(|text| visitor.visit_str(text))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 f32 f64 char str string bytes byte_buf unit unit_struct tuple tuple_struct identifier
    }

    whole_numbers! {
        deserialize_u8 => visit_u8: u8,
        deserialize_u16 => visit_u16: u16,
        deserialize_u32 => visit_u32: u32,
        deserialize_u64 => visit_u64: u64
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.scalar(|text| match text.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => visitor.visit_bool(true),
            "false" | "no" | "off" => visitor.visit_bool(false),
            _ => Err(Error::new(
                format!("`{}` is not a yes or a no", excerpt(text.trim())),
                "write true or false",
            )),
        })
    }

    /// A key without a value is a mistake or half a file, and never means "not set".
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.own(visitor.visit_some(self))
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        if name != located::MARKER {
            return self.own(visitor.visit_newtype_struct(self));
        }
        let Span { file, start, end } = self.node.span;
        let place = vec![file, start, end, self.is_damaged(self.node).into()];
        self.own(visitor.visit_map(MapDeserializer::new([(place, self)].into_iter())))
    }

    /// A single value is a list of one: `probes: live` can mean nothing else.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let items = match &self.node.value {
            Value::List(items) => items,
            Value::Scalar(_) => std::slice::from_ref(self.node),
            Value::Null => &[],
            _ => return Err(self.mismatch("a list", "begin each item with `- `")),
        };
        let items = items.iter().filter(|item| !self.is_refused(item));
        self.own(
            visitor.visit_seq(SeqDeserializer::new(items.map(|item| self.child(self.key, item)))),
        )
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let entries = self.entries()?.into_iter();
        self.visit_entries(
            entries.map(|(key, value)| {
                (key.text(), Self { is_free_key: true, ..self.child(key.text(), value) })
            }),
            visitor,
        )
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let has_rest = fields.contains(&OTHER_KEYS);
        let known: Vec<_> =
            self.outer.iter().chain(fields).copied().filter(|it| *it != OTHER_KEYS).collect();
        let mut own = Vec::new();
        for (key, value) in self.entries()? {
            if !known.contains(&key.text()) {
                if !has_rest {
                    return Err(Error::from(explain_unknown_key(
                        key.text(),
                        !matches!(value.value, Value::Null),
                        &known,
                    ))
                    .blame(value, key.span));
                }
            } else if fields.contains(&key.text()) {
                own.push((key.text(), self.child(key.text(), value)));
            }
        }
        // First, so that a misspelt key is reported as that and not as a missing one.
        let inner = Decoder { outer: &known, ..self };
        inner.visit_entries(has_rest.then_some((OTHER_KEYS, inner)).into_iter().chain(own), visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &'static str,
        choices: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.scalar(|text| {
            let word = text.trim().replace('-', "_");
            if let Some(choice) = choices.iter().find(|choice| choice.eq_ignore_ascii_case(&word)) {
                return visitor.visit_enum(choice.into_deserializer());
            }
            let why =
                format!("`{}` is not a choice for `{}`", excerpt(text.trim()), excerpt(self.key));
            Err(match nearest(&word, choices.iter().copied()).first() {
                Some(choice) => Error::new(why, format!("did you mean `{choice}`?")),
                None => {
                    Error::new(why, format!("use one of {}", quoted_list(choices.iter().copied())))
                }
            })
        })
    }
}
