//! Keeps the series that rules read, for as long as they read them.
//!
//! The store does no IO and reads no clock.

mod answers;
mod series;
mod shelf;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use answers::Answers;
pub(crate) use series::{Point, Range, Series};
use shelf::Shelf;
pub(crate) use shelf::{Freshness, SourceInfo};

use crate::model::{Interest, Labels, Selector, Timestamp};
use crate::source::Batch;
use crate::source::inprocess::Distribution;

/// Names a source for as long as it exists.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SourceId(u64);

/// A batch was refused whole, because half a reading would mislead the rules.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error(
    "rules select more than {limit} series; narrow their selectors or raise `limits.max_series`"
)]
pub(crate) struct TooManySeries {
    limit: usize,
}

/// The kept series of all sources.
#[derive(Debug)]
pub(crate) struct Store {
    shelves: BTreeMap<SourceId, Shelf>,
    pub(crate) answers: Answers,
    interest: Arc<Interest>,
    max_series: usize,
    kept: usize,
    next_id: u64,
}

impl Store {
    pub(crate) fn new(interest: Arc<Interest>, max_series: usize) -> Self {
        Self {
            shelves: BTreeMap::new(),
            answers: Answers::default(),
            interest,
            max_series,
            kept: 0,
            next_id: 0,
        }
    }

    /// Changes what is kept. Series that are still wanted keep their history.
    pub(crate) fn reconfigure(&mut self, interest: Arc<Interest>, max_series: usize) {
        for shelf in self.shelves.values_mut() {
            shelf.narrow_to(&interest);
        }
        self.kept = self.shelves.values().map(Shelf::len).sum();
        self.interest = interest;
        self.max_series = max_series;
    }

    pub(crate) fn interest(&self) -> &Arc<Interest> {
        &self.interest
    }

    /// How many series are kept.
    pub(crate) fn len(&self) -> usize {
        self.kept
    }

    pub(crate) fn add_source(&mut self, info: SourceInfo) -> SourceId {
        let id = SourceId(self.next_id);
        self.next_id += 1;
        self.shelves.insert(id, Shelf::new(info));
        id
    }

    pub(crate) fn update_source(&mut self, source: SourceId, info: SourceInfo) {
        self.change(source, |shelf| shelf.info = info);
    }

    pub(crate) fn remove_source(&mut self, source: SourceId) {
        self.kept -= self.shelves.remove(&source).map_or(0, |shelf| shelf.len());
    }

    /// Takes in the reading that began `at`.
    pub(crate) fn ingest(
        &mut self,
        source: SourceId,
        batch: &Batch,
        at: Timestamp,
    ) -> Result<(), TooManySeries> {
        if self.would_overflow(source, batch) {
            // Series that churn must not crowd out those that are there.
            self.change(source, |shelf| shelf.make_room_for(batch));
            if self.would_overflow(source, batch) {
                return Err(TooManySeries { limit: self.max_series });
            }
        }
        let interest = Arc::clone(&self.interest);
        self.change(source, |shelf| shelf.ingest(batch, at, &interest));
        Ok(())
    }

    fn would_overflow(&self, source: SourceId, batch: &Batch) -> bool {
        let room = self.max_series.saturating_sub(self.kept);
        batch.samples.len() + batch.recorded.len() > room
            && self.shelves.get(&source).is_some_and(|shelf| shelf.count_new(batch) > room)
    }

    /// Hides a failed source's series until its next reading, and lets go of the old ones.
    pub(crate) fn lose(&mut self, source: SourceId, at: Timestamp) {
        self.change(source, |shelf| shelf.lose(at));
    }

    fn change(&mut self, source: SourceId, change: impl FnOnce(&mut Shelf)) {
        if let Some(shelf) = self.shelves.get_mut(&source) {
            self.kept -= shelf.len();
            change(shelf);
            self.kept += shelf.len();
        }
    }

    /// The matching series of all sources whose samples can be used.
    pub(crate) fn select<'a>(
        &'a self,
        selector: &'a Selector,
        now: Timestamp,
    ) -> impl Iterator<Item = Series<'a>> {
        self.shelves.values().flat_map(move |shelf| shelf.select(selector, now))
    }

    /// As [`Self::select`], from one source.
    pub(crate) fn select_from<'a>(
        &'a self,
        source: SourceId,
        selector: &'a Selector,
        now: Timestamp,
    ) -> impl Iterator<Item = Series<'a>> {
        self.shelves.get(&source).into_iter().flat_map(move |shelf| shelf.select(selector, now))
    }

    /// The matching in-process histograms, each with what it recorded in the last `window`.
    pub(crate) fn select_recorded<'a>(
        &'a self,
        selector: &'a Selector,
        window: Duration,
        now: Timestamp,
    ) -> impl Iterator<Item = (&'a Labels, impl Iterator<Item = &'a Distribution>)> {
        self.shelves.values().flat_map(move |shelf| shelf.select_recorded(selector, window, now))
    }

    pub(crate) fn is_unread(&self, source: SourceId) -> bool {
        self.shelves.get(&source).is_some_and(Shelf::is_unread)
    }

    /// Whether a source has a metric of this name, or had one when it failed.
    pub(crate) fn has_name(&self, source: SourceId, selector: &Selector) -> bool {
        self.shelves.get(&source).is_some_and(|shelf| shelf.has_name(selector))
    }

    /// The state of each source that can have matching series.
    pub(crate) fn freshness<'a>(
        &'a self,
        selector: &'a Selector,
        now: Timestamp,
    ) -> impl Iterator<Item = (SourceId, Freshness)> {
        self.shelves
            .iter()
            .filter_map(move |(id, shelf)| Some((*id, shelf.freshness(selector, now)?)))
    }
}
