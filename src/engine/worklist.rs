//! Which instances need any work, so that the others cost none.

use std::collections::{BTreeSet, VecDeque};

use crate::model::Timestamp;

/// Instances by their index in the pool.
#[derive(Debug, Default)]
pub(super) struct Worklist {
    /// Those whose rules are due, each with the time since when. The longest waiting is first.
    queue: VecDeque<(usize, Timestamp)>,
    is_queued: Vec<bool>,
    /// Those that have changed, or may change with time or with the cap. All others simply serve.
    pub(super) unsettled: BTreeSet<usize>,
}

impl Worklist {
    /// For a pool of `size`, all of which have to be judged.
    pub(super) fn full(size: usize, now: Timestamp) -> Self {
        Self {
            queue: (0..size).map(|index| (index, now)).collect(),
            is_queued: vec![true; size],
            unsettled: BTreeSet::new(),
        }
    }

    pub(super) fn enqueue(&mut self, index: usize, now: Timestamp) {
        if self.is_queued.get_mut(index).is_some_and(|it| !std::mem::replace(it, true)) {
            self.queue.push_back((index, now));
        }
    }

    pub(super) fn is_queued(&self, index: usize) -> bool {
        self.is_queued.get(index) == Some(&true)
    }

    /// Takes up to `count` off the queue.
    pub(super) fn dequeue(&mut self, count: usize) -> Vec<usize> {
        let taken = self.queue.drain(..count.min(self.queue.len())).map(|(index, _)| index);
        taken.inspect(|index| self.is_queued[*index] = false).collect()
    }

    /// Since when the first in the queue has waited.
    pub(super) fn waiting_since(&self) -> Option<Timestamp> {
        self.queue.front().map(|(_, since)| *since)
    }
}
