//! Overrides and drains, which force a status whatever the rules say.

use std::sync::Arc;
use std::time::Duration;

use crate::model::{Probe, Status, Timestamp};

/// A status that an operator has set.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Override {
    /// One of [`Self::STATUSES`].
    pub(crate) status: Status,
    pub(crate) reason: String,
    /// On the wall clock, as it must outlast the process.
    pub(crate) since: Duration,
    pub(crate) until: Option<Duration>,
}

impl Override {
    pub(crate) const STATUSES: [Status; 3] = [Status::OutOfService, Status::Down, Status::Up];
}

/// Why a drain takes place, and so what it takes out of service.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Drain {
    Shutdown,
    /// Before a remedy for the whole service.
    Remedy,
    /// Before a remedy for one instance of a pool.
    InstanceRemedy(Arc<str>),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct ForcedStatus {
    pub(crate) status_override: Option<Arc<Override>>,
    /// On the monotonic clock, so that a jump of the wall clock neither ends nor extends it.
    override_ends: Option<Timestamp>,
    /// The override ended in this very evaluation.
    pub(crate) has_override_expired: bool,
    pub(crate) is_shutting_down: bool,
    /// Remedies run one at a time.
    remedy: Option<Drain>,
}

impl ForcedStatus {
    pub(super) fn set_override(&mut self, new: Option<Override>, ends: Option<Timestamp>) {
        (self.status_override, self.override_ends) = (new.map(Arc::new), ends);
    }

    pub(super) fn expire_override(&mut self, now: Timestamp) {
        self.has_override_expired = self.override_ends.is_some_and(|ends| ends <= now);
        if self.has_override_expired {
            self.set_override(None, None);
        }
    }

    pub(super) fn begin_drain(&mut self, drain: Drain) {
        match drain {
            Drain::Shutdown => self.is_shutting_down = true,
            Drain::Remedy | Drain::InstanceRemedy(_) => self.remedy = Some(drain),
        }
    }

    pub(super) fn end_remedy(&mut self) {
        self.remedy = None;
    }

    /// Whether the whole service drains.
    pub(crate) fn is_draining(&self) -> bool {
        self.is_shutting_down || self.remedy == Some(Drain::Remedy)
    }

    pub(crate) fn draining_instance(&self) -> Option<&str> {
        if let Some(Drain::InstanceRemedy(name)) = &self.remedy { Some(name) } else { None }
    }

    /// Whether an operator is at work, or the instance is leaving anyway.
    pub(crate) fn forbids_remedies(&self) -> bool {
        self.status_override.is_some() || self.is_shutting_down
    }

    /// The answer that is forced on `probe`, if any is.
    pub(crate) fn on(&self, probe: Probe) -> Option<Status> {
        let forced = if self.is_draining() {
            Some(Status::OutOfService)
        } else {
            self.status_override.as_ref().map(|it| it.status)
        };
        forced.filter(|_| matches!(probe, Probe::Health | Probe::Ready))
    }

    /// Why an answer is forced.
    pub(super) fn explain(&self) -> String {
        match &self.status_override {
            Some(it) if !self.is_draining() => {
                crate::model::text::join_parts(["overridden", &it.reason])
            }
            _ => "draining".to_owned(),
        }
    }
}
