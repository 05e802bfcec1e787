//! What is known of one entry in one scope, and what the entry therefore does to a verdict.
//!
//! Losing sight neither improves nor worsens a verdict: an entry without readings goes on counting
//! as it last did, until it is read again or its hold ends.

use std::time::Duration;

use crate::model::{Cause, Now, Probe, Role, Status, Timestamp, Visibility};

/// What an entry's last reading gave.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct LastKnown {
    pub(crate) status: Status,
    /// How badly its value breached, by which the cap ranks instances.
    pub(crate) severity: f64,
    /// How far its value was from a bound, from 0 to 1, which the weight follows.
    pub(crate) headroom: f64,
}

impl From<Status> for LastKnown {
    fn from(status: Status) -> Self {
        Self { status, severity: 0.0, headroom: 1.0 }
    }
}

/// For how long a lost entry keeps its last status.
#[derive(Debug, Clone, Copy)]
pub(super) struct HoldLimit {
    pub(super) length: Duration,
    /// After a pause, no hold ends before the sources have had this long to be read again.
    pub(super) not_before: Option<Timestamp>,
}

impl HoldLimit {
    pub(super) fn end(self, lost_since: Timestamp) -> Timestamp {
        self.not_before.into_iter().fold(lost_since + self.length, Timestamp::max)
    }
}

/// A hold that is running, for operators. The times are on the wall clock.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Hold {
    pub(crate) status: Status,
    pub(crate) since: Duration,
    pub(crate) until: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Evidence {
    pub(crate) visibility: Visibility,
    /// `None` before the first reading, and after a hold has ended.
    pub(crate) last: Option<LastKnown>,
}

impl Evidence {
    /// For a new entry. In a scope that already serves, the entry counts as UP until it is read,
    /// or rolling out an `on_unknown: down` rule would take a whole fleet out.
    pub(super) fn unread(is_scope_serving: bool) -> Self {
        Self { visibility: Visibility::Unread, last: is_scope_serving.then(|| Status::Up.into()) }
    }

    pub(super) fn read(known: LastKnown, at: Timestamp) -> Self {
        Self { visibility: Visibility::Read { at }, last: Some(known) }
    }

    pub(super) fn lost(known: LastKnown, since: Timestamp) -> Self {
        Self { visibility: Visibility::Lost { since }, last: Some(known) }
    }

    /// Notes that there is no reading to go by, for `cause`.
    pub(super) fn miss(&mut self, cause: Cause, limit: HoldLimit, now: Timestamp) {
        if (self.visibility, cause) == (Visibility::Unread, Cause::Pending) {
            return;
        }
        self.last = self.last.filter(|_| self.can_hold(limit, now));
        match (self.last, cause) {
            (None, Cause::Pending) => self.visibility = Visibility::Unread,
            _ => self.visibility.lose(now),
        }
    }

    /// Whether there is a status to hold, and time left to hold it for.
    pub(super) fn can_hold(&self, limit: HoldLimit, now: Timestamp) -> bool {
        self.last.is_some() && now < limit.end(self.visibility.lost_since().unwrap_or(now))
    }

    /// Whether the last reading was DOWN, and still counts.
    pub(crate) fn is_down(&self) -> bool {
        self.last.is_some_and(|last| last.status == Status::Down)
    }

    /// The status that stands in for a reading.
    pub(crate) fn held(&self) -> Option<Status> {
        self.last.filter(|_| self.visibility.read_at().is_none()).map(|last| last.status)
    }

    pub(super) fn hold_ends(&self, limit: HoldLimit) -> Option<Timestamp> {
        self.last.and(self.visibility.lost_since()).map(|since| limit.end(since))
    }

    pub(super) fn hold(&self, limit: HoldLimit, now: Now) -> Option<Hold> {
        let since = self.visibility.lost_since()?;
        let (status, until) = (self.last?.status, now.wall_at(limit.end(since)));
        Some(Hold { status, since: now.wall_at(since), until })
    }

    /// What an entry that shows `status` contributes to `probe`.
    pub(super) fn effect(&self, role: &Role, status: Status, probe: Probe) -> Status {
        // What the entry shows without `on_unknown`. A job can be DEGRADED and held at once.
        let shown = if status == Status::Unknown { status } else { role.effect(status) };
        // A failed liveness probe has the process restarted, which takes a reading. Otherwise a
        // verdict that outlasts the restart would have a slow starter killed again and again.
        let is_liveness = probe == Probe::Live;
        match self.held().map(|held| role.effect(held)) {
            Some(held @ (Status::Down | Status::Degraded)) if !is_liveness => {
                combine([held, shown].into_iter())
            }
            Some(_) => shown,
            None if is_liveness && self.visibility == Visibility::Unread => shown,
            None => role.effect(status),
        }
    }
}

/// The status of a probe whose entries have these effects, in any order.
pub(crate) fn combine(effects: impl Iterator<Item = Status>) -> Status {
    let weight = |status: &Status| match status {
        Status::Unknown => 0,
        Status::Up => 1,
        Status::Degraded => 2,
        Status::Starting => 3,
        Status::OutOfService => 4,
        Status::Down => 5,
    };
    effects.max_by_key(weight).unwrap_or(Status::Up)
}
