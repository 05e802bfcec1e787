//! Keeps the series that rules read, for as long as they read them.
//!
//! The store does no IO and reads no clock. What it shows changes only when it is told of a
//! reading, a loss or an expiry, so a rule needs measuring again only after one of these.

mod answers;
mod breaks;
mod buckets;
mod classic;
mod continuity;
mod expired;
mod fall;
mod families;
mod history;
mod points;
mod series;
mod signs;
mod source;
mod source_state;
mod view;

use std::sync::Arc;

pub(crate) use answers::Answers;
pub(crate) use classic::ClassicHistogram;
pub(crate) use points::{Point, Points, Range};
pub(crate) use series::{Baseline, Series, Step};
use source::SourceSeries;
pub(crate) use source_state::SourceInfo;
pub(crate) use view::{Gap, View};

use crate::model::{Interest, Labels, OrderedMap, Timestamp};
use crate::source::Batch;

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
    sources: OrderedMap<SourceId, SourceSeries>,
    pub(crate) answers: Answers,
    interest: Arc<Interest>,
    /// As `interest`, less the windows that the budget on samples has no room for.
    retention: Arc<Interest>,
    needed_samples: u64,
    max_series: usize,
    kept: usize,
    next_id: u64,
}

impl Store {
    pub(crate) fn new(interest: Arc<Interest>, max_series: usize) -> Self {
        Self {
            sources: OrderedMap::default(),
            answers: Answers::default(),
            retention: Arc::clone(&interest),
            needed_samples: 0,
            interest,
            max_series,
            kept: 0,
            next_id: 0,
        }
    }

    /// Changes what is kept. Series that are still wanted keep their history.
    pub(crate) fn reconfigure(&mut self, interest: Arc<Interest>, max_series: usize) {
        (self.interest, self.max_series) = (Arc::clone(&interest), max_series);
        self.limit_windows(interest);
    }

    /// Keeps the series for only as long as `retention` reads them.
    pub(crate) fn limit_windows(&mut self, retention: Arc<Interest>) {
        for source in self.sources.values_mut() {
            source.narrow_to(&self.interest, &retention);
        }
        self.kept = self.sources.values().map(SourceSeries::len).sum();
        self.needed_samples = self.sources.values().map(|source| source.needed_samples).sum();
        self.retention = retention;
    }

    /// How many samples the kept windows take once they are full.
    pub(crate) fn needed_samples(&self) -> u64 {
        self.needed_samples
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
        self.sources.insert(id, SourceSeries::new(info));
        id
    }

    pub(crate) fn update_source(&mut self, id: SourceId, info: SourceInfo) {
        self.change(id, |source| source.state.set_info(info));
    }

    pub(crate) fn remove_source(&mut self, id: SourceId) {
        self.reset_source(id);
        self.sources.swap_remove(&id);
    }

    /// Forgets a source's samples, and waits for its first reading again.
    pub(crate) fn reset_source(&mut self, id: SourceId) {
        self.change(id, SourceSeries::reset);
    }

    /// Moves a target's series from the labels `old` to `new`, so that their windows go on.
    pub(crate) fn relabel_source(&mut self, id: SourceId, old: &Labels, new: &Labels) {
        self.change(id, |source| source.relabel(old, new));
    }

    pub(crate) fn info(&self, id: SourceId) -> Option<&SourceInfo> {
        self.sources.get(&id).map(|source| &source.state.info)
    }

    /// Takes in the reading that began `at`.
    pub(crate) fn ingest(
        &mut self,
        id: SourceId,
        batch: &Batch,
        at: Timestamp,
    ) -> Result<(), TooManySeries> {
        self.make_room(id, batch)?;
        let (interest, retention) = (Arc::clone(&self.interest), Arc::clone(&self.retention));
        self.change(id, |source| source.ingest(batch, at, &interest, &retention));
        Ok(())
    }

    /// Drops vanished series, of any source, so that churn cannot crowd out the series that are
    /// there. Drops nothing if `batch` would not fit even then.
    fn make_room(&mut self, id: SourceId, batch: &Batch) -> Result<(), TooManySeries> {
        let excess = |store: &Self, added: usize| match added {
            0 => 0,
            _ => (store.kept + added).saturating_sub(store.max_series),
        };
        let offered = batch.samples.len() + batch.recorded.len() + batch.samples.native_buckets();
        let may_overflow = excess(self, offered) > 0;
        let Some(own) = self.sources.get(&id).filter(|_| may_overflow) else { return Ok(()) };
        let added = own.count_new(batch);
        if excess(self, added) == 0 {
            return Ok(());
        }
        let others = self.sources.iter().filter(|(other, it)| **other != id && it.vanished > 0);
        let spare: usize = others.clone().map(|(_, source)| source.vanished).sum();
        if own.count_absent(batch) + spare < excess(self, added) {
            return Err(TooManySeries { limit: self.max_series });
        }
        let others: Vec<_> = others.map(|(other, _)| *other).collect();
        self.change(id, |source| source.drop_absent(batch));
        for other in others {
            if excess(self, added) > 0 {
                self.change(other, SourceSeries::drop_vanished);
            }
        }
        Ok(())
    }

    /// Hides a source's series until its next reading. `is_dead` if its target counts as failed.
    pub(crate) fn lose(&mut self, id: SourceId, now: Timestamp, is_dead: bool) {
        self.change(id, |source| {
            source.lose(now);
            source.is_dead = is_dead;
        });
    }

    /// Loses the sources whose latest reading has become too old, and gives them in order.
    pub(crate) fn expire(&mut self, now: Timestamp) -> Vec<SourceId> {
        let is_silent = |source: &SourceSeries| source.expires_at().is_some_and(|it| it < now);
        let silent = self.sources.iter().filter(|(_, source)| is_silent(source));
        let mut silent: Vec<_> = silent.map(|(id, _)| *id).collect();
        silent.sort_unstable();
        silent.iter().for_each(|id| self.lose(*id, now, false));
        silent
    }

    fn change(&mut self, id: SourceId, change: impl FnOnce(&mut SourceSeries)) {
        if let Some(source) = self.sources.get_mut(&id) {
            self.kept -= source.len();
            self.needed_samples -= source.needed_samples;
            change(source);
            self.needed_samples += source.needed_samples;
            self.kept += source.len();
        }
    }
}
