//! What keeps an instance out of service, or in it, whatever its rules say.

use std::sync::Arc;
use std::time::Duration;

use super::probes::Verdicts;
use crate::model::{Probe, Status, Timestamp};

/// An operator's word.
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

/// Who asks for a drain.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Drainer {
    Shutdown,
    Action,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Holds {
    pub(crate) overridden: Option<Arc<Override>>,
    /// On the monotonic clock, so that a jump of the other neither ends nor extends it.
    override_ends: Option<Timestamp>,
    /// It ended in this very evaluation.
    pub(crate) has_override_expired: bool,
    pub(crate) is_shutting_down: bool,
    is_drained_for_action: bool,
}

impl Holds {
    pub(super) fn set_override(&mut self, overridden: Option<Override>, ends: Option<Timestamp>) {
        (self.overridden, self.override_ends) = (overridden.map(Arc::new), ends);
    }

    pub(super) fn set_draining(&mut self, drainer: Drainer, is_draining: bool) {
        match drainer {
            Drainer::Shutdown => self.is_shutting_down = is_draining,
            Drainer::Action => self.is_drained_for_action = is_draining,
        }
    }

    pub(crate) fn is_draining(&self) -> bool {
        self.is_shutting_down || self.is_drained_for_action
    }

    /// The answer that is imposed on `probe`, if any is.
    pub(crate) fn imposed_on(&self, probe: Probe) -> Option<Status> {
        let imposed = if self.is_draining() {
            Some(Status::OutOfService)
        } else {
            self.overridden.as_ref().map(|it| it.status)
        };
        imposed.filter(|_| matches!(probe, Probe::Health | Probe::Ready))
    }

    /// Why an answer is imposed.
    pub(super) fn explain(&self) -> String {
        match &self.overridden {
            Some(overridden) if !self.is_draining() => {
                crate::model::text::join_parts(["overridden", &overridden.reason])
            }
            _ => "draining".to_owned(),
        }
    }

    pub(super) fn apply(&mut self, verdicts: Verdicts, now: Timestamp) -> Verdicts {
        self.has_override_expired = self.override_ends.is_some_and(|ends| ends <= now);
        if self.has_override_expired {
            self.set_override(None, None);
        }
        verdicts.map(|(probe, status)| (probe, self.imposed_on(probe).unwrap_or(status)))
    }
}
