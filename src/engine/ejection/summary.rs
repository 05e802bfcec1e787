//! What one replica tells the others of itself.

use std::sync::Arc;
use std::time::Duration;

use super::readmission::Readmission;
use crate::engine::entry::{Detail, Entry};
use crate::model::{Status, Timestamp};
use crate::rules::{Measure, Tally};

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Summary {
    pub(crate) standing: Standing,
    /// When its sources were last tried.
    pub(crate) tried_at: Option<Timestamp>,
    /// Until then, the pool is taken to be unable to do without a replica.
    pub(crate) needed_until: Option<Timestamp>,
    /// Of the times that it was slow, and recovered by itself.
    pub(crate) longest_slow_spell: Duration,
    /// Those that can eject it, or that have an `outlier`.
    pub(crate) entries: Vec<EntrySummary>,
}

/// Whether a replica carries its share of the load.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Standing {
    #[default]
    Serving,
    OnTrial,
    /// Its rules have taken it out `since`, on its own wall clock. Gates that have overshot the cap
    /// all see the same figures, and so agree on which of them return.
    Ejected {
        since: Duration,
    },
    /// It is dead, starting, draining or overridden.
    Unavailable,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EntrySummary {
    pub(crate) key: String,
    /// It is DOWN, on its way there, or what the replica was ejected for.
    pub(crate) is_breaching: bool,
    /// What `outlier` compares.
    pub(crate) value: Option<f64>,
    /// Of a peer's tally, only `allowed`, `slow_above` and `groups` are read.
    pub(crate) tally: Option<Arc<Tally>>,
}

impl Summary {
    pub(in crate::engine) fn of(
        entries: &[Entry],
        standing: Standing,
        readmission: &Readmission,
        now: Timestamp,
    ) -> Self {
        let causes = if readmission.is_serving() { &[] } else { readmission.causes() };
        let has_outlier = |entry: &Entry| matches!(&entry.detail, Detail::Rule(rule, _) if rule.limits.outlier.is_some());
        let shown = entries.iter().filter(|it| it.can_eject() || has_outlier(it));
        let summarize = |entry: &Entry| EntrySummary {
            key: entry.key().to_owned(),
            is_breaching: is_breaching(entry) || causes.iter().any(|it| it == entry.key()),
            value: entry.finding().and_then(|finding| finding.context().compared_value),
            tally: entry.finding().and_then(|finding| finding.context().tally.clone()),
        };
        Self {
            standing,
            tried_at: entries.iter().filter_map(tried_at).max(),
            needed_until: readmission.needed_until.filter(|until| now < *until),
            longest_slow_spell: readmission.slow_spells.longest(now),
            entries: shown.map(summarize).collect(),
        }
    }

    pub(in crate::engine) fn entry(&self, key: &str) -> Option<&EntrySummary> {
        self.entries.iter().find(|entry| entry.key == key)
    }
}

/// The first signs count, so that the first replica to be sure of a shared fault is not alone.
fn is_breaching(entry: &Entry) -> bool {
    let has_first_signs = match &entry.detail {
        Detail::Rule(rule, finding) => {
            finding.is_going_down()
                || (matches!(rule.measure, Measure::Stall(_))
                    && finding.value().is_some_and(|it| it > 0.0))
        }
        Detail::Scrape(job) => job.targets.iter().any(|target| target.failures > 0),
        Detail::Check(state) => state.status != Status::Down && state.contrary_results > 0,
        _ => false,
    };
    has_first_signs || entry.reprieve.is_some() || entry.effect() == Status::Down
}

fn tried_at(entry: &Entry) -> Option<Timestamp> {
    match &entry.detail {
        Detail::Scrape(job) => job.targets.iter().filter_map(|it| Some(it.last.as_ref()?.at)).max(),
        _ => entry.evidence.visibility.read_at(),
    }
}
