//! Performing an action, and keeping count of how each has fared.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::output::actions::{Action, Event};
use crate::output::{Backend, ComponentStatus};
use crate::runtime::handle::Handle;

const COMPONENT: &str = "actions";

#[derive(Clone)]
pub(super) struct Performer {
    pub(super) handle: Handle,
    tallies: Arc<Mutex<BTreeMap<String, Tally>>>,
}

#[derive(Default)]
struct Tally {
    /// By result.
    counts: BTreeMap<&'static str, u64>,
    problem: Option<String>,
}

impl Performer {
    pub(super) fn new(handle: Handle) -> Self {
        Self { handle, tallies: Arc::default() }
    }

    pub(super) async fn perform(&self, action: &Action, event: &Event) {
        let name = &action.name;
        if action.dry_run {
            tracing::warn!(
                action = name,
                "dry run: action {name} would {}: {}",
                action.kind,
                event.describe()
            );
            return self.record(action, Some("dry_run"), None);
        }
        match action.perform(event).await {
            Ok(()) => {
                tracing::info!(action = name, "action {name} succeeded");
                self.record(action, Some("success"), None);
            }
            Err(why) => self.fail(action, why),
        }
    }

    pub(super) fn fail(&self, action: &Action, why: String) {
        self.record(action, Some("failure"), Some(why));
    }

    /// Sets or clears a problem that is not the result of a run.
    pub(super) fn set_problem(&self, action: &Action, problem: Option<String>) {
        self.record(action, None, problem);
    }

    /// Counts a result, logs a problem that is new, and shows both in diagnostics.
    fn record(&self, action: &Action, result: Option<&'static str>, problem: Option<String>) {
        let settings = Arc::clone(&self.handle.snapshot().settings);
        let mut tallies = self.tallies.lock().unwrap_or_else(PoisonError::into_inner);
        let tally = tallies.entry(action.name.clone()).or_default();
        if result.is_none() && tally.problem == problem {
            return;
        }
        if let Some(why) = &problem {
            tracing::error!(action = action.name, "action {} failed: {why}", action.name);
        }
        result.into_iter().for_each(|result| *tally.counts.entry(result).or_default() += 1);
        tally.problem = problem;
        tallies.retain(|name, _| settings.actions.iter().any(|action| action.name == *name));
        self.handle.components.set(COMPONENT, Some(summarize(&tallies)));
    }
}

fn summarize(tallies: &BTreeMap<String, Tally>) -> ComponentStatus {
    let counts = tallies.iter().flat_map(|(name, tally)| {
        tally.counts.iter().map(|(result, count)| (name.clone(), *result, *count))
    });
    ComponentStatus {
        facts: tallies
            .iter()
            .map(|(name, tally)| (name.clone(), serde_json::json!(tally.counts)))
            .collect(),
        problem: tallies
            .iter()
            .find_map(|(name, tally)| Some(format!("{name}: {}", tally.problem.as_ref()?))),
        action_counts: counts.collect(),
    }
}
