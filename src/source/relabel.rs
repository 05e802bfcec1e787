//! Prometheus's relabelling.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use regex::{Captures, Regex};
use serde::Deserialize;

/// Labels while they are being rewritten. No value is empty.
#[derive(Default)]
pub(super) struct LabelBuilder(pub(super) BTreeMap<String, String>);

impl LabelBuilder {
    pub(super) fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// An empty value removes the label.
    pub(super) fn set(&mut self, name: &str, value: String) {
        if value.is_empty() {
            self.0.remove(name);
        } else if !name.is_empty() {
            self.0.insert(name.to_owned(), value);
        }
    }

    pub(super) fn set_default(&mut self, name: &str, value: &str) {
        if !self.0.contains_key(name) {
            self.set(name, value.to_owned());
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

/// One of `relabel_configs` or `metric_relabel_configs`.
#[derive(Debug, PartialEq)]
pub(crate) struct Relabel {
    pub(crate) action: Action,
    pub(crate) sources: Vec<String>,
    pub(crate) separator: String,
    pub(crate) pattern: Pattern,
    pub(crate) modulus: Option<NonZeroU64>,
    pub(crate) target: String,
    pub(crate) replacement: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Action {
    #[default]
    Replace,
    Keep,
    Drop,
    KeepEqual,
    DropEqual,
    HashMod,
    LabelMap,
    LabelDrop,
    LabelKeep,
    Lowercase,
    Uppercase,
}

/// A regular expression that is anchored at both ends.
#[derive(Debug, Clone)]
pub(crate) struct Pattern(pub(crate) Regex);

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl Relabel {
    /// Whether it can set, change or remove the label `name`.
    pub(crate) fn may_change(&self, name: &str) -> bool {
        match self.action {
            Action::Keep | Action::Drop | Action::KeepEqual | Action::DropEqual => false,
            Action::Replace => self.target == name || self.target.contains('$'),
            Action::HashMod | Action::Lowercase | Action::Uppercase => self.target == name,
            Action::LabelMap => true,
            Action::LabelDrop => self.pattern.0.is_match(name),
            Action::LabelKeep => !self.pattern.0.is_match(name),
        }
    }

    /// Returns whether the target or the series is kept.
    pub(super) fn apply(&self, labels: &mut LabelBuilder) -> bool {
        let values: Vec<_> = self.sources.iter().map(|name| labels.get(name)).collect();
        let (value, regex) = (values.join(&self.separator), &self.pattern.0);
        match self.action {
            Action::Keep => return regex.is_match(&value),
            Action::Drop => return !regex.is_match(&value),
            Action::KeepEqual => return labels.get(&self.target) == value,
            Action::DropEqual => return labels.get(&self.target) != value,
            Action::Replace => {
                if let Some(groups) = regex.captures(&value) {
                    labels.set(&expand(&groups, &self.target), expand(&groups, &self.replacement));
                }
            }
            Action::HashMod => {
                if let Some(modulus) = self.modulus {
                    labels.set(&self.target, (hash(&value) % modulus).to_string());
                }
            }
            Action::LabelMap => {
                let copy = |(name, value): (&str, &str)| {
                    Some((expand(&regex.captures(name)?, &self.replacement), value.to_owned()))
                };
                let copies: Vec<_> = labels.iter().filter_map(copy).collect();
                copies.into_iter().for_each(|(name, value)| labels.set(&name, value));
            }
            Action::LabelDrop => labels.0.retain(|name, _| !regex.is_match(name)),
            Action::LabelKeep => labels.0.retain(|name, _| regex.is_match(name)),
            Action::Lowercase => labels.set(&self.target, value.chars().map(lowercase).collect()),
            Action::Uppercase => labels.set(&self.target, value.chars().map(uppercase).collect()),
        }
        true
    }
}

fn expand(groups: &Captures<'_>, template: &str) -> String {
    let mut text = String::new();
    groups.expand(template, &mut text);
    text
}

/// The last eight bytes of the MD5 sum, so that shards are the same as Prometheus's.
fn hash(value: &str) -> u64 {
    u128::from_be_bytes(md5::compute(value).0) as u64
}

/// Go changes case letter for letter, whatever the context.
fn lowercase(letter: char) -> char {
    letter.to_lowercase().next().unwrap_or(letter)
}

/// In Go, a letter such as `ß` that would become several stays as it is.
fn uppercase(letter: char) -> char {
    let mut upper = letter.to_uppercase();
    upper.next().filter(|_| upper.len() == 0).unwrap_or(letter)
}
