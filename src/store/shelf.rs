//! The series of one source.

use std::sync::Arc;
use std::time::Duration;

use super::series::{History, Point, Series};
use crate::model::{Interest, Labels, NameMatch, OrderedMap, Selector, Timestamp};
use crate::source::Batch;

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

type Family = OrderedMap<Labels, History>;

#[derive(Debug)]
pub(super) struct Shelf {
    pub(super) info: SourceInfo,
    state: State,
    families: OrderedMap<Box<str>, Family>,
}

impl Shelf {
    pub(super) fn new(info: SourceInfo) -> Self {
        Self { info, state: State::Unread, families: OrderedMap::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.families.values().map(Family::len).sum()
    }

    /// How many series `batch` would add.
    pub(super) fn count_new(&self, batch: &Batch) -> usize {
        let is_kept = |series: &Labels| {
            self.families.get(series.name()).is_some_and(|family| family.contains_key(series))
        };
        batch.samples.iter().filter(|sample| !is_kept(&sample.series)).count()
    }

    pub(super) fn ingest(&mut self, batch: &Batch, at: Timestamp, interest: &Interest) {
        let (previous, since) = match &self.state {
            // History only grows forward.
            State::Read { at: previous, .. } if *previous >= at => return,
            State::Read { at, since, interest } => (Some((*at, interest)), *since),
            State::Unread | State::Lost => (None, at),
        };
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
        self.retain(|_, history| history.settle(at));
    }

    pub(super) fn lose(&mut self, at: Timestamp) {
        self.state = State::Lost;
        // Emptied families stay, as the record of which names the source had.
        for family in self.families.values_mut() {
            family.retain(|_, history| history.settle(at));
        }
    }

    pub(super) fn is_unread(&self) -> bool {
        matches!(self.state, State::Unread)
    }

    pub(super) fn has_name(&self, selector: &Selector) -> bool {
        self.families_named(selector).next().is_some()
    }

    pub(super) fn narrow_to(&mut self, interest: &Interest) {
        self.retain(|series, history| {
            interest.span(series).map(|span| history.span = span).is_some()
        });
    }

    fn retain(&mut self, mut keep: impl FnMut(&Labels, &mut History) -> bool) {
        self.families.retain(|_, family| {
            family.retain(&mut keep);
            !family.is_empty()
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
            self.families_named(selector)
                .flatten()
                .filter(|(labels, _)| selector.matches_labels(labels))
                .map(move |(labels, history)| Series { labels, history, as_of, fresh_for })
        })
    }

    fn families_named<'a>(&'a self, selector: &'a Selector) -> impl Iterator<Item = &'a Family> {
        let candidates = match &selector.name {
            NameMatch::Exact(name) if !name.contains('.') => {
                self.families.get_index_of(name.as_str()).map_or(0..0, |index| index..index + 1)
            }
            _ => 0..self.families.len(),
        };
        let named =
            self.families[candidates].iter().filter(|(name, _)| selector.matches_name(name));
        named.map(|(_, family)| family)
    }
}
