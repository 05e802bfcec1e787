//! What the rules read, so that sources and the store can pass over everything else.

use std::time::Duration;

use super::{Labels, NameMatch, Selector};

/// Series that a rule reads, and how far back.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Want {
    pub(crate) selector: Selector,
    /// Zero when only the latest value is read.
    pub(crate) span: Duration,
}

/// Everything that a set of rules reads.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Interest {
    wants: Vec<Want>,
}

impl Interest {
    /// The latest value of every series.
    pub(crate) fn everything() -> Self {
        let selector = Selector { name: NameMatch::Any, matchers: Vec::new() };
        Self { wants: vec![Want { selector, span: Duration::ZERO }] }
    }

    /// Whether any series of this name may be wanted from a source that labels all with `shared`.
    pub(crate) fn wants_name(&self, name: &str, shared: &Labels) -> bool {
        self.wants
            .iter()
            .any(|want| want.selector.matches_name(name) && want.selector.allows(shared))
    }

    pub(crate) fn wants(&self, series: &Labels) -> bool {
        self.matching(series).next().is_some()
    }

    /// Whether all that `selector` matches is known to be wanted.
    pub(crate) fn covers(&self, selector: &Selector) -> bool {
        self.wants.iter().map(|want| &want.selector).any(|wanted| {
            (wanted.name == NameMatch::Any || wanted.name == selector.name)
                && wanted.matchers.iter().all(|matcher| selector.matchers.contains(matcher))
        })
    }

    /// All but what selects, by its written name, a metric that `is_left_out`.
    pub(crate) fn without_names(&self, is_left_out: impl Fn(&str) -> bool) -> Self {
        self.wants
            .iter()
            .filter(|it| !it.selector.written_name().is_some_and(&is_left_out))
            .cloned()
            .collect()
    }

    /// How much history of this series is read; `None` if it is not read at all.
    pub(crate) fn span(&self, series: &Labels) -> Option<Duration> {
        self.matching(series).map(|want| want.span).max()
    }

    fn matching<'a>(&'a self, series: &'a Labels) -> impl Iterator<Item = &'a Want> {
        self.wants.iter().filter(|want| want.selector.matches(series))
    }
}

impl FromIterator<Want> for Interest {
    fn from_iter<I: IntoIterator<Item = Want>>(wants: I) -> Self {
        Self { wants: wants.into_iter().collect() }
    }
}
