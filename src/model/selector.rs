//! Picking series by name and labels.

use std::fmt;

use regex::Regex;

use super::naming::{spelled_alike, spelled_alike_in_any_case};
use super::{Labels, NAME_LABEL};

/// A Prometheus series selector.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Selector {
    pub(crate) name: NameMatch,
    /// Never holds an equality test of the metric's name: that is `name`.
    pub(crate) matchers: Vec<Matcher>,
}

/// Which metric names a selector accepts.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum NameMatch {
    /// Any name that the matchers allow.
    Any,
    /// This name, in which dots and underscores stand for each other.
    Exact(String),
    /// As `Exact`, in any letter case.
    AnyCase(String),
    /// A name that `stem` and the matchers accept, and then one of `suffixes`.
    Suffixed { stem: Box<NameMatch>, suffixes: Vec<&'static str> },
}

impl NameMatch {
    /// The names that it accepts, but for dots and letter case. `None` if it accepts any.
    pub(super) fn spellings(&self) -> Option<Vec<String>> {
        match self {
            Self::Any => None,
            Self::Exact(name) | Self::AnyCase(name) => Some(vec![name.clone()]),
            Self::Suffixed { stem, suffixes } => {
                let suffixed = |stem: String| suffixes.iter().map(move |it| format!("{stem}{it}"));
                Some(stem.spellings()?.into_iter().flat_map(suffixed).collect())
            }
        }
    }

    fn written(&self) -> Option<&str> {
        match self {
            Self::Any => None,
            Self::Exact(name) | Self::AnyCase(name) => Some(name),
            Self::Suffixed { stem, .. } => stem.written(),
        }
    }
}

/// A test of one label. A label that a series lacks has the empty value.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Matcher {
    pub(crate) label: String,
    pub(crate) test: Test,
    pub(crate) negated: bool,
}

/// What a label's value is held against.
#[derive(Debug, Clone)]
pub(crate) enum Test {
    Equals(String),
    Matches {
        /// As the user wrote it.
        pattern: String,
        /// Anchored at both ends.
        regex: Regex,
    },
}

impl Selector {
    pub(crate) fn named(name: &str) -> Self {
        Self { name: NameMatch::Exact(name.to_owned()), matchers: Vec::new() }
    }

    /// The metric's name as the user wrote it, unless only matchers constrain it.
    pub(crate) fn written_name(&self) -> Option<&str> {
        self.name.written()
    }

    /// The same selector for a sibling series, such as a histogram's `_bucket`.
    pub(crate) fn with_suffix(&self, suffix: &'static str) -> Self {
        let mut sibling = self.clone();
        match &mut sibling.name {
            NameMatch::Exact(name) | NameMatch::AnyCase(name) => name.push_str(suffix),
            _ if suffix.is_empty() => {}
            _ => return self.with_any_suffix(&[suffix]),
        }
        sibling
    }

    /// One selector for several siblings.
    pub(crate) fn with_any_suffix(&self, suffixes: &[&'static str]) -> Self {
        let (stem, suffixes) = (Box::new(self.name.clone()), suffixes.to_vec());
        Self { name: NameMatch::Suffixed { stem, suffixes }, matchers: self.matchers.clone() }
    }

    /// Whether a series of this name can match, whatever its other labels.
    pub(crate) fn matches_name(&self, name: &str) -> bool {
        self.accepts_name(&self.name, name)
    }

    fn accepts_name(&self, accepted: &NameMatch, name: &str) -> bool {
        let named = match accepted {
            NameMatch::Any => true,
            NameMatch::Exact(written) => spelled_alike(written, name),
            NameMatch::AnyCase(written) => spelled_alike_in_any_case(written, name),
            NameMatch::Suffixed { stem, suffixes } => {
                let mut stems = suffixes.iter().filter_map(|suffix| name.strip_suffix(suffix));
                return stems.any(|name| self.accepts_name(stem, name));
            }
        };
        named && self.matchers.iter().all(|it| it.label != NAME_LABEL || it.accepts(name))
    }

    pub(crate) fn matches(&self, series: &Labels) -> bool {
        self.matches_name(series.name()) && self.matches_labels(series)
    }

    /// As [`Self::matches`], for a series whose name is known to match.
    pub(crate) fn matches_labels(&self, series: &Labels) -> bool {
        self.matchers.iter().all(|matcher| matcher.label == NAME_LABEL || matcher.passes(series))
    }

    /// Whether a series that carries `shared`, among other labels, can match.
    pub(crate) fn allows(&self, shared: &Labels) -> bool {
        self.matchers.iter().all(|it| shared.get(&it.label).is_none_or(|value| it.accepts(value)))
    }
}

impl Matcher {
    pub(crate) fn equals(label: &str, value: &str) -> Self {
        Self { label: label.to_owned(), test: Test::Equals(value.to_owned()), negated: false }
    }

    pub(crate) fn passes(&self, series: &Labels) -> bool {
        self.accepts(series.get_alike(&self.label).unwrap_or_default())
    }

    pub(crate) fn accepts(&self, value: &str) -> bool {
        let passes = match &self.test {
            Test::Equals(expected) => expected == value || self.same_number(expected, value),
            Test::Matches { regex, .. } => regex.is_match(value),
        };
        passes != self.negated
    }

    /// Exporters and Prometheus versions disagree on whether a bucket is `le="1"` or `le="1.0"`.
    fn same_number(&self, expected: &str, value: &str) -> bool {
        matches!(self.label.as_str(), "le" | "quantile")
            && matches!((expected.parse::<f64>(), value.parse::<f64>()), (Ok(a), Ok(b)) if a == b)
    }
}

impl PartialEq for Test {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Equals(a), Self::Equals(b))
            | (Self::Matches { pattern: a, .. }, Self::Matches { pattern: b, .. }) => a == b,
            _ => false,
        }
    }
}

impl fmt::Display for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (operator, operand) = match (&self.test, self.negated) {
            (Test::Equals(value), false) => ("=", value),
            (Test::Equals(value), true) => ("!=", value),
            (Test::Matches { pattern, .. }, false) => ("=~", pattern),
            (Test::Matches { pattern, .. }, true) => ("!~", pattern),
        };
        write!(f, "{}{operator}{operand:?}", self.label)
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.written_name().unwrap_or_default())?;
        if !self.matchers.is_empty() {
            let matchers: Vec<_> = self.matchers.iter().map(Matcher::to_string).collect();
            write!(f, "{{{}}}", matchers.join(","))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dots_and_underscores_stand_for_each_other() {
        assert!(Selector::named("http.requests").matches_name("http.requests"));
        assert!(Selector::named("http.requests").matches_name("http_requests"));
        assert!(!Selector::named("http.requests").matches_name("httpXrequests"));
        assert!(Selector::named("http_requests").matches_name("http.requests"));
        assert!(Matcher::equals("http_route", "/").passes(&Labels::new([("http.route", "/")])));
    }

    #[test]
    fn bucket_bounds_match_as_numbers_and_other_labels_as_text() {
        let series = Labels::new([(NAME_LABEL, "m"), ("le", "1.0"), ("version", "1.0")]);
        let selector = |label| Selector {
            matchers: vec![Matcher::equals(label, "1")],
            ..Selector::named("m")
        };
        assert!(selector("le").matches(&series));
        assert!(!selector("version").matches(&series));
    }
}
