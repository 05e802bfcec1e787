//! The identity of a series.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock};

/// The label that holds the metric's name.
pub(crate) const NAME_LABEL: &str = "__name__";

/// An immutable set of labels, sorted by name. Cloning and hashing take constant time.
///
/// As in Prometheus, the metric's name is one of the labels, and an empty value is no label.
#[derive(Clone)]
pub(crate) struct Labels(Arc<Packed>);

#[derive(PartialEq, Eq)]
struct Packed {
    hash: u64,
    /// All names and values, back to back.
    text: Box<str>,
    /// Where in `text` each label's name and value end.
    ends: Box<[(usize, usize)]>,
}

/// Seeded per process, so that a target cannot choose labels that collide.
static HASHER: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);

impl Labels {
    /// Of several pairs with one name, the first counts.
    pub(crate) fn new<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let mut pairs: Vec<_> = pairs.into_iter().collect();
        pairs.sort_by_key(|(name, _)| *name);
        pairs.dedup_by_key(|(name, _)| *name);
        pairs.retain(|(_, value)| !value.is_empty());

        let length = pairs.iter().map(|(name, value)| name.len() + value.len()).sum();
        let mut text = String::with_capacity(length);
        let mut append = |part: &str| {
            text.push_str(part);
            text.len()
        };
        let ends: Box<[_]> =
            pairs.iter().map(|(name, value)| (append(name), append(value))).collect();
        Self(Arc::new(Packed { hash: HASHER.hash_one((&text, &ends)), text: text.into(), ends }))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> + Clone {
        let text = &*self.0.text;
        self.0.ends.iter().scan(0, move |start, &(name_end, value_end)| {
            let name_start = std::mem::replace(start, value_end);
            Some((&text[name_start..name_end], &text[name_end..value_end]))
        })
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.iter().find_map(|(candidate, value)| (candidate == name).then_some(value))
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
        Self::new(self.iter().filter(|(name, _)| keep(name)))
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
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}

impl Eq for Labels {}

impl Hash for Labels {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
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
