//! Time as a value, so that nothing but the runtime has to read a clock.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::{Add, Sub};
use std::time::{Duration, SystemTime};

/// A point on the monotonic clock, counted from an origin that the caller chooses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Timestamp {
    /// Nanoseconds, with the origin halfway: a window may start before it. Never zero, so that the
    /// many optional timestamps take no more room than the others.
    shifted: NonZeroU64,
}

const SHIFT: u64 = 1 << 63;

impl Timestamp {
    pub(crate) const ORIGIN: Self = Self::from_nanos(0);

    const fn from_nanos(nanos: i64) -> Self {
        match NonZeroU64::new(nanos.cast_unsigned() ^ SHIFT) {
            Some(shifted) => Self { shifted },
            None => Self { shifted: NonZeroU64::MIN },
        }
    }

    fn nanos(self) -> i64 {
        (self.shifted.get() ^ SHIFT).cast_signed()
    }

    /// The time from `earlier` to `self`, or zero if `earlier` is later.
    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos().saturating_sub(earlier.nanos()).try_into().unwrap_or(0))
    }

    /// The seconds from `other` to `self`, negative if `other` is later.
    pub(crate) fn seconds_since(self, other: Self) -> f64 {
        self.nanos().saturating_sub(other.nanos()) as f64 / 1e9
    }
}

impl Default for Timestamp {
    fn default() -> Self {
        Self::ORIGIN
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}s", self.seconds_since(Self::ORIGIN))
    }
}

fn saturating_nanos(duration: Duration) -> i64 {
    duration.as_nanos().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self::from_nanos(self.nanos().saturating_add(saturating_nanos(duration)))
    }
}

impl Sub<Duration> for Timestamp {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        Self::from_nanos(self.nanos().saturating_sub(saturating_nanos(duration)))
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
