//! What a reader remembers of the last body, so that the next is cheap.
//!
//! A series is known by a fingerprint of its type and its spelling, which is how its line begins.
//! Fingerprints have 64 bits and a random seed. Even among the most series that are remembered, a
//! line has one chance in 10^13 of being taken for another's.

use std::hash::BuildHasher;
use std::hint::black_box;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::order::{Directory, Order};
use crate::model::{Draft, Interest, Labels, OrderedMap};
use crate::source::MetricKind;

/// About 5 MiB. Unwanted series beyond these are decoded each time.
const MAX_UNWANTED: usize = 400_000;

/// A wanted series.
#[derive(Debug)]
pub(super) struct Entry {
    fingerprint: u64,
    /// Of its spelling.
    length: u32,
    /// The last body that had it, and its place among that body's samples.
    body: u32,
    pub(super) place: usize,
}

#[derive(Debug, Default)]
pub(super) struct Cache {
    interest: Arc<Interest>,
    /// In the order of the last complete body that was not shuffled, then those that came since.
    wanted: OrderedMap<Labels, Entry>,
    /// How many of `wanted` were in the last complete body.
    settled: usize,
    order: Order,
    directory: Directory,
    body: u32,
    /// A fingerprint of each series that has a wanted name but unwanted labels, and whether this
    /// body had it. Bytes, because a `u64` would pad the entry from 9 bytes to 16.
    unwanted: HashMap<[u8; 8], bool>,
    fingerprinter: foldhash::quality::RandomState,
}

impl Cache {
    pub(super) fn begin(&mut self, interest: &Arc<Interest>) {
        if !Arc::ptr_eq(&self.interest, interest) && self.interest != *interest {
            self.wanted.retain(|series, _| interest.wants(series));
            self.unwanted.clear();
        }
        self.interest = Arc::clone(interest);
        (self.settled, self.order) = (self.wanted.len(), Order::default());
        // No body is number 0, which new entries have.
        self.body = self.body.wrapping_add(1).max(1);
    }

    /// Adopts a complete body of so many samples, and forgets the series that it lacked.
    pub(super) fn commit(&mut self, samples: usize) {
        if samples < self.wanted.len() {
            self.wanted.retain(|_, entry| entry.body == self.body);
        }
        if !self.order.is_shuffled(samples) {
            self.directory = Directory::default();
            if self.order.differs_from_cache {
                self.wanted.sort_by(|_, a, _, b| a.place.cmp(&b.place));
            }
        }
        self.settled = self.wanted.len();
    }

    /// Ends a body. What it added is forgotten unless it was committed.
    pub(super) fn end(&mut self) {
        self.wanted.truncate(self.settled);
        self.unwanted.retain(|_, seen| std::mem::take(seen));
        if self.body == 1 || self.wanted.capacity() > 4 * self.wanted.len() {
            self.wanted.shrink_to_fit();
        }
        if self.unwanted.capacity() > 4 * self.unwanted.len() {
            self.unwanted.shrink_to_fit();
        }
    }

