//! The series of one source.

use std::sync::Arc;
use std::time::Duration;

use super::series::{History, Point, Series};
use crate::model::{Interest, Labels, NameMatch, OrderedMap, Selector, Timestamp};
use crate::source::Batch;
use crate::source::inprocess::{Distribution, Window};

/// What the store needs to know about a source.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SourceInfo {
    /// The labels that all its series are sure to carry.
    pub(crate) shared: Labels,
    /// The only metrics that it can offer, where that is known in advance.
    pub(crate) catalogue: Option<&'static [&'static str]>,
    /// The time between readings.
    pub(crate) interval: Duration,
    /// How long a reading counts if no other follows it.
    pub(crate) fresh_for: Duration,
}

/// Whether a source's samples can be used, from worst to best.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Freshness {
    /// It has failed, or has been silent for too long.
    Stale,
    /// It has not been read yet for the series in question.
    Pending,
    Fresh,
}

#[derive(Debug)]
enum State {
    Unread,
    /// Last `at`, and without being lost ever `since`.
    Read {
        at: Timestamp,
        since: Timestamp,
        interest: Arc<Interest>,
    },
    Lost,
}

/// Series, by the name of their metric.
type Families<T> = OrderedMap<Box<str>, OrderedMap<Labels, T>>;

#[derive(Debug)]
pub(super) struct Shelf {
    pub(super) info: SourceInfo,
    state: State,
    families: Families<History>,
    histograms: Families<Window>,
}

impl Shelf {
    pub(super) fn new(info: SourceInfo) -> Self {
        let (families, histograms) = Default::default();
        Self { info, state: State::Unread, families, histograms }
    }

    pub(super) fn len(&self) -> usize {
        count(&self.families) + count(&self.histograms)
    }

    /// How many series `batch` would add.
    pub(super) fn count_new(&self, batch: &Batch) -> usize {
        let samples = batch.samples.iter().filter(|it| !holds(&self.families, &it.series));
        let recorded = batch.recorded.iter().filter(|(it, _)| !holds(&self.histograms, it));
        samples.count() + recorded.count()
    }

    pub(super) fn ingest(&mut self, batch: &Batch, at: Timestamp, interest: &Interest) {
        // Unlike a sample, a record is delivered only once, so it counts even if it comes late.
        self.ingest_recorded(batch, at, interest);
        let (previous, since) = match &self.state {
            // History only grows forward.
            State::Read { at: previous, .. } if *previous >= at => return,
            State::Read { at, since, interest } => (Some((*at, interest)), *since),
            State::Unread | State::Lost => (None, at),
        };
        if matches!(self.state, State::Lost) {
            self.families
                .values_mut()
                .flat_map(|family| family.values_mut())
                .for_each(|it| it.watched_since = at);
        }
        for sample in &batch.samples {
            let (series, point) = (&sample.series, Point { at, value: sample.value });
            let name = series.name();
            if let Some(history) = self.families.get_mut(name).and_then(|it| it.get_mut(series)) {
                history.push(point);
            } else if let Some(span) = interest.span(series) {
                let absent_at = previous.filter(|(_, asked)| asked.wants(series)).map(|(at, _)| at);
                let mut history =
                    History::new(span, absent_at, if absent_at.is_some() { since } else { at });
                history.push(point);
                self.families.entry(name.into()).or_default().insert(series.clone(), history);
            }
        }
        self.state = State::Read { at, since, interest: Arc::clone(&batch.interest) };
        retain(&mut self.families, |_, history| history.settle(at));
    }

    /// A histogram never vanishes from its source, so only [`Self::narrow_to`] lets go of one.
    fn ingest_recorded(&mut self, batch: &Batch, at: Timestamp, interest: &Interest) {
        for (series, recorded) in &batch.recorded {
            let name = series.name();
            if let Some(window) = self.histograms.get_mut(name).and_then(|it| it.get_mut(series)) {
                window.push(recorded, at);
            } else if let Some(span) = interest.span(series) {
                let mut window = Window::new(span);
                window.push(recorded, at);
                self.histograms.entry(name.into()).or_default().insert(series.clone(), window);
            }
        }
    }

