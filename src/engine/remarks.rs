//! What outputs have to say about themselves. The engine only carries it into each report.

/// The state of one output.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Remark {
    /// For diagnostics. Without secrets.
    pub(crate) facts: serde_json::Value,
    /// What keeps it from working.
    pub(crate) problem: Option<String>,
    /// For `healthgate_actions_total`: an action's name, a result, and how often it came.
    pub(crate) action_counts: Vec<(String, &'static str, u64)>,
}
