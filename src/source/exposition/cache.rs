//! What a reader remembers of the last body, so that the next is cheap. It never changes a result.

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
    /// As its line began. With the same `kind`, the same bytes are the same series.
    spelling: Box<[u8]>,
    kind: MetricKind,
    /// The last body that had it, and its place among that body's samples.
    body: u64,
    pub(super) place: usize,
    pub(super) timestamp: Option<f64>,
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
    body: u64,
    /// A fingerprint of each series that has a wanted name but unwanted labels, and whether this
    /// body had it. Bytes, because a `u64` would pad the entry from 9 bytes to 16.
    unwanted: HashMap<[u8; 8], bool>,
    fingerprinter: foldhash::quality::RandomState,
}

impl Cache {
    pub(super) fn begin(&mut self, interest: &Arc<Interest>) {
        if self.interest != *interest {
            self.wanted.retain(|series, _| interest.wants(series));
            self.unwanted.clear();
        }
        self.interest = Arc::clone(interest);
        (self.settled, self.order) = (self.wanted.len(), Order::default());
        self.body += 1;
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
        if self.wanted.capacity() > 4 * self.wanted.len() {
            self.wanted.shrink_to_fit();
        }
        if self.unwanted.capacity() > 4 * self.unwanted.len() {
            self.unwanted.shrink_to_fit();
        }
    }

    pub(super) fn len(&self) -> usize {
        self.wanted.len()
    }

    /// If `line` starts with the series that is likely next: its index, and the rest of the line.
    #[inline]
    pub(super) fn predict<'a>(
        &self,
        line: &'a [u8],
        kind: MetricKind,
    ) -> Option<(usize, &'a [u8])> {
        let (_, entry) = self.wanted.get_index(self.order.next)?;
        let rest = line.strip_prefix(&*entry.spelling)?;
        (entry.kind == kind && matches!(rest, [b' ' | b'\t', ..]))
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
        let index = self.directory.get(spelling)?;
        if let Some(block) = self.order.enter_block(index, self.wanted.len()) {
            self.read_ahead(block);
        }
        let (_, entry) = self.wanted.get_index(index)?;
        (entry.kind == kind && *entry.spelling == *spelling).then_some(index)
    }

    /// Draws neighbours into the processor's cache. A shuffle keeps a family together, so they are
    /// due soon, and memory delivers them in a row several times faster than one by one.
    fn read_ahead(&self, block: Range<usize>) {
        for (series, entry) in self.wanted.get_range(block).unwrap_or_default() {
            let cache_lines = entry.spelling.iter().step_by(64).chain(entry.spelling.last());
            black_box((series.first_byte(), cache_lines.copied().max()));
        }
    }

    /// The index of a wanted series that was seen before, which is now spelled so.
    pub(super) fn find(
        &mut self,
        series: &Draft,
        spelling: &[u8],
        kind: MetricKind,
    ) -> Option<usize> {
        let (index, _, entry) = self.wanted.get_full_mut(series)?;
        if entry.body == self.body {
            return Some(index);
        }
        entry.kind = kind;
        if entry.spelling.len() != spelling.len() {
            entry.spelling = spelling.into();
        } else if *entry.spelling != *spelling {
            entry.spelling.copy_from_slice(spelling);
        } else if index != self.order.next
            && self.directory.get(spelling) != Some(index)
            && self.order.miss(self.settled)
        {
            self.directory = Directory::of(self.wanted.values().map(|entry| &*entry.spelling));
        }
        Some(index)
    }

    pub(super) fn add(&mut self, series: Labels, spelling: &[u8], kind: MetricKind) -> usize {
        let entry = Entry { spelling: spelling.into(), kind, body: 0, place: 0, timestamp: None };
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
            let fingerprint = self.fingerprint(spelling, kind);
            self.unwanted.get_mut(&fingerprint).map(|seen| *seen = true).is_some()
        }
    }

    pub(super) fn add_unwanted(&mut self, spelling: &[u8], kind: MetricKind) {
        if self.unwanted.len() < MAX_UNWANTED {
            self.unwanted.insert(self.fingerprint(spelling, kind), true);
        }
    }

    /// Seeded at random. With a full table, a wanted series has one chance in 10^13 of a match.
    fn fingerprint(&self, spelling: &[u8], kind: MetricKind) -> [u8; 8] {
        self.fingerprinter.hash_one((spelling, kind as u8)).to_ne_bytes()
    }

    /// How many series there is room for, wanted or not.
    #[cfg(test)]
    pub(super) fn capacity(&self) -> usize {
        self.wanted.capacity() + self.unwanted.capacity() + self.directory.capacity()
    }
}
