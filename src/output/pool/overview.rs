//! A pool in figures.

use std::collections::BTreeSet;

use serde::Serialize;

use super::member::State;
use crate::engine::{Entry, Report, Reprieve};

/// `serving`, `on_trial` and `out` add up to `size`.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::output) struct Overview<'a> {
    /// The field of diagnostics that lists the members.
    members: &'static str,
    size: usize,
    serving: usize,
    on_trial: usize,
    out: usize,
    /// The entries that eject nobody, because most of the pool fails them.
    pub(in crate::output) shared_faults: BTreeSet<&'a str>,
    #[serde(skip)]
    states: Vec<State>,
}

impl<'a> Overview<'a> {
    /// Of a watcher's instances or of a gate's peers. `None` for a gate that is on its own.
    pub(in crate::output) fn of(report: &'a Report) -> Option<Self> {
        if is_watcher(report) {
            let instances = report.instances.values();
            let entries = report.instances.values().flat_map(|instance| instance.entries.iter());
            return Some(Self::new("instances", instances.map(State::of_instance), entries));
        }
        let peers = report.peers.all().map(State::of_peer);
        has_peers(report).then(|| Self::new("peers", peers, report.entries().iter()))
    }

    fn new(
        members: &'static str,
        states: impl Iterator<Item = State>,
        entries: impl Iterator<Item = &'a Entry>,
    ) -> Self {
        let states: Vec<_> = states.collect();
        let count = |state| states.iter().filter(|it| **it == state).count();
        let (size, serving, on_trial) = (states.len(), count(State::Serving), count(State::Trial));
        let shared = entries.filter(|it| matches!(it.reprieve, Some(Reprieve::Shared { .. })));
        Self {
            members,
            size,
            serving,
            on_trial,
            out: size - serving - on_trial,
            shared_faults: shared.map(Entry::key).collect(),
            states,
        }
    }

    pub(in crate::output) fn count(&self, state: State) -> usize {
        self.states.iter().filter(|it| **it == state).count()
    }
}

/// Whether balancers follow the verdicts of the instances, and not that of the whole.
pub(in crate::output) fn is_watcher(report: &Report) -> bool {
    report.is_pool && !has_peers(report)
}

/// A gate has a summary before its first poll, and keeps its sample once its report has expired.
fn has_peers(report: &Report) -> bool {
    report.summary.is_some() || report.peers.sample.is_some()
}
