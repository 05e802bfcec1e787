//! Damping a rule's flapping both ways: `for` and `recover_for`.

use std::time::Duration;

use super::Limits;
use crate::model::{Labels, OrderedMap};

/// The series beyond these share one damper.
const MAX_DAMPED_SERIES: usize = 10_000;

/// Where a rule stands between passing and DOWN. Its timers count only the time that they are
/// given, so a gap in the readings neither restarts nor completes them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Damper {
    #[default]
    Passing,
    /// `for` is running.
    Breaching {
        lasted: Duration,
    },
    Down,
    /// `recover_for` is running.
    Recovering {
        lasted: Duration,
    },
    /// The rule was DOWN under other bounds, or too long ago. The next reading decides at once.
    Probation,
}

impl Damper {
    pub(crate) fn is_down(self) -> bool {
        matches!(self, Self::Down | Self::Recovering { .. })
    }

    /// Whether the last reading that was judged breached.
    pub(crate) fn is_breached(self) -> bool {
        matches!(self, Self::Breaching { .. } | Self::Down | Self::Probation)
    }

    /// Adds `elapsed` to the timer that is running, if one is.
    pub(crate) fn advance(&mut self, elapsed: Duration) {
        if let Self::Breaching { lasted } | Self::Recovering { lasted } = self {
            *lasted = lasted.saturating_add(elapsed);
        }
    }

    /// Takes in a reading. Gives the time that a running timer has left.
    pub(crate) fn step(&mut self, limits: &Limits, is_breached: bool) -> Option<Duration> {
        let lasted = Duration::ZERO;
        *self = match (*self, is_breached) {
            (Self::Passing, true) => Self::Breaching { lasted },
            (Self::Down, false) => Self::Recovering { lasted },
            (Self::Recovering { .. } | Self::Probation, true) => Self::Down,
            (Self::Breaching { .. } | Self::Probation, false) => Self::Passing,
            (unchanged, _) => unchanged,
        };
        let (left, next) = match *self {
            Self::Breaching { lasted } => (limits.breach_for.saturating_sub(lasted), Self::Down),
            Self::Recovering { lasted } => {
                (limits.recover_for.saturating_sub(lasted), Self::Passing)
            }
            _ => return None,
        };
        if left.is_zero() {
            *self = next;
        }
        (!left.is_zero()).then_some(left)
    }

    /// A DOWN rule goes on probation, and a running `for` goes on.
    pub(crate) fn on_probation(self) -> Self {
        if self.is_down() { Self::Probation } else { self }
    }

    /// What is left after a gap in the readings that outlasted the hold.
    pub(crate) fn after_long_gap(self) -> Self {
        if let Self::Breaching { .. } = self { Self::Passing } else { self.on_probation() }
    }
}

/// A damper for each series that is not passing, so that series which breach in turn do not add up
/// to one long breach.
#[derive(Debug, Default)]
pub(crate) struct SeriesDampers(OrderedMap<Labels, Damper>);

impl SeriesDampers {
    pub(crate) fn advance(&mut self, elapsed: Duration) {
        self.0.values_mut().for_each(|damper| damper.advance(elapsed));
    }

    /// As [`Damper::step`] on `overall`, which follows the series that is closest to DOWN.
    pub(crate) fn step(
        &mut self,
        overall: &mut Damper,
        limits: &Limits,
        breaching: &[Labels],
    ) -> Option<Duration> {
        // A restart, a reload or a gap changes only `overall`. Each series then goes on from there.
        let mut start = Damper::Passing;
        if self.worst() != *overall {
            start = *overall;
            self.0.clear();
            self.0.extend(breaching.is_empty().then(|| (Labels::default(), start)));
        }
        let mut breached = foldhash::HashSet::default();
        for series in breaching {
            let has_room = self.0.len() < MAX_DAMPED_SERIES || self.0.contains_key(series);
            let key = if has_room { series.clone() } else { Labels::default() };
            self.0.entry(key.clone()).or_insert(start);
            breached.insert(key);
        }
        self.0.retain(|series, damper| {
            damper.step(limits, breached.contains(series));
            *damper != Damper::Passing
        });
        *overall = self.worst();
        overall.step(limits, overall.is_breached())
    }

    fn worst(&self) -> Damper {
        let rank = |damper: &Damper| match *damper {
            Damper::Passing | Damper::Probation => (0, Duration::ZERO),
            Damper::Breaching { lasted } => (1, lasted),
            Damper::Recovering { lasted } => (2, Duration::MAX - lasted),
            Damper::Down => (3, Duration::ZERO),
        };
        self.0.values().copied().max_by_key(rank).unwrap_or_default()
    }
}
