//! State that threads change without waiting for each other.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};

/// A power of two, with room for more threads than there are cores.
static SHARDS: LazyLock<usize> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    (cores * 2).clamp(8, 128).next_power_of_two()
});

static THREADS_SEEN: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    // It has no destructor, so guards can still use it while their thread exits.
    static THREAD_NUMBER: usize = THREADS_SEEN.fetch_add(1, Ordering::Relaxed);
}

/// Locks in spite of poison: guards are dropped during panics, and must still be counted.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// On cache lines of its own.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Shard<T>(Mutex<T>);

/// One `T` for each thread, allocated on first use. With very many threads, some share one.
#[derive(Debug)]
pub(super) struct Sharded<T>(Box<[OnceLock<Box<Shard<T>>>]>);

impl<T> Default for Sharded<T> {
    fn default() -> Self {
        Self((0..*SHARDS).map(|_| OnceLock::new()).collect())
    }
}

impl<T: Default> Sharded<T> {
    /// The index of the calling thread's shard.
    pub(super) fn here(&self) -> usize {
        THREAD_NUMBER.with(|number| number & (self.0.len() - 1))
    }

    pub(super) fn lock(&self, index: usize) -> MutexGuard<'_, T> {
        lock(&self.0[index].get_or_init(Box::default).0)
    }

    /// Locks the shards that are in use, one at a time.
    pub(super) fn each(&self) -> impl Iterator<Item = MutexGuard<'_, T>> {
        self.0.iter().filter_map(OnceLock::get).map(|shard| lock(&shard.0))
    }
}
