//! When a source is read.

use std::sync::LazyLock;
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

/// All first readings happen within this time, so that a start does not take a whole interval.
const FIRST_ROUND: Duration = Duration::from_secs(1);
/// A large pool gets this long for each reading, or they would all be under way at once.
const FIRST_ROUND_EACH: Duration = Duration::from_micros(800);

/// A reading this close to its turn is stamped with its turn, so that timer jitter does not
/// change how many readings a window holds.
const JITTER: Duration = Duration::from_millis(20);

/// Spread turns fall on multiples of this. Readings that begin together share the cost of waking
/// threads and filling caches, which is about half of what a lone scrape costs.
const GRID: Duration = Duration::from_millis(20);

/// For how long readings go on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Extent {
    Forever,
    /// At the start, each interval and the end. Zero is one reading.
    For(Duration),
}

/// A fixed rate. Turns that are missed are dropped and not made up for.
#[derive(Debug)]
pub(super) struct Schedule {
    interval: Duration,
    /// `None` once it is over.
    due: Option<Instant>,
    /// A turn from which all others, but the first and the last, are whole intervals away.
    anchor: Instant,
    end: Option<Instant>,
}

impl Schedule {
    /// The `index`-th of a few schedules.
    pub(super) fn new(interval: Duration, extent: Extent, index: u32) -> Self {
        Self::among(interval, extent, (index, 1))
    }

    /// The `index`-th of about `count` schedules, which together spread evenly over the interval.
    pub(super) fn among(interval: Duration, extent: Extent, (index, count): (u32, u32)) -> Self {
        let first_round = FIRST_ROUND.max(FIRST_ROUND_EACH * count).min(interval);
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let now = Instant::now();
        let (phase, end) = match extent {
            Extent::Forever => ((f64::from(index) * GOLDEN_RATIO).fract(), None),
            Extent::For(length) => (0.0, Some(now + length)),
        };
        let turn = |within: Duration| match within.mul_f64(phase) {
            offset if offset < GRID => now + offset,
            offset => on_grid(now + offset),
        };
        Self { interval, due: Some(turn(first_round)), anchor: turn(interval), end }
    }

    /// Waits for the next turn, and gives the time to stamp its reading with.
    pub(super) async fn next(&mut self) -> Option<Instant> {
        self.next_after(async {}).await.map(|(at, _)| at)
    }

    /// As [`Self::next`], for a reading that must wait for `admission` once its turn has come. Also
    /// gives by how much it is late.
    pub(super) async fn next_after(
        &mut self,
        admission: impl Future<Output = ()>,
    ) -> Option<(Instant, Duration)> {
        let due = self.due?;
        sleep_until(due).await;
        admission.await;
        let at = if due.elapsed() <= JITTER { due } else { Instant::now() };

        let next = self.turn_after((due + self.interval / 2).max(at));
        self.due = match self.end {
            Some(end) if at >= end => None,
            Some(end) => Some(next.min(end)),
            None => Some(next),
        };
        Some((at, at - due))
    }

    fn turn_after(&self, time: Instant) -> Instant {
        let Some(elapsed) = time.checked_duration_since(self.anchor) else { return self.anchor };
        time + self.interval
            - Duration::from_nanos_u128(elapsed.as_nanos() % self.interval.as_nanos())
    }
}

/// The latest multiple of [`GRID`] up to `time`.
fn on_grid(time: Instant) -> Instant {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    time - Duration::from_nanos_u128(time.duration_since(*ORIGIN).as_nanos() % GRID.as_nanos())
}

#[cfg(test)]
mod tests {
    use super::*;

    const INTERVAL: Duration = Duration::from_secs(5);

    /// The milliseconds of the first turns, when each reading takes `work`.
    async fn turns(extent: Extent, index: u32, work: Duration) -> Vec<u128> {
        let (start, mut schedule) = (Instant::now(), Schedule::new(INTERVAL, extent, index));
        let mut turns = Vec::new();
        while turns.len() < 5
            && let Some(at) = schedule.next().await
        {
            turns.push((at - start).as_millis());
            tokio::time::sleep(work).await;
        }
        turns
    }

    #[tokio::test(start_paused = true)]
    async fn a_bounded_run_reads_at_the_start_each_interval_and_the_end() {
        let seconds = |length| Extent::For(Duration::from_secs(length));
        assert_eq!(turns(seconds(12), 3, Duration::ZERO).await, [0, 5000, 10_000, 12_000]);
        assert_eq!(turns(seconds(10), 3, Duration::ZERO).await, [0, 5000, 10_000]);
        assert_eq!(turns(seconds(0), 3, Duration::ZERO).await, [0]);
    }

    #[tokio::test(start_paused = true)]
    async fn targets_start_at_once_and_then_spread_over_the_interval() {
        let mut seconds_used = std::collections::BTreeSet::new();
        for index in 0..10 {
            let turns = turns(Extent::Forever, index, Duration::ZERO).await;
            assert!(turns[0] < 1000);
            assert_eq!(turns[3] - turns[2], 5000);
            seconds_used.insert(turns[2] % 5000 / 1000);
        }
        assert_eq!(seconds_used.len(), 5);
    }

    #[tokio::test(start_paused = true)]
    async fn missed_turns_are_not_made_up_for() {
        let turns = turns(Extent::Forever, 0, Duration::from_secs(12)).await;
        assert_eq!(turns, [0, 12_000, 24_000, 36_000, 48_000]);
    }
}
