//! The identity of a series.

use std::cell::Cell;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

use arcstr::ArcStr;
use smallvec::SmallVec;

use super::naming::spelled_alike;

/// The label that holds the metric's name.
pub(crate) const NAME_LABEL: &str = "__name__";

/// An immutable set of labels, sorted by name. Cloning and hashing take constant time.
///
/// As in Prometheus, the metric's name is one of the labels, and an empty value is no label.
#[derive(Clone)]
pub(crate) struct Labels {
    hash: u64,
    /// All names and values in one allocation, each after its length.
    packed: ArcStr,
}

/// A length is a sum of bytes, of which all but the last are this one. They are ASCII, so that the
/// whole is a `str`.
const LENGTH_STEP: u8 = 0x7f;

/// Seeded per process, so that a target cannot choose labels that collide.
static HASHER: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);

thread_local! {
    /// Where new labels are put together, so that they cost one allocation.
    static DRAFT: Cell<Draft> = Cell::default();
}

/// Labels in a reusable buffer, which can be looked up in an `IndexMap` without allocating.
#[derive(Debug, Default)]
pub(crate) struct Draft {
    hash: u64,
    packed: String,
}

impl Draft {
    /// Replaces the content. `sorted` must be in order of name, with no name twice.
    pub(crate) fn fill<'a>(&mut self, sorted: impl IntoIterator<Item = (&'a str, &'a str)>) {
        self.packed.clear();
        for (name, value) in sorted {
            if !value.is_empty() {
                self.append(name);
                self.append(value);
            }
        }
        self.hash = HASHER.hash_one(&self.packed);
    }

    #[inline]
    fn append(&mut self, part: &str) {
        let mut length = part.len();
        while length >= usize::from(LENGTH_STEP) {
            self.packed.push(char::from(LENGTH_STEP));
            length -= usize::from(LENGTH_STEP);
        }
        self.packed.push(char::from(length as u8));
        self.packed.push_str(part);
    }

    pub(crate) fn to_labels(&self) -> Labels {
        Labels { hash: self.hash, packed: self.packed.as_str().into() }
    }
}

impl Hash for Draft {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl indexmap::Equivalent<Labels> for Draft {
    fn equivalent(&self, labels: &Labels) -> bool {
        self.hash == labels.hash && *self.packed == *labels.packed
    }
}

/// Takes the first name or value off `packed`.
#[inline(always)]
fn unpack<'a>(packed: &mut &'a str) -> Option<&'a str> {
    let (steps, last) = match *packed.as_bytes().first()? {
        LENGTH_STEP => packed.bytes().enumerate().find(|(_, byte)| *byte != LENGTH_STEP)?,
        length => (0, length),
    };
    let length = steps * usize::from(LENGTH_STEP) + usize::from(last);
    let (part, rest) = packed.get(steps + 1..)?.split_at_checked(length)?;
    *packed = rest;
    Some(part)
}

impl Labels {
    /// Of several pairs with one name, the first counts.
    pub(crate) fn new<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let mut pairs: SmallVec<[_; 16]> = pairs.into_iter().collect();
        pairs.sort_by_key(|(name, _)| *name);
        pairs.dedup_by_key(|(name, _)| *name);
        Self::of_sorted(pairs)
    }

    fn of_sorted<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        // A thread that is ending has no buffer any more.
        let mut draft = DRAFT.try_with(Cell::take).unwrap_or_default();
        draft.fill(pairs);
        let labels = draft.to_labels();
        let _ = DRAFT.try_with(|buffer| buffer.set(draft));
        labels
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> + Clone {
        let mut packed = &*self.packed;
        std::iter::from_fn(move || Some((unpack(&mut packed)?, unpack(&mut packed)?)))
    }

    /// Reading it draws the labels into the processor's cache.
    pub(crate) fn first_byte(&self) -> Option<u8> {
        self.packed.bytes().next()
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.iter().find_map(|(candidate, value)| (candidate == name).then_some(value))
    }

    /// As [`Self::get`], or else of the label that has dots for underscores, or the reverse.
    pub(crate) fn get_alike(&self, name: &str) -> Option<&str> {
        let mut alike = None;
        for (candidate, value) in self.iter().filter(|(it, _)| spelled_alike(it, name)) {
            if candidate == name {
                return Some(value);
            }
            alike = Some(value);
        }
        alike
    }

    /// The metric's name; empty if there is none, as after arithmetic.
    pub(crate) fn name(&self) -> &str {
        self.get(NAME_LABEL).unwrap_or_default()
    }

    /// The labels whose name passes `keep`.
    pub(crate) fn filter(&self, keep: impl Fn(&str) -> bool) -> Self {
        if self.iter().all(|(name, _)| keep(name)) {
            return self.clone();
        }
        Self::of_sorted(self.iter().filter(|(name, _)| keep(name)))
    }

    pub(crate) fn without_name(&self) -> Self {
        self.filter(|name| name != NAME_LABEL)
    }

    /// Sets one label; an empty value removes it.
    pub(crate) fn with(&self, name: &str, value: &str) -> Self {
        Self::new([(name, value)].into_iter().chain(self.iter()))
    }
}

impl Default for Labels {
    fn default() -> Self {
        Self::new([])
    }
}

impl PartialEq for Labels {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash
            && (ArcStr::ptr_eq(&self.packed, &other.packed) || self.packed == other.packed)
    }
}

impl Eq for Labels {}

impl Hash for Labels {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Ord for Labels {
    fn cmp(&self, other: &Self) -> Ordering {
        self.iter().cmp(other.iter())
    }
}

impl PartialOrd for Labels {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// `name{label="value"}`, with control characters escaped so that it stays one line of text.
impl fmt::Display for Labels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.name();
        let labels: Vec<_> = self
            .iter()
            .filter(|(label, _)| *label != NAME_LABEL)
            .map(|(label, value)| format!("{}={value:?}", label.escape_debug()))
            .collect();
        write!(f, "{}", name.escape_debug())?;
        if name.is_empty() || !labels.is_empty() {
            write!(f, "{{{}}}", labels.join(","))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Labels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_and_empty_values_do_not_change_identity() {
        let plain = Labels::new([("a", "1"), ("b", "2")]);
        assert_eq!(plain, Labels::new([("b", "2"), ("c", ""), ("a", "1")]));
    }

    #[test]
    fn the_border_between_name_and_value_is_part_of_identity() {
        assert_ne!(Labels::new([("ab", "c")]), Labels::new([("a", "bc")]));
    }

    #[test]
    fn names_and_values_of_any_length_come_back_intact() {
        for length in [1, 126, 127, 128, 254, 70_000] {
            let (name, value) = ("\x7f".repeat(length), "é".repeat(length));
            let pairs = [("", "x"), (name.as_str(), value.as_str())];
            assert!(Labels::new(pairs).iter().eq(pairs), "{length}");
        }
    }

    #[test]
    fn with_replaces_and_removes() {
        let labels = Labels::new([("a", "1"), ("b", "2")]);
        assert_eq!(labels.with("a", "3").with("b", ""), Labels::new([("a", "3")]));
    }

    #[test]
    fn display_keeps_a_value_on_one_line() {
        let labels = Labels::new([(NAME_LABEL, "m"), ("a", "x\n\"y\"")]);
        assert_eq!(labels.to_string(), r#"m{a="x\n\"y\""}"#);
    }
}
