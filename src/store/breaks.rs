//! The readings at which one family's counters did not go on from the reading before.

use std::collections::VecDeque;

use crate::model::Timestamp;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Break {
    /// They began again at zero.
    Restart,
    /// What was observed since the reading before cannot be known.
    Gap,
}

#[derive(Debug, Default)]
pub(super) struct Breaks {
    /// The oldest first.
    events: VecDeque<(Timestamp, Break)>,
    /// The latest reading that showed the counters to come from several processes in turn.
    mixed_at: Option<Timestamp>,
}

impl Breaks {
    pub(super) fn add(&mut self, at: Timestamp, kind: Break) {
        self.events.push_back((at, kind));
    }

    /// A window that reaches an earlier break reaches this one too, so those need not be kept.
    pub(super) fn add_mixed(&mut self, at: Timestamp) {
        self.events.clear();
        self.add(at, Break::Gap);
        self.mixed_at = Some(at);
    }

    /// The latest break after `start`, up to and including `end`.
    pub(super) fn between(&self, start: Timestamp, end: Timestamp) -> Option<Break> {
        let until_end = self.events.partition_point(|(at, _)| *at <= end);
        let (at, kind) = self.events.get(until_end.checked_sub(1)?)?;
        (*at > start).then_some(*kind)
    }

    pub(super) fn is_mixed_after(&self, time: Timestamp) -> bool {
        self.mixed_at.is_some_and(|at| at > time)
    }

    pub(super) fn forget_before(&mut self, horizon: Timestamp) {
        while self.events.pop_front_if(|(at, _)| *at < horizon).is_some() {}
    }
}
