//! From text to [`Node`]s, through `serde_yaml`.
//!
//! That library reports no positions and turns `1.10` into a number. So each document is read
//! twice: once for its shape, and once asking for every scalar as text. Text that needs no
//! unescaping comes back borrowed from the input, and its address gives its position.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, VariantAccess, Visitor};

use super::screen::{Excess, screen};
use super::{Node, Value};
use crate::config::{Problems, Span};

const MAX_DEPTH: usize = 64;
/// What a file may come to once its aliases are expanded, counting each value as its text plus
/// [`NODE_BYTES`].
const MAX_EXPANDED_BYTES: usize = 64 << 20;
const NODE_BYTES: usize = 64;

/// The file's documents that are not empty, or `None` after noting why it is not YAML.
pub(in crate::config) fn parse(
    text: &str,
    file: Span,
    problems: &mut Problems,
) -> Option<Vec<Node>> {
    if let Some((start, excess)) = screen(text, 4 * MAX_DEPTH, MAX_EXPANDED_BYTES / NODE_BYTES) {
        let span = Span { start, end: start + 1, ..file };
        match excess {
            Excess::Depth => problems.error(span, too_deep(), "flatten it"),
            Excess::Items => problems.error(span, too_large(), "split the file"),
        }
        return None;
    }
    read(text, file).map_err(|error| explain(&error, text, file, problems)).ok()
}

fn read(text: &str, file: Span) -> Result<Vec<Node>, serde_yaml::Error> {
    let documents = || serde_yaml::Deserializer::from_str(text);
    let budget = Cell::new(MAX_EXPANDED_BYTES);
    let shapes =
        documents().map(|document| Outline { depth: 0, budget: &budget }.deserialize(document));
    let shapes = shapes.collect::<Result<Vec<_>, _>>()?;
    std::iter::zip(documents(), &shapes)
        .filter(|(_, shape)| !matches!(shape, Shape::Null))
        .map(|(document, shape)| Fill { shape, text, near: file }.deserialize(document))
        .collect()
}

fn too_deep() -> String {
    format!("nesting is deeper than the limit of {MAX_DEPTH}")
}

fn too_large() -> String {
    format!("the file expands past the limit of {} MiB", MAX_EXPANDED_BYTES >> 20)
}

fn explain(error: &serde_yaml::Error, text: &str, file: Span, problems: &mut Problems) {
    let message = error.to_string();
    let start = text.floor_char_boundary(error.location().map_or(0, |it| it.index()));
    let line_start = text[..start].rfind('\n').map_or(0, |index| index + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let indentation = &line[..line.len() - line.trim_start().len()];
    let span = Span { start, end: start + 1, ..file };

    if message.contains(&too_deep()) {
        problems.error(span, too_deep(), "flatten it, and look for an alias that holds itself");
    } else if message.contains("repetition limit") {
        problems.error(span, too_large(), "use fewer aliases of aliases, or split the file");
    } else if indentation.contains('\t') {
        problems.error(span, "a tab is used for indentation", "YAML indents with spaces only");
    } else if !indentation.is_ascii() {
        let why = "a non-breaking or other special space is used for indentation";
        problems.error(span, why, "replace it with plain spaces");
    } else if let Some(start) = colon_before_special_space(&text[..line_start + line.len()]) {
        let why = "a non-breaking space follows this colon";
        problems.error(
            Span { start, end: start + 1, ..file },
            why,
            "replace it with a plain space",
        );
    } else if line.starts_with("```") {
        problems.error(
            span,
            "this is a Markdown fence, and not YAML",
            "remove it, and the one that closes it",
        );
    } else if message.contains("block scalar") {
        let why = "YAML reads an unquoted `>` or `|` as the start of a text block";
        problems.error(span, why, "quote the value, as in `operator: \">=\"`");
    } else {
        let why = message.split(" at line ").next().unwrap_or(&message);
        let fix = "check the indentation, close brackets and quotes, and quote values that hold \
                   `: `, `{`, `[` or `,`";
        problems.error(span, format!("this is not valid YAML: {why}"), fix);
    }
}

/// The first colon that would end a key, but for a non-breaking space after it.
fn colon_before_special_space(text: &str) -> Option<usize> {
    text.match_indices(":\u{a0}").map(|(index, _)| index).find(|&index| {
        let before = text[..index].rsplit('\n').next().unwrap_or_default();
        // Within a comment or a quoted value, such a space does no harm.
        let is_quoted = ['"', '\''].iter().any(|quote| before.matches(*quote).count() % 2 == 1);
        !is_quoted && !before.contains('#')
    })
}

/// What the first reading learns.
enum Shape {
    Null,
    Scalar,
    Tagged,
    List(Vec<Shape>),
    Map(Vec<(Shape, Shape)>),
}

/// The first reading, which also enforces the limits.
#[derive(Clone, Copy)]
struct Outline<'a> {
    depth: usize,
    budget: &'a Cell<usize>,
}

impl Outline<'_> {
    fn spend<E: de::Error>(self, bytes: usize) -> Result<(), E> {
        let left = self.budget.get().checked_sub(bytes);
        self.budget.set(left.ok_or_else(|| E::custom("repetition limit exceeded"))?);
        Ok(())
    }

    fn deeper<E: de::Error>(self) -> Result<Self, E> {
        let depth = self.depth + 1;
        if depth > MAX_DEPTH { Err(E::custom(too_deep())) } else { Ok(Self { depth, ..self }) }
    }
}

