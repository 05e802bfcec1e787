//! Damping a rule's flapping both ways: `for` and `recover_for`.

use std::time::Duration;

use super::Limits;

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
