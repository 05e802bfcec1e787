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
#[derive(Debug, Clone, Default)]
pub(crate) struct Interest {
    /// No two are the same.
    wants: Vec<Want>,
    /// Indices in `wants`, by the [`name_key`] of each name that they can match.
    by_name: foldhash::HashMap<u64, Vec<usize>>,
    /// The indices of those that can match any name.
    unnamed: Vec<usize>,
}

impl PartialEq for Interest {
    fn eq(&self, other: &Self) -> bool {
        self.wants == other.wants
    }
}

/// The same for all spellings of a name that a selector may take for each other.
fn name_key(name: &str) -> u64 {
    // The added bit takes the case from a letter.
    let fold = |byte: u8| if byte == b'.' { b'_' } else { byte } | 0x20;
    name.bytes().fold(0, |key: u64, byte| key.rotate_left(7) ^ u64::from(fold(byte)))
}

impl Interest {
    /// The latest value of every series.
    pub(crate) fn everything() -> Self {
        let selector = Selector { name: NameMatch::Any, matchers: Vec::new() };
        Self::from_iter([Want::latest(selector)])
    }

    /// At least the wants that can match a series of this name.
    fn candidates(&self, name: &str) -> impl Iterator<Item = &Want> + use<'_> {
        let named = self.by_name.get(&name_key(name)).into_iter().flatten();
        named.chain(&self.unnamed).map(|index| &self.wants[*index])
    }

    /// Whether any series of this name may be wanted from a source that labels all with `shared`.
    pub(crate) fn wants_name(&self, name: &str, shared: &Labels) -> bool {
        self.candidates(name)
            .any(|want| want.selector.matches_name(name) && want.selector.allows(shared))
            || self.starts_counter(name, |selector| selector.allows(shared))
    }

    pub(crate) fn wants(&self, series: &Labels) -> bool {
        self.matching(series).next().is_some() || self.wants_start_time(series)
    }

    pub(crate) fn reads_increase(&self, series: &Labels) -> bool {
        self.matching(series).any(|want| want.is_increase)
    }

    pub(crate) fn longest_span(&self) -> Duration {
        self.wants.iter().map(|want| want.span).max().unwrap_or_default()
    }

    fn wants_start_time(&self, series: &Labels) -> bool {
        let name = series.name();
        self.starts_counter(name, |selector| match name {
            PROCESS_START => selector.allows(series),
            _ => selector.matches_labels(series),
        })
    }

    /// Whether a series of this name may give the start time of a counter whose selector passes `test`.
    fn starts_counter(&self, name: &str, test: impl Fn(&Selector) -> bool) -> bool {
        let passes = |want: &Want| want.is_increase && test(&want.selector);
        let Some(family) = name.strip_suffix(CREATED_SUFFIX) else {
            return name == PROCESS_START && self.wants.iter().any(passes);
        };
        ["", "_total", "_count", "_bucket"].iter().any(|suffix| {
            let counter = format!("{family}{suffix}");
            self.candidates(&counter)
                .any(|want| want.selector.matches_name(&counter) && passes(want))
        })
    }

    /// Whether all that `selector` matches is known to be wanted.
    pub(crate) fn covers(&self, selector: &Selector) -> bool {
        let names = selector.name.spellings().unwrap_or_default();
        let name = names.first().map_or("", String::as_str);
        self.candidates(name).map(|want| &want.selector).any(|wanted| {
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
        let name = series.name();
        self.candidates(name)
            .filter(move |it| it.selector.matches_name(name) && it.selector.matches_labels(series))
    }
}

impl FromIterator<Want> for Interest {
    fn from_iter<I: IntoIterator<Item = Want>>(wants: I) -> Self {
        let (mut interest, mut seen) = (Self::default(), foldhash::HashSet::default());
        for want in wants {
            let Want { selector, span, is_increase } = &want;
            if !seen.insert((format!("{:?}{selector}", selector.name), *span, *is_increase)) {
                continue;
            }
            let index = interest.wants.len();
            match selector.name.spellings() {
                Some(names) => names.iter().for_each(|name| {
                    interest.by_name.entry(name_key(name)).or_default().push(index)
                }),
                None => interest.unnamed.push(index),
            }
            interest.wants.push(want);
        }
        interest
    }
}
