//! Where among the known series a line is likely to be. These are hints, which the cache checks.

use std::ops::Range;

use foldhash::HashMap;

/// A directory pays for itself once one known series in this many has needed a full parse.
const TOLERANCE: usize = 32;

/// How many neighbouring series are read ahead together.
const BLOCK: usize = 64;

/// Finds series by their fingerprint, for a target that lists them in another order each time, as one
/// does that walks a hash map. For any other target it stays empty.
#[derive(Debug, Default)]
pub(super) struct Directory {
    indexes: HashMap<u32, u32>,
}

impl Directory {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.indexes.is_empty()
    }

    #[inline]
    pub(super) fn get(&self, fingerprint: u64) -> Option<usize> {
        self.indexes.get(&(fingerprint as u32)).map(|index| *index as usize)
    }

    pub(super) fn of(fingerprints: impl ExactSizeIterator<Item = u64>) -> Self {
        let mut directory = Self::default();
        directory.indexes.reserve(fingerprints.len());
        for (fingerprint, index) in fingerprints.zip(0..u32::MAX) {
            directory.indexes.insert(fingerprint as u32, index);
        }
        directory
    }

    #[cfg(test)]
    pub(super) fn capacity(&self) -> usize {
        self.indexes.capacity()
    }
}

/// How the order of one body differs from what the cache knows.
#[derive(Debug, Default)]
pub(super) struct Order {
    /// The index of the series that is likely to come next.
    pub(super) next: usize,
    pub(super) differs_from_cache: bool,
    last_place: usize,
    /// How often a series followed one that it preceded in the last body.
    steps_back: usize,
    /// Known series that no hint led to.
    misses: usize,
    blocks_entered: Vec<bool>,
}

impl Order {
    /// Notes a series that is at `index` in the cache and was at `place` in the last body.
    #[inline]
    pub(super) fn follow(&mut self, index: usize, place: usize) {
        self.differs_from_cache |= index < self.next;
        self.steps_back += usize::from(place < self.last_place);
        (self.next, self.last_place) = (index + 1, place);
    }

    /// The indexes around `index`, if it is the first of them to be looked up in this body.
    #[inline]
    pub(super) fn enter_block(&mut self, index: usize, known: usize) -> Option<Range<usize>> {
        if self.blocks_entered.is_empty() {
            self.blocks_entered = vec![false; known / BLOCK];
        }
        let was_entered = std::mem::replace(self.blocks_entered.get_mut(index / BLOCK)?, true);
        let start = index / BLOCK * BLOCK;
        (!was_entered).then_some(start..start + BLOCK)
    }

    /// Notes a miss. True, once in a body, when there are enough to pay for a new [`Directory`].
    pub(super) fn miss(&mut self, known: usize) -> bool {
        self.misses += 1;
        self.misses == known / TOLERANCE + 1
    }

    /// Whether the next body is unlikely to keep this one's order. A shuffle steps back at every
    /// other move, and a histogram moves some twenty series at once.
    pub(super) fn is_shuffled(&self, known: usize) -> bool {
        self.steps_back > known / (4 * TOLERANCE)
    }
}