    /// If `line` starts with the series that is likely next: its index, and the rest of the line.
    #[inline]
    pub(super) fn predict<'a>(
        &self,
        line: &'a [u8],
        kind: MetricKind,
    ) -> Option<(usize, &'a [u8])> {
        let (_, entry) = self.wanted.get_index(self.order.next)?;
        let (spelling, rest) = line.split_at_checked(entry.length as usize)?;
        (matches!(rest, [b' ' | b'\t', ..])
            && entry.fingerprint == self.fingerprint(spelling, kind))
        .then_some((self.order.next, rest))
    }

    /// Whether [`Self::look_up`] or [`Self::recall_unwanted`] can find anything.
    #[inline]
    pub(super) fn knows_spellings(&self) -> bool {
        !(self.directory.is_empty() && self.unwanted.is_empty())
    }

    /// The index of the wanted series that is spelled so, if the directory has it.
    #[inline]
    pub(super) fn look_up(&mut self, spelling: &[u8], kind: MetricKind) -> Option<usize> {
        if self.directory.is_empty() {
            return None;
        }
        let fingerprint = self.fingerprint(spelling, kind);
        let index = self.directory.get(fingerprint)?;
        if let Some(block) = self.order.enter_block(index, self.wanted.len()) {
            self.read_ahead(block);
        }
        let (_, entry) = self.wanted.get_index(index)?;
        (entry.fingerprint == fingerprint).then_some(index)
    }

    /// Draws neighbours into the processor's cache. A shuffle keeps a family together, so they are
    /// due soon, and memory delivers them in a row several times faster than one by one.
    fn read_ahead(&self, block: Range<usize>) {
        for (series, entry) in self.wanted.get_range(block).unwrap_or_default() {
            black_box((series.first_byte(), entry.fingerprint));
        }
    }

    /// The index of a wanted series that was seen before, which is now spelled so.
    pub(super) fn find(
        &mut self,
        series: &Draft,
        spelling: &[u8],
        kind: MetricKind,
    ) -> Option<usize> {
        let fingerprint = self.fingerprint(spelling, kind);
        let (index, _, entry) = self.wanted.get_full_mut(series)?;
        if entry.body == self.body {
            return Some(index);
        }
        if entry.fingerprint != fingerprint {
            (entry.fingerprint, entry.length) = (fingerprint, spelling.len() as u32);
        } else if index != self.order.next
            && self.directory.get(fingerprint) != Some(index)
            && self.order.miss(self.settled)
        {
            self.directory = Directory::of(self.wanted.values().map(|entry| entry.fingerprint));
        }
        Some(index)
    }

    pub(super) fn add(&mut self, series: Labels, spelling: &[u8], kind: MetricKind) -> usize {
        let (fingerprint, length) = (self.fingerprint(spelling, kind), spelling.len() as u32);
        let entry = Entry { fingerprint, length, body: 0, place: 0 };
        self.wanted.insert_full(series, entry).0
    }

    /// Marks a series as met. The flag tells whether this body had it already.
    #[inline]
    pub(super) fn visit(&mut self, index: usize) -> Option<(&Labels, &mut Entry, bool)> {
        // A series that is new, or met out of turn, may leave `wanted` out of the body's order.
        let added_earlier = index < self.settled && self.wanted.len() > self.settled;
        let (series, entry) = self.wanted.get_index_mut(index)?;
        let is_repeat = std::mem::replace(&mut entry.body, self.body) == self.body;
        if !is_repeat && index < self.settled {
            self.order.differs_from_cache |= added_earlier;
            self.order.follow(index, entry.place);
        }
        Some((series, entry, is_repeat))
    }

    /// Whether the series that is spelled so is known to be unwanted.
    #[inline]
    pub(super) fn recall_unwanted(&mut self, spelling: &[u8], kind: MetricKind) -> bool {
        !self.unwanted.is_empty() && {
            let fingerprint = self.fingerprint(spelling, kind).to_ne_bytes();
            self.unwanted.get_mut(&fingerprint).map(|seen| *seen = true).is_some()
        }
    }

    pub(super) fn add_unwanted(&mut self, spelling: &[u8], kind: MetricKind) {
        if self.unwanted.len() < MAX_UNWANTED {
            self.unwanted.insert(self.fingerprint(spelling, kind).to_ne_bytes(), true);
        }
    }

    #[inline]
    fn fingerprint(&self, spelling: &[u8], kind: MetricKind) -> u64 {
        self.fingerprinter.hash_one((spelling, kind as u8))
    }

    /// How many series there is room for, wanted or not.
    #[cfg(test)]
    pub(super) fn capacity(&self) -> usize {
        self.wanted.capacity() + self.unwanted.capacity() + self.directory.capacity()
    }
}
