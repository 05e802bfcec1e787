//! What Eureka, the actions, discovery and `state_dir` have to say about themselves.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

/// The state of one component.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct ComponentStatus {
    /// For diagnostics. Without secrets.
    pub(crate) facts: serde_json::Value,
    /// What keeps it from working.
    pub(crate) problem: Option<String>,
    /// For `healthgate_actions_total`: an action's name, a result, and how often it came.
    pub(crate) action_counts: Vec<(String, &'static str, u64)>,
}

impl ComponentStatus {
    pub(crate) fn with_problem(problem: Option<String>) -> Self {
        Self { problem, ..Self::default() }
    }
}

/// The latest status of each component, by name. Clones share it, so a status shows at once,
/// even while the evaluator is stuck.
#[derive(Debug, Clone, Default)]
pub(crate) struct Components(Arc<Mutex<BTreeMap<&'static str, ComponentStatus>>>);

impl Components {
    /// `None` removes the component.
    pub(crate) fn set(&self, name: &'static str, status: Option<ComponentStatus>) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.remove(name);
        all.extend(status.map(|status| (name, status)));
    }

    pub(crate) fn all(&self) -> BTreeMap<&'static str, ComponentStatus> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
