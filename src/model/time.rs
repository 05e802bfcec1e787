//! Time as a value, so that nothing but the runtime has to read a clock.

use std::ops::{Add, Sub};
use std::time::{Duration, SystemTime};

/// A point on the monotonic clock, counted from an origin that the caller chooses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Timestamp {
    /// Signed, because a window may start before the origin.
    nanos: i64,
}

impl Timestamp {
    pub(crate) const ORIGIN: Self = Self { nanos: 0 };

    /// The time from `earlier` to `self`, or zero if `earlier` is later.
    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos.saturating_sub(earlier.nanos).try_into().unwrap_or(0))
    }

    /// The seconds from `other` to `self`, negative if `other` is later.
    pub(crate) fn seconds_since(self, other: Self) -> f64 {
        self.nanos.saturating_sub(other.nanos) as f64 / 1e9
    }
}

fn saturating_nanos(duration: Duration) -> i64 {
    duration.as_nanos().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self { nanos: self.nanos.saturating_add(saturating_nanos(duration)) }
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self { nanos: self.nanos.saturating_sub(saturating_nanos(duration)) }
    }
}

/// The present on both clocks.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Now {
    /// Drives every window, timer and expiry.
    pub(crate) monotonic: Timestamp,
    /// Time since the Unix epoch. It may jump, so it serves only display and PromQL's `time()`.
    pub(crate) wall: Duration,
}

impl Now {
    /// What the wall clock shows at `time`, if it does not jump.
    pub(crate) fn wall_at(self, time: Timestamp) -> Duration {
        self.wall
            .saturating_add(time.since(self.monotonic))
            .saturating_sub(self.monotonic.since(time))
    }

    /// When the wall clock showed `wall`. A time that seems to lie ahead counts as now.
    pub(crate) fn past_timestamp(self, wall: Duration) -> Timestamp {
        self.monotonic - self.wall.saturating_sub(wall)
    }

    /// Virtual time, in which both clocks started at zero.
    #[cfg(test)]
    pub(crate) fn virtual_at(elapsed: Duration) -> Self {
        Self { monotonic: Timestamp::ORIGIN + elapsed, wall: elapsed }
    }
}

/// A time since the Unix epoch as RFC 3339, in UTC.
pub(crate) fn format_timestamp(wall: Duration) -> String {
    // humantime cannot print a year of five digits, which a wild clock may claim.
    const END_OF_9999: Duration = Duration::from_secs(253_402_300_799);
    humantime::format_rfc3339_millis(SystemTime::UNIX_EPOCH + wall.min(END_OF_9999)).to_string()
}
