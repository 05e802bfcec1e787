//! Noticing that the process stood still, as under SIGSTOP or in a frozen container.

use std::time::Duration;

use crate::model::Timestamp;

/// Whatever is no later than this was only delayed.
const LATENESS: Duration = Duration::from_millis(500);

/// Something that was due `from` happened only at `to`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Pause {
    pub(super) from: Timestamp,
    pub(super) to: Timestamp,
}

#[derive(Debug, Default)]
pub(super) struct Pauses {
    latest: Option<Pause>,
    total: Duration,
}

impl Pauses {
    /// Notes that what was `due` happened `at`. Gives the time that this adds to the pauses.
    pub(super) fn notice(&mut self, due: Timestamp, at: Timestamp) -> Option<Duration> {
        // Everything that one pause has delayed reports it.
        let ongoing = self.latest.filter(|pause| pause.to >= due);
        let length = at.since(ongoing.map_or(due, |pause| pause.to));
        if length <= LATENESS {
            return None;
        }
        self.latest =
            Some(Pause { from: ongoing.map_or(due, |pause| pause.from.min(due)), to: at });
        self.total += length;
        Some(length)
    }

    /// When the latest pause ended.
    pub(super) fn resumed_at(&self) -> Option<Timestamp> {
        self.latest.map(|pause| pause.to)
    }

    /// A clock that stands still with the process. `for` and `recover_for` run on it.
    pub(super) fn running_time(&self, now: Timestamp) -> Timestamp {
        now - self.total
    }
}

/// Keeps a pause from counting against one target or check.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PauseFilter {
    /// The pause that has voided a failure since the last result that counted.
    applied: Option<Pause>,
}

impl PauseFilter {
    /// Whether a failure that built up from `began` to `ended` may be due to a pause.
    ///
    /// Only one pause is accepted between two results that count. So on a machine that is always
    /// late, a failure takes longer to count, but it does count.
    pub(super) fn voids(&mut self, pauses: &Pauses, began: Timestamp, ended: Timestamp) -> bool {
        let pause = self.applied.or(pauses.latest);
        self.applied = pause.filter(|pause| began < pause.to && ended > pause.from);
        self.applied.is_some()
    }
}
