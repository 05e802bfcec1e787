//! The one model of how much is known: of a source, of an entry and of a scope alike.

use super::Timestamp;

/// Whether readings are arriving.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Visibility {
    /// The first readings are still to come.
    #[default]
    Unread,
    /// The latest reading began `at`, and still counts.
    Read { at: Timestamp },
    /// No reading has counted `since`.
    Lost { since: Timestamp },
}

impl Visibility {
    pub(crate) fn read_at(self) -> Option<Timestamp> {
        if let Self::Read { at } = self { Some(at) } else { None }
    }

    pub(crate) fn lost_since(self) -> Option<Timestamp> {
        if let Self::Lost { since } = self { Some(since) } else { None }
    }

    /// Becomes `Lost`. A loss that is already under way keeps its start.
    pub(crate) fn lose(&mut self, now: Timestamp) {
        *self = Self::Lost { since: self.lost_since().unwrap_or(now) };
    }
}
