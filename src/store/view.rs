//! Reading the store: all of it, or one instance's part.

use std::time::Duration;

use super::source::SourceSeries;
use super::{Answers, ClassicHistogram, Series, SourceId, Store};
use crate::model::{INSTANCE_LABEL, Labels, Selector, Timestamp, Visibility, Want};
use crate::source::inprocess::Distribution;

/// The series of one scope.
#[derive(Debug, Clone, Copy)]
pub(crate) struct View<'a> {
    store: &'a Store,
    /// `None` for all sources.
    sources: Option<&'a [SourceId]>,
    /// Only series with this `instance` label are seen.
    instance: Option<&'a str>,
    /// Requests that finished before this are not counted.
    counts_from: Option<Timestamp>,
}

/// A source that may have values for a rule, and cannot show them now.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Gap {
    pub(crate) source: SourceId,
    /// `Read` if the rule needs a second reading.
    pub(crate) visibility: Visibility,
    /// The source's target counts as failed, which is a finding in itself.
    pub(crate) is_dead: bool,
}

impl Gap {
    /// Equal while a source stays out of sight. A source with one reading may still have had a
    /// part in a verdict, so losing it makes a new gap.
    pub(crate) fn key(&self) -> (SourceId, bool) {
        (self.source, self.visibility.read_at().is_some())
    }
}

impl Store {
    pub(crate) fn view(&self) -> View<'_> {
        View { store: self, sources: None, instance: None, counts_from: None }
    }
}

impl<'a> View<'a> {
    pub(crate) fn of_sources(self, sources: &'a [SourceId]) -> Self {
        Self { sources: Some(sources), ..self }
    }

    /// `sources` are those that can have series of `instance`.
    pub(crate) fn of_instance(self, instance: &'a str, sources: &'a [SourceId]) -> Self {
        Self { instance: Some(instance), ..self.of_sources(sources) }
    }

    /// Makes counters and histograms begin at the reading taken at `time`.
    pub(crate) fn counting_from(self, time: Option<Timestamp>) -> Self {
        Self { counts_from: time, ..self }
    }

    pub(crate) fn is_of_instance(self) -> bool {
        self.instance.is_some()
    }

    pub(crate) fn answers(self) -> &'a Answers {
        &self.store.answers
    }

    fn sources(self) -> impl Iterator<Item = (SourceId, &'a SourceSeries)> {
        let all = &self.store.sources;
        let count = self.sources.map_or(all.len(), <[_]>::len);
        let source = move |index: usize| match self.sources {
            Some(chosen) => all.get_key_value(chosen.get(index)?),
            None => all.get_index(index),
        };
        (0..count).filter_map(source).map(|(id, source)| (*id, source))
    }

    /// Tells whether one of the series of `source` is in this view.
    fn filter_for(self, source: &SourceSeries) -> impl Fn(&Labels) -> bool + use<'a> {
        // Only with `honor_labels` or relabelling can a source have the series of other instances.
        let instance = self.instance.filter(|_| !source.state.is_of_one_instance);
        move |labels| instance.is_none_or(|it| labels.get(INSTANCE_LABEL) == Some(it))
    }

    /// The matching series of the sources whose latest reading counts.
    pub(crate) fn select(self, selector: &'a Selector) -> impl Iterator<Item = Series<'a>> {
        self.sources().flat_map(move |(_, source)| {
            let is_seen = self.filter_for(source);
            let seen = source.select(selector).filter(move |series| is_seen(series.labels));
            seen.map(move |series| Series { counts_from: self.counts_from, ..series })
        })
    }

    /// As [`Self::select`], for the histograms whose buckets `selector` matches.
    pub(crate) fn select_histograms(
        self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = ClassicHistogram<'a>> {
        self.sources().flat_map(move |(_, source)| {
            let is_seen = self.filter_for(source);
            source
                .select_histograms(selector, self.counts_from)
                .filter(move |it| is_seen(it.labels()))
        })
    }

    /// The matching in-process histograms, each with what it recorded in the last `window`, and when.
    pub(crate) fn select_recorded(
        self,
        selector: &'a Selector,
        window: Duration,
    ) -> impl Iterator<Item = (&'a Labels, impl Iterator<Item = (Timestamp, &'a Distribution)>)>
    {
        self.sources().flat_map(move |(_, source)| {
            let is_seen = self.filter_for(source);
            source
                .select_recorded(selector, window, self.counts_from)
                .filter(move |(labels, _)| is_seen(labels))
        })
    }

    /// The kept series that `want` reads, each with the samples that its window takes once full.
    pub(crate) fn samples_for(self, want: &'a Want) -> impl Iterator<Item = (&'a Labels, f64)> {
        self.sources().flat_map(|(_, source)| source.samples_for(want))
    }

    /// Of each source that can have matching series.
    pub(crate) fn visibilities(
        self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = (SourceId, Visibility)> {
        let offering = self.sources().filter(|(_, source)| source.state.info.can_offer(selector));
        offering.map(|(id, source)| (id, source.visibility_of(selector)))
    }

    /// Whether any source's counters have lately fallen or restarted.
    pub(crate) fn has_breaks(self) -> bool {
        self.sources().any(|(_, source)| !source.state.continuity.is_empty())
    }

    /// Whether a source has a metric of this name, or had one when it was lost.
    pub(crate) fn has_name(self, selector: &Selector) -> bool {
        self.sources().any(|(_, source)| source.has_name(selector))
    }

    /// In the order of the view's sources.
    pub(crate) fn gaps(self, wants: &'a [Want]) -> impl Iterator<Item = Gap> {
        self.sources().filter_map(|(id, source)| {
            let hidden = wants.iter().find(|want| source.may_hide(want))?;
            let visibility = source.visibility_of(&hidden.selector);
            Some(Gap { source: id, visibility, is_dead: source.is_dead })
        })
    }

    /// Whether a window of `wants` reaches back to before its source was first read, or last lost.
    pub(crate) fn is_refilling(self, wants: &'a [Want]) -> bool {
        self.sources().filter(|(_, source)| !source.is_steady).any(|(_, source)| {
            let is_seen = self.filter_for(source);
            wants.iter().filter(|want| !want.span.is_zero()).any(
                |Want { selector, span, .. }| {
                    let mut series = source.select(selector).filter(|it| is_seen(it.labels));
                    series.any(|it| !it.range(Duration::ZERO, *span).is_watched())
                },
            )
        })
    }

    /// The time before which nothing is known of any series of `wants`.
    pub(crate) fn watched_since(self, wants: &'a [Want]) -> Option<Timestamp> {
        let series = wants.iter().flat_map(|want| self.select(&want.selector));
        series.map(|it| it.history.watched_since).min()
    }

    /// The least recent of the latest readings that have any of `wants`.
    pub(crate) fn read_at(self, wants: &[Want]) -> Option<Timestamp> {
        let feeds = |source: &SourceSeries| {
            let has = |it: &Want| {
                source.has_name(&it.selector) && source.state.info.can_offer(&it.selector)
            };
            wants.iter().any(has)
        };
        self.sources().fold(None, |least, (_, source)| {
            let earlier = source.visibility.read_at().filter(|at| least.is_none_or(|it| *at < it));
            earlier.filter(|_| feeds(source)).or(least)
        })
    }
}
