//! The remedies' attempts, as `state_dir` keeps them.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::model::Now;
use crate::output::actions::{Attempt, AttemptLog, Attempts};
use crate::runtime::state::WallTime;

pub(super) const NAME: &str = "actions.json";

/// For an action whose terms neither the file nor the configuration gives.
const DEFAULT_KEPT_FOR: Duration = Duration::from_secs(24 * 3600);

/// Each map is by the action's name, and each list has the times at which attempts began.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct AttemptsFile {
    /// Those that named no instance.
    attempts: BTreeMap<String, Vec<WallTime>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    instances: BTreeMap<String, BTreeMap<String, Vec<WallTime>>>,
    #[serde(default)]
    kept_for_seconds: BTreeMap<String, u64>,
}

impl AttemptsFile {
    pub(super) fn of(log: &AttemptLog, now: Now) -> Self {
        let mut file = Self::default();
        for (action, Attempts { kept_for, by_subject }) in &log.0 {
            file.kept_for_seconds.insert(action.clone(), kept_for.as_secs().saturating_add(1));
            for (subject, attempts) in by_subject {
                let times = attempts.iter().map(|it| WallTime(now.wall_at(it.began))).collect();
                match subject {
                    Some(name) => file
                        .instances
                        .entry(action.clone())
                        .or_default()
                        .insert(name.to_string(), times),
                    None => file.attempts.insert(action.clone(), times),
                };
            }
        }
        file
    }

    pub(super) fn into_log(self, now: Now) -> AttemptLog {
        let of_whole = self.attempts.into_iter().map(|(action, times)| (action, None, times));
        let of_instances = self.instances.into_iter().flat_map(|(action, instances)| {
            instances
                .into_iter()
                .map(move |(name, times)| (action.clone(), Some(name.into()), times))
        });
        let mut log = AttemptLog::default();
        for (action, subject, times) in of_whole.chain(of_instances) {
            let kept_for = self
                .kept_for_seconds
                .get(&action)
                .copied()
                .map_or(DEFAULT_KEPT_FOR, Duration::from_secs);
            let mut attempts: Vec<_> =
                times.iter().map(|it| Attempt::at(now.past_timestamp(it.0))).collect();
            attempts.sort_by_key(|attempt| attempt.began);
            let known =
                log.0.entry(action).or_insert_with(|| Attempts { kept_for, ..Attempts::default() });
            known.by_subject.insert(subject, attempts);
        }
        log
    }
}
