//! Keeping targets for a while when discovery drops too many at once, as a registry does that has
//! just restarted. No IO and no clock.

use std::time::Duration;

use foldhash::HashSet;

use crate::model::Timestamp;
use crate::source::scrape::{Job, Target};

/// As many as one discovery may list.
const MAX_LEAVING: usize = 10_000;

/// When dropped targets are kept.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct GraceTerms {
    /// More than this share of a job's instances must vanish at once, or all of them.
    pub(crate) share: f64,
    pub(crate) length: Duration,
}

/// What one job's discoveries have listed.
#[derive(Debug, Default)]
pub(crate) struct Grace {
    listed: Vec<Target>,
    /// With the time at which each vanished, the oldest first.
    leaving: Vec<(Target, Timestamp)>,
    /// How many targets may be kept, where that is fewer than [`MAX_LEAVING`].
    pub(crate) room: Option<usize>,
}

impl Grace {
    /// `job`, which has its static targets, with those that are `found` and those that are kept.
    pub(crate) fn resolve(
        &mut self,
        job: &Job,
        found: Vec<Target>,
        terms: GraceTerms,
        now: Timestamp,
    ) -> Job {
        let before = std::mem::replace(&mut self.listed, found);
        let current = || job.targets.iter().chain(&self.listed);
        let instances: HashSet<_> = current().map(Target::instance).collect();
        let locations: HashSet<_> = current().map(|target| &target.location).collect();
        // A target that only has new labels or a new address has not vanished.
        let has_vanished =
            |it: &Target| !instances.contains(it.instance()) && !locations.contains(&it.location);

        let count = |targets: &mut dyn Iterator<Item = &Target>| {
            targets.map(Target::instance).collect::<HashSet<_>>().len()
        };
        let size = count(&mut job.targets.iter().chain(&before));
        let vanished = count(&mut before.iter().filter(|it| has_vanished(it)));
        if vanished as f64 > size as f64 * terms.share || instances.is_empty() {
            self.leaving.extend(before.into_iter().map(|target| (target, now)));
        }
        self.leaving
            .retain(|(target, since)| has_vanished(target) && now.since(*since) < terms.length);
        let room = self.room.map_or(MAX_LEAVING, |room| room.min(MAX_LEAVING));
        self.leaving.drain(..self.leaving.len().saturating_sub(room));

        let mut seen = HashSet::default();
        let mut targets: Vec<_> = current().filter(|it| seen.insert(&it.labels)).cloned().collect();
        let listed = targets.len();
        targets.extend(self.leaving().filter(|it| seen.insert(&it.labels)).cloned());
        Job { leaving: targets.len() - listed, targets, ..job.clone() }
    }

    pub(crate) fn leaving(&self) -> impl Iterator<Item = &Target> {
        self.leaving.iter().map(|(target, _)| target)
    }

    /// When the first of the targets that are kept will be dropped.
    pub(crate) fn next_end(&self, terms: GraceTerms) -> Option<Timestamp> {
        self.leaving.first().map(|(_, since)| *since + terms.length)
    }
}
