//! The saved verdicts, as `state_dir` keeps them.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::state::{WallTime, status_among};
use crate::engine::{SavedEntry, SavedInstance, SavedScope, SavedVerdicts};
use crate::model::{Now, Status, Timestamp};
use crate::rules::Damper;

pub(super) const NAME: &str = "verdicts.json";

/// Of the instances' entries, so that the file stays within what is read back.
const MAX_ENTRIES: usize = 20_000;

#[derive(Serialize, Deserialize)]
pub(super) struct VerdictsFile {
    saved_at: WallTime,
    was_serving: bool,
    whole: BTreeMap<String, StoredEntry>,
    instances: BTreeMap<String, StoredInstance>,
    rules: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
struct StoredInstance {
    out: bool,
    breaching_since: Option<WallTime>,
    entries: BTreeMap<String, StoredEntry>,
}

#[derive(Serialize, Deserialize)]
struct StoredEntry {
    #[serde(deserialize_with = "entry_status")]
    status: Status,
    phase: Phase,
    /// For how long `for` or `recover_for` has run.
    lasted_ms: u64,
    severity: f64,
    outlier: bool,
    lost_since: Option<WallTime>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Phase {
    Passing,
    Breaching,
    Down,
    Recovering,
    Probation,
}

impl VerdictsFile {
    pub(super) fn of(verdicts: &SavedVerdicts, now: Now) -> Self {
        let store = |scope: &SavedScope| {
            scope.iter().map(|(key, it)| (key.clone(), StoredEntry::of(it, now))).collect()
        };
        let mut instances: Vec<_> = verdicts.instances.iter().collect();
        instances.sort_by_key(|(_, instance)| !instance.is_out);
        let mut count = 0;
        let instances = instances.into_iter().take_while(|(_, instance)| {
            count += instance.entries.len();
            count <= MAX_ENTRIES
        });
        Self {
            saved_at: WallTime(now.wall),
            was_serving: verdicts.was_serving,
            whole: store(&verdicts.whole),
            instances: instances
                .map(|(name, it)| {
                    (
                        name.to_string(),
                        StoredInstance {
                            out: it.is_out,
                            breaching_since: it
                                .breaching_since
                                .map(|since| WallTime(now.wall_at(since))),
                            entries: store(&it.entries),
                        },
                    )
                })
                .collect(),
            rules: verdicts.rules.clone(),
        }
    }

    /// Also gives the time at which they were saved.
    pub(super) fn into_verdicts(self, now: Now) -> (SavedVerdicts, Timestamp) {
        let load = |scope: BTreeMap<String, StoredEntry>| {
            scope.into_iter().map(|(key, it)| (key, it.into_entry(now))).collect()
        };
        let instance = |(name, it): (String, StoredInstance)| {
            (
                name.into(),
                SavedInstance {
                    is_out: it.out,
                    breaching_since: it.breaching_since.map(|since| now.past_timestamp(since.0)),
                    entries: load(it.entries),
                },
            )
        };
        let verdicts = SavedVerdicts {
            was_serving: self.was_serving,
            whole: load(self.whole),
            instances: self.instances.into_iter().map(instance).collect(),
            rules: self.rules,
        };
        (verdicts, now.past_timestamp(self.saved_at.0))
    }
}

impl StoredEntry {
    fn of(entry: &SavedEntry, now: Now) -> Self {
        let (phase, lasted) = match entry.damper {
            Damper::Passing => (Phase::Passing, Duration::ZERO),
            Damper::Breaching { lasted } => (Phase::Breaching, lasted),
            Damper::Down => (Phase::Down, Duration::ZERO),
            Damper::Recovering { lasted } => (Phase::Recovering, lasted),
            Damper::Probation => (Phase::Probation, Duration::ZERO),
        };
        Self {
            status: entry.status,
            phase,
            lasted_ms: lasted.as_millis().try_into().unwrap_or(u64::MAX),
            // JSON has no infinity.
            severity: entry.severity.min(f64::MAX),
            outlier: entry.is_outlier,
            lost_since: entry.lost_since.map(|since| WallTime(now.wall_at(since))),
        }
    }

    fn into_entry(self, now: Now) -> SavedEntry {
        let lasted = Duration::from_millis(self.lasted_ms);
        let damper = match self.phase {
            Phase::Passing => Damper::Passing,
            Phase::Breaching => Damper::Breaching { lasted },
            Phase::Down => Damper::Down,
            Phase::Recovering => Damper::Recovering { lasted },
            Phase::Probation => Damper::Probation,
        };
        let lost_since = self.lost_since.map(|since| now.past_timestamp(since.0));
        SavedEntry {
            status: self.status,
            severity: self.severity,
            lost_since,
            damper,
            is_outlier: self.outlier,
        }
    }
}

fn entry_status<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Status, D::Error> {
    status_among(Status::OF_ENTRIES, deserializer)
}
