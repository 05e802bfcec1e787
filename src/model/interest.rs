//! What the rules read, so that sources and the store can pass over everything else.

use std::time::Duration;

use super::naming::{CREATED_SUFFIX, PROCESS_START};
use super::{Labels, NameMatch, Selector};

/// Series that a rule reads, and how far back.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Want {
    pub(crate) selector: Selector,
    /// Zero when only the latest value is read.
    pub(crate) span: Duration,
    /// The rule takes them for counters, and reads how much they grow.
    pub(crate) is_increase: bool,
}

impl Want {
    pub(crate) fn latest(selector: Selector) -> Self {
        Self::over(selector, Duration::ZERO)
    }

    pub(crate) fn over(selector: Selector, span: Duration) -> Self {
        Self { selector, span, is_increase: false }
    }

    pub(crate) fn increase(selector: Selector, span: Duration) -> Self {
        Self { selector, span, is_increase: true }
    }
}

/// Everything that a set of rules reads, and the start times that tell of their counters' restarts.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Interest {
    wants: Vec<Want>,
}

impl Interest {
    /// The latest value of every series.
    pub(crate) fn everything() -> Self {
        let selector = Selector { name: NameMatch::Any, matchers: Vec::new() };
        Self { wants: vec![Want::latest(selector)] }
    }

    /// Whether any series of this name may be wanted from a source that labels all with `shared`.
    pub(crate) fn wants_name(&self, name: &str, shared: &Labels) -> bool {
        self.wants
            .iter()
            .any(|want| want.selector.matches_name(name) && want.selector.allows(shared))
            || self.counters_started_by(name).any(|selector| selector.allows(shared))
    }

    pub(crate) fn wants(&self, series: &Labels) -> bool {
        self.matching(series).next().is_some() || self.wants_start_time(series)
    }

    pub(crate) fn reads_increase(&self, series: &Labels) -> bool {
        self.wants.iter().any(|want| want.is_increase && want.selector.matches(series))
    }

    pub(crate) fn longest_span(&self) -> Duration {
        self.wants.iter().map(|want| want.span).max().unwrap_or_default()
    }

    fn wants_start_time(&self, series: &Labels) -> bool {
        let name = series.name();
        self.counters_started_by(name).any(|selector| match name {
            PROCESS_START => selector.allows(series),
            _ => selector.matches_labels(series),
        })
    }

    /// The selectors of the counters whose start time a series of this name may give.
    fn counters_started_by(&self, name: &str) -> impl Iterator<Item = &Selector> {
        let counters = name.strip_suffix(CREATED_SUFFIX).map(|family| {
            ["", "_total", "_count", "_bucket"].map(|suffix| format!("{family}{suffix}"))
        });
        let wants = if counters.is_some() || name == PROCESS_START { &self.wants[..] } else { &[] };
        wants.iter().filter(|want| want.is_increase).map(|want| &want.selector).filter(move |it| {
            counters.as_ref().is_none_or(|names| names.iter().any(|name| it.matches_name(name)))
        })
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
        let span = self.matching(series).map(|want| want.span).max();
        span.or_else(|| self.wants_start_time(series).then_some(Duration::ZERO))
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
