//! The settings of the outputs that can change on reload.

use std::sync::Arc;
use std::time::Duration;

use super::actions::{Action, Remedy, Trigger};
use super::http::HttpSettings;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Settings {
    pub(crate) http: HttpSettings,
    pub(crate) drain: DrainTimes,
    pub(crate) actions: Vec<Arc<Action>>,
}

impl Settings {
    /// The actions that answer a fault.
    pub(crate) fn remedies(&self) -> impl Iterator<Item = (&Action, &Remedy)> {
        self.actions.iter().filter_map(remedy_of)
    }
}

fn remedy_of(action: &Arc<Action>) -> Option<(&Action, &Remedy)> {
    if let Trigger::Fault(remedy) = &action.trigger { Some((action, remedy)) } else { None }
}

/// How long an instance goes on serving once its probes fail.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct DrainTimes {
    /// At least this long, for load balancers to notice.
    pub(crate) delay: Duration,
    /// Then while requests are pending, until this long after the drain began.
    pub(crate) timeout: Duration,
}

impl Default for DrainTimes {
    fn default() -> Self {
        Self { delay: Duration::from_secs(5), timeout: Duration::from_secs(30) }
    }
}
