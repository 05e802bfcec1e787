//! The instances of a pool that is not scraped: those that remote queries tell of.

use std::sync::Arc;
use std::time::Duration;

use super::plan::Plan;
use crate::model::{INSTANCE_LABEL, OrderedMap, Timestamp};
use crate::store::Answers;

/// How long an instance stays known after the queries last showed it.
const MEMORY: Duration = Duration::from_secs(3600);
const MAX_INSTANCES: usize = 100_000;

#[derive(Debug)]
pub(super) struct RemoteInstance {
    pub(super) job: String,
    seen: Timestamp,
    /// The latest full set of answers did not show it.
    pub(super) is_leaving: bool,
}

#[derive(Debug, Default)]
pub(super) struct RemoteInstances {
    known: OrderedMap<Arc<str>, RemoteInstance>,
    /// Some query has had a result.
    has_list: bool,
}

impl RemoteInstances {
    /// Gives whether the instances have changed.
    pub(super) fn update(&mut self, plan: &Plan, answers: &Answers, now: Timestamp) -> bool {
        let members = |it: &Self| {
            (
                it.has_list,
                it.iter().map(|(name, it)| (Arc::clone(name), it.is_leaving)).collect::<Vec<_>>(),
            )
        };
        let before = members(self);
        if plan.jobs.is_empty() {
            self.take_in(plan, answers, now);
        } else {
            self.known.clear();
        }
        members(self) != before
    }

    fn take_in(&mut self, plan: &Plan, answers: &Answers, now: Timestamp) {
        let results = || plan.remote_queries().map(|query| answers.get(query)?.as_ref().ok());
        for (series, _) in results().flatten().flatten() {
            let Some(name) = series.get(INSTANCE_LABEL) else { continue };
            if let Some(instance) = self.known.get_mut(name) {
                (instance.seen, instance.is_leaving) = (now, false);
            } else if self.known.len() < MAX_INSTANCES {
                let job = series.get("job").unwrap_or_default().to_owned();
                self.known
                    .insert(name.into(), RemoteInstance { job, seen: now, is_leaving: false });
            }
        }
        // An outage of the server must not turn the whole pool into 404s, nor shrink the cap.
        if results().flatten().any(|result| !result.is_empty()) {
            self.has_list = true;
            self.known.retain(|_, instance| now.since(instance.seen) <= MEMORY);
            if results().all(|result| result.is_some()) {
                self.known.values_mut().for_each(|it| it.is_leaving = it.seen != now);
            }
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Arc<str>, &RemoteInstance)> {
        self.known.iter()
    }

    /// Whether an instance may be missing only because no query has had a result yet.
    pub(super) fn lacks_list(&self, plan: &Plan) -> bool {
        plan.jobs.is_empty() && plan.prometheus.is_some() && !self.has_list
    }
}