impl<'de> DeserializeSeed<'de> for Outline<'_> {
    type Value = Shape;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Shape, D::Error> {
        self.spend(NODE_BYTES)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_as_scalar {
    ($($method:ident: $type:ty),+) => {
        $(fn $method<E>(self, _: $type) -> Result<Shape, E> {
            Ok(Shape::Scalar)
        })+
    };
}

impl<'de> Visitor<'de> for Outline<'_> {
    type Value = Shape;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("YAML")
    }

    visit_as_scalar!(visit_bool: bool, visit_f64: f64, visit_i64: i64, visit_i128: i128, visit_u64: u64, visit_u128: u128);

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Shape, E> {
        self.spend(text.len()).map(|()| Shape::Scalar)
    }

    fn visit_unit<E>(self) -> Result<Shape, E> {
        Ok(Shape::Null)
    }

    fn visit_none<E>(self) -> Result<Shape, E> {
        Ok(Shape::Null)
    }

    fn visit_enum<A: de::EnumAccess<'de>>(self, tagged: A) -> Result<Shape, A::Error> {
        tagged.variant::<IgnoredAny>()?.1.newtype_variant::<IgnoredAny>().map(|_| Shape::Tagged)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Shape, A::Error> {
        let inner = self.deeper()?;
        let items = std::iter::from_fn(|| list.next_element_seed(inner).transpose());
        items.collect::<Result<_, _>>().map(Shape::List)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Shape, A::Error> {
        let inner = self.deeper()?;
        let entries = std::iter::from_fn(|| map.next_entry_seed(inner, inner).transpose());
        entries.collect::<Result<_, _>>().map(Shape::Map)
    }
}

/// The second reading.
#[derive(Clone, Copy)]
struct Fill<'a> {
    shape: &'a Shape,
    text: &'a str,
    /// Where to point if the value's own position cannot be told.
    near: Span,
}

impl Fill<'_> {
    fn node(self, value: Value) -> Node {
        Node { value, span: self.near }
    }
}

impl<'de> DeserializeSeed<'de> for Fill<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        let skipped = |value| move |_: IgnoredAny| self.node(value);
        match self.shape {
            Shape::Null => {
                deserializer.deserialize_ignored_any(IgnoredAny).map(skipped(Value::Null))
            }
            Shape::Tagged => {
                deserializer.deserialize_ignored_any(IgnoredAny).map(skipped(Value::Tagged))
            }
            Shape::Scalar => deserializer.deserialize_str(self),
            Shape::List(_) => deserializer.deserialize_seq(self),
            Shape::Map(_) => deserializer.deserialize_map(self),
        }
    }
}

impl<'de> Visitor<'de> for Fill<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("what the first reading found")
    }

    fn visit_str<E>(self, scalar: &str) -> Result<Node, E> {
        let start = scalar.as_ptr().addr().checked_sub(self.text.as_ptr().addr());
        let span = start.filter(|start| *start < self.text.len());
        let span =
            span.map_or(self.near, |start| Span { start, end: start + scalar.len(), ..self.near });
        Ok(Node { value: Value::Scalar(scalar.to_owned()), span })
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let shapes = if let Shape::List(shapes) = self.shape { &shapes[..] } else { &[] };
        let mut items = Vec::new();
        for shape in shapes {
            if let Some(mut item) = list.next_element_seed(Self { shape, ..self })? {
                // An item has no key of its own to be pointed at.
                item.span = item.entries().first().map_or(item.span, |(key, _)| key.span);
                items.push(item);
            }
        }
        Ok(self.node(Value::List(items)))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let shapes = if let Shape::Map(shapes) = self.shape { &shapes[..] } else { &[] };
        let mut entries = Vec::new();
        for (key, value) in shapes {
            if let Some(key) = map.next_key_seed(Self { shape: key, ..self })? {
                let value = map.next_value_seed(Self { shape: value, near: key.span, ..self })?;
                entries.push((key, value));
            }
        }
        Ok(self.node(Value::Map(resolve_merges(entries))))
    }
}

/// Replaces `<<: *defaults` with those of its keys that the map does not set itself.
fn resolve_merges(entries: Vec<(Node, Node)>) -> Vec<(Node, Node)> {
    let is_merge = |(key, value): &(Node, Node)| {
        key.text() == "<<" && matches!(value.value, Value::Map(_) | Value::List(_))
    };
    let (merges, mut entries): (Vec<_>, Vec<_>) = entries.into_iter().partition(is_merge);
    if merges.is_empty() {
        return entries;
    }
    let mut taken: foldhash::HashSet<_> =
        entries.iter().map(|(key, _)| key.text().to_owned()).collect();
    for (_, merge) in &merges {
        let maps =
            if let Value::List(maps) = &merge.value { maps } else { std::slice::from_ref(merge) };
        let offered = maps.iter().flat_map(Node::entries);
        entries.extend(offered.filter(|(key, _)| taken.insert(key.text().to_owned())).cloned());
    }
    entries
}
