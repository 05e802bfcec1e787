//! What travels beside a report: it is shown or waited for, and steers no verdict.

use std::sync::Arc;

use super::components::Components;
use super::history::Histories;
use super::lag::Lag;
use super::pending::PendingRequests;

#[derive(Debug, Clone, Default)]
pub(crate) struct Telemetry {
    pub(crate) components: Components,
    pub(crate) histories: Arc<Histories>,
    pub(crate) reloads: Reloads,
    pub(crate) lag: Lag,
    /// Of the instance that drains, or else of the whole service.
    pub(crate) pending: PendingRequests,
}

/// How reloading has gone.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reloads {
    pub(crate) succeeded: u64,
    pub(crate) failed: u64,
    /// Why the latest attempt failed; empty if it did not.
    pub(crate) problems: Arc<[String]>,
}

impl Reloads {
    pub(crate) fn note_success(&mut self) {
        (self.succeeded, self.problems) = (self.succeeded + 1, Arc::default());
    }

    pub(crate) fn note_failure(&mut self, problems: Vec<String>) {
        (self.failed, self.problems) = (self.failed + 1, problems.into());
    }
}
