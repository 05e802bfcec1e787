//! The settings of the outputs that can change on reload.

use std::sync::Arc;
use std::time::Duration;

use super::actions::Action;
use super::http::HttpSettings;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Settings {
    pub(crate) http: HttpSettings,
    pub(crate) drain: Drain,
    pub(crate) actions: Vec<Arc<Action>>,
}

/// How long an instance goes on serving once its probes fail.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Drain {
    /// At least this long, for load balancers to notice.
    pub(crate) delay: Duration,
    /// Then while requests are pending, until this long after the drain began.
    pub(crate) timeout: Duration,
}

impl Default for Drain {
    fn default() -> Self {
        Self { delay: Duration::from_secs(5), timeout: Duration::from_secs(30) }
    }
}
