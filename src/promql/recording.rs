//! Recording rules. Nothing is recorded: an expression that reads one has the rule's own in its place.

use std::time::Duration;

use crate::model::{Labels, OrderedMap, Selector};

/// What a Prometheus configuration and its rule files add to the meaning of an expression.
#[derive(Debug, Default)]
pub(crate) struct Recordings {
    by_name: OrderedMap<String, Vec<RecordingRule>>,
    /// Prometheus's `global.evaluation_interval`, where it is given.
    pub(crate) evaluation_interval: Option<Duration>,
}

#[derive(Debug)]
pub(crate) struct RecordingRule {
    pub(crate) expr: String,
    /// Set on each result. They include the metric's name.
    pub(crate) labels: Labels,
    /// Its group's, where that is given.
    pub(crate) interval: Option<Duration>,
}

impl Recordings {
    pub(crate) fn add(&mut self, rule: RecordingRule) {
        self.by_name.entry(rule.labels.name().to_owned()).or_default().push(rule);
    }

    /// The rules that record the metric which `selector` names.
    pub(crate) fn of(&self, selector: &Selector) -> &[RecordingRule] {
        selector.written_name().and_then(|name| self.by_name.get(name)).map_or(&[], Vec::as_slice)
    }
}
