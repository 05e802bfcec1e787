//! Work that has begun and not ended: how much, and since when.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::time::Instant;

use super::sharded::Sharded;

/// All the work that draining waits for. It is one number, so that work which passes from a
/// request to a queue is never seen in neither.
#[derive(Debug, Clone, Default)]
pub(super) struct Outstanding(Arc<AtomicUsize>);

impl Outstanding {
    pub(super) fn count(&self) -> usize {
        self.0.load(Ordering::Acquire)
    }

    pub(super) fn hold(&self) -> Hold {
        self.0.fetch_add(1, Ordering::AcqRel);
        Hold(self.clone())
    }
}

/// Counts as outstanding until it is dropped.
#[derive(Debug)]
pub(super) struct Hold(Outstanding);

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Ordering::AcqRel);
    }
}

#[derive(Debug, Default)]
struct Shard {
    count: usize,
    /// How many began at each instant.
    began: BTreeMap<Instant, usize>,
}

/// Counts the pending messages of one named queue.
///
/// It holds no messages itself: send a [`Queued`] along with each. Rules read
/// `healthgate_queue_pending{queue}` and `healthgate_queue_oldest_age_seconds{queue}`. Clones count
/// together.
#[derive(Clone)]
pub struct Queue {
    shards: Arc<Sharded<Shard>>,
    outstanding: Outstanding,
}

impl Queue {
    pub(super) fn new(outstanding: &Outstanding) -> Self {
        Self { shards: Arc::default(), outstanding: outstanding.clone() }
    }

    /// Counts one message as pending, from now until the guard is dropped.
    pub fn enter(&self) -> Queued {
        let (since, index) = (Instant::now(), self.shards.here());
        let mut shard = self.shards.lock(index);
        shard.count += 1;
        *shard.began.entry(since).or_default() += 1;
        Queued { shards: Arc::clone(&self.shards), index, since, _hold: self.outstanding.hold() }
    }

    /// How many are pending, and for how long the oldest has been.
    pub(super) fn backlog(&self) -> (usize, Duration) {
        let now = Instant::now();
        self.shards.each().fold((0, Duration::ZERO), |(count, age), shard| {
            let oldest = shard.began.keys().next().unwrap_or(&now);
            (count + shard.count, age.max(now.saturating_duration_since(*oldest)))
        })
    }
}

impl fmt::Debug for Queue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queue").field("pending", &self.backlog().0).finish_non_exhaustive()
    }
}

/// One pending message of a [`Queue`]. Dropping it, on any thread, ends the wait.
///
/// Draining waits for it, so keep it until the message is handled if that must finish first.
#[must_use = "the message counts as pending only while the guard lives"]
pub struct Queued {
    shards: Arc<Sharded<Shard>>,
    index: usize,
    pub(super) since: Instant,
    _hold: Hold,
}

impl Drop for Queued {
    fn drop(&mut self) {
        let mut shard = self.shards.lock(self.index);
        shard.count -= 1;
        match shard.began.get_mut(&self.since) {
            Some(count @ 2..) => *count -= 1,
            _ => _ = shard.began.remove(&self.since),
        }
    }
}

impl fmt::Debug for Queued {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queued").field("age", &self.since.elapsed()).finish_non_exhaustive()
    }
}