    pub(super) fn lose(&mut self, at: Timestamp) {
        self.state = State::Lost;
        // Emptied families stay, as the record of which names the source had.
        for family in self.families.values_mut() {
            family.retain(|_, history| history.settle(at));
        }
    }

    /// Lets go of the series that `batch` no longer has, though windows may still reach them.
    pub(super) fn make_room_for(&mut self, batch: &Batch) {
        let present: foldhash::HashSet<_> =
            batch.samples.iter().map(|sample| &sample.series).collect();
        retain(&mut self.families, |series, _| present.contains(series));
    }

    pub(super) fn is_unread(&self) -> bool {
        matches!(self.state, State::Unread)
    }

    pub(super) fn has_name(&self, selector: &Selector) -> bool {
        named(&self.families, selector).next().is_some()
    }

    pub(super) fn narrow_to(&mut self, interest: &Interest) {
        retain(&mut self.families, |series, history| {
            interest.span(series).map(|span| history.span = span).is_some()
        });
        retain(&mut self.histograms, |series, window| {
            interest.span(series).map(|span| window.span = span).is_some()
        });
    }

    /// The time at which windows end, or `None` if the samples cannot be used.
    ///
    /// While a reading is late, windows stop sliding. Otherwise they would drain before the source
    /// counts as failed, and a sick service that then dies would look healthy in between.
    fn as_of(&self, now: Timestamp) -> Option<Timestamp> {
        let State::Read { at, .. } = self.state else { return None };
        let age = now.since(at);
        (age <= self.info.fresh_for).then_some(if age < self.info.interval { now } else { at })
    }

    /// `None` if this source cannot have series that match.
    pub(super) fn freshness(&self, selector: &Selector, now: Timestamp) -> Option<Freshness> {
        let offers = |names: &[&str]| names.iter().any(|name| selector.matches_name(name));
        if !selector.allows(&self.info.shared) || !self.info.catalogue.is_none_or(offers) {
            return None;
        }
        Some(match &self.state {
            State::Unread => Freshness::Pending,
            _ if self.as_of(now).is_none() => Freshness::Stale,
            State::Read { interest, .. } if !interest.covers(selector) => Freshness::Pending,
            _ => Freshness::Fresh,
        })
    }

    pub(super) fn select<'a>(
        &'a self,
        selector: &'a Selector,
        now: Timestamp,
    ) -> impl Iterator<Item = Series<'a>> {
        let fresh_for = self.info.fresh_for;
        self.as_of(now).into_iter().flat_map(move |as_of| {
            named(&self.families, selector)
                .flatten()
                .filter(|(labels, _)| selector.matches_labels(labels))
                .map(move |(labels, history)| Series {
                    labels,
                    history,
                    as_of,
                    fresh_for,
                    interval: self.info.interval,
                })
        })
    }

    pub(super) fn select_recorded<'a>(
        &'a self,
        selector: &'a Selector,
        length: Duration,
        now: Timestamp,
    ) -> impl Iterator<Item = (&'a Labels, impl Iterator<Item = &'a Distribution>)> {
        self.as_of(now).into_iter().flat_map(move |as_of| {
            named(&self.histograms, selector)
                .flatten()
                .filter(|(labels, _)| selector.matches_labels(labels))
                .map(move |(labels, window)| (labels, window.after(as_of - length)))
        })
    }
}

fn count<T>(families: &Families<T>) -> usize {
    families.values().map(OrderedMap::len).sum()
}

fn holds<T>(families: &Families<T>, series: &Labels) -> bool {
    families.get(series.name()).is_some_and(|family| family.contains_key(series))
}

fn retain<T>(families: &mut Families<T>, mut keep: impl FnMut(&Labels, &mut T) -> bool) {
    families.retain(|_, family| {
        family.retain(&mut keep);
        !family.is_empty()
    });
}

fn named<'a, T>(
    families: &'a Families<T>,
    selector: &'a Selector,
) -> impl Iterator<Item = &'a OrderedMap<Labels, T>> {
    let candidates = match &selector.name {
        NameMatch::Exact(name) if !name.contains('.') => {
            families.get_index_of(name.as_str()).map_or(0..0, |index| index..index + 1)
        }
        _ => 0..families.len(),
    };
    let named = families[candidates].iter().filter(|(name, _)| selector.matches_name(name));
    named.map(|(_, family)| family)
}
