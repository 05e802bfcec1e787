//! How long a replica has been slow and then recovered by itself.
//!
//! A few long requests can block a replica's workers, and all that queue behind them are slow
//! together. The counts then look like a fault's. Only the service's own past shows how long such
//! a spell lasts, so a fault has to outlast the spells that its pool has had.

use std::time::Duration;

use crate::engine::entry::{Detail, Entry};
use crate::model::Timestamp;
use crate::rules::Measure;

/// A fault must last this many times as long as the pool's longest spell.
const MARGIN: u32 = 3;
/// A slight fault adds up too little slow time in any window. It waits this many times as long.
const MAX_WAIT: u32 = 5;
/// Longer spells count as this long, so that a fault can outlast them within a minute's window.
const MAX_SPELL: Duration = Duration::from_secs(12);
/// For so long after a start, a pool with a heavy tail is taken to have spells of this length.
const FIRST_GUESS: (Duration, Duration) = (Duration::from_secs(600), Duration::from_secs(3));
const HALF_LIFE: Duration = Duration::from_secs(4 * 3600);

/// All lengths are a [`Tally::slow_time`](crate::rules::Tally::slow_time).
#[derive(Debug, Clone, Default)]
pub(super) struct SlowSpells {
    /// The longest that has ended by itself, and when it ended.
    longest: Option<(Duration, Timestamp)>,
    current: Duration,
    watched_since: Option<Timestamp>,
    /// The current spell has been taken for a fault, so it tells nothing of a healthy replica.
    is_fault: bool,
}

impl SlowSpells {
    /// `slow_time` is zero between spells.
    pub(super) fn observe(&mut self, slow_time: Duration, now: Timestamp) {
        self.watched_since.get_or_insert(now);
        if !slow_time.is_zero() {
            self.current = self.current.max(slow_time.min(MAX_SPELL));
            return;
        }
        let (ended, is_fault) =
            (std::mem::take(&mut self.current), std::mem::take(&mut self.is_fault));
        if !is_fault && !ended.is_zero() && ended > self.longest(now) {
            self.longest = Some((ended, now));
        }
    }

    pub(super) fn mark_fault(&mut self) {
        self.is_fault = true;
    }

    /// What to expect of a pool with a heavy tail, until there has been time to see its spells.
    pub(super) fn first_guess(&self, now: Timestamp) -> Option<Duration> {
        let (lasts, spell) = FIRST_GUESS;
        self.watched_since.is_none_or(|since| now.since(since) < lasts).then_some(spell)
    }

    pub(super) fn longest(&self, now: Timestamp) -> Duration {
        self.longest.map_or(Duration::ZERO, |(length, at)| {
            length.mul_f64(0.5f64.powf(now.since(at).div_duration_f64(HALF_LIFE)))
        })
    }
}

/// For how long the fault of `entry` must last in a pool whose longest spell is `longest`, if it
/// has yet to. It has been DOWN for `down_for`.
pub(super) fn time_to_outlast(
    longest: Duration,
    entry: &Entry,
    down_for: Duration,
) -> Option<Duration> {
    let longest = longest.min(MAX_SPELL);
    let (lasted, needed) = match (&entry.detail, entry.tally()) {
        (_, Some(tally)) if tally.slow_above.is_some() => {
            // Before any spell has been seen, the bound is the best guess at their length.
            (tally.slow_time, (longest * MARGIN).max((tally.slow_request() * 2).min(MAX_SPELL)))
        }
        // Workers that long requests block finish nothing for a while.
        (Detail::Rule(rule, _), _) if matches!(rule.measure, Measure::Stall(_)) => {
            (down_for, Duration::from_secs(longest.as_secs()))
        }
        _ => return None,
    };
    (lasted < needed && down_for < needed * MAX_WAIT).then_some(needed)
}
