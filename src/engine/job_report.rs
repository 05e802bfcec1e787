//! What a report says about a job and its targets.

use std::sync::Arc;
use std::time::Duration;

use crate::model::{Cause, Status, Timestamp};
use crate::source::Flaws;
use crate::source::net::{Failure, Fault};
use crate::source::scrape::{Job, Target};

/// The state of a job's targets.
#[derive(Debug, Clone)]
pub(crate) struct JobReport {
    pub(crate) job: Arc<Job>,
    /// `scrape:JOB`
    pub(super) name: Arc<str>,
    pub(crate) targets: Vec<TargetReport>,
    pub(super) without_targets: Status,
    pub(crate) succeeded: u64,
    /// In the order of [`Fault::ALL`].
    pub(crate) failed: [u64; Fault::ALL.len()],
    pub(super) census: Census,
}

/// What takes a pass over the targets, so that a probe of a large pool need not make one.
#[derive(Debug, Clone, Default)]
pub(super) struct Census {
    /// In the order of [`Status::OF_ENTRIES`].
    by_status: [u32; Status::OF_ENTRIES.len()],
    /// The index of the first target of those that have failed longest.
    worst: usize,
}

impl Census {
    pub(super) fn of(targets: &[TargetReport]) -> Self {
        let mut census = Self::default();
        for (index, target) in targets.iter().enumerate() {
            Self::place(target.status).into_iter().for_each(|place| census.by_status[place] += 1);
            if target.failures > targets[census.worst].failures {
                census.worst = index;
            }
        }
        census
    }

    fn place(status: Status) -> Option<usize> {
        Status::OF_ENTRIES.iter().position(|it| *it == status)
    }
}

impl JobReport {
    pub(crate) fn count(&self, status: Status) -> usize {
        Census::place(status).map_or(0, |place| self.census.by_status[place] as usize)
    }

    pub(super) fn status(&self) -> Status {
        match (self.count(Status::Down), self.count(Status::Degraded), self.count(Status::Up)) {
            _ if self.targets.is_empty() => self.without_targets,
            (0, 0, 0) => Status::Unknown,
            (0, 0, _) => Status::Up,
            (down, ..) if down == self.targets.len() => Status::Down,
            _ => Status::Degraded,
        }
    }

    pub(super) fn cause(&self) -> Cause {
        let was_up = |target: &TargetReport| target.last.is_some() && target.failures == 0;
        match &self.targets[..] {
            [] if !self.job.awaits_discovery() => Cause::Missing,
            targets if targets.iter().any(was_up) => Cause::Stale,
            _ => Cause::Pending,
        }
    }

    /// When its status was last borne out. The error says why no target can be seen, though not
    /// all are known to be dead.
    pub(super) fn read_at(&self) -> Result<Timestamp, Cause> {
        let deciding = if self.status() == Status::Down { Status::Down } else { Status::Up };
        let deciding = self.targets.iter().filter(|target| target.status == deciding);
        match deciding.filter_map(|target| Some(target.last.as_ref()?.at)).max() {
            Some(at) => Ok(at),
            None if self.status() == Status::Unknown => Err(self.cause()),
            None => Err(Cause::Stale),
        }
    }

    /// Whether each target has been tried, and one of them answers.
    pub(super) fn answers(&self) -> bool {
        let answers = |scrape: &ScrapeReport| {
            scrape.failure.as_ref().is_none_or(|it| it.fault == Fault::Unusable)
        };
        !self.job.awaits_discovery()
            && self.targets.iter().all(|target| target.last.is_some())
            && self.targets.iter().any(|target| target.last.as_deref().is_some_and(answers))
    }

    /// Whether each target refused the connection in its latest scrape.
    pub(super) fn refuses_connections(&self) -> bool {
        let refuses =
            |target: &TargetReport| Some(target.last.as_ref()?.failure.as_ref()?.is_refusal);
        self.targets.iter().all(|target| refuses(target) == Some(true))
    }

    /// The latest failure of the target that has failed longest.
    pub(crate) fn worst_failure(&self) -> Option<(&TargetReport, &Failure)> {
        let worst = self.targets.get(self.census.worst)?;
        Some((worst, worst.last.as_ref()?.failure.as_ref()?))
    }

    pub(super) fn note(&self) -> String {
        if self.cause() == Cause::Missing {
            return "discovery has found no target".to_owned();
        }
        if let Some((worst, failure)) = self.worst_failure() {
            return format!("{}: {failure}", worst.target.location);
        }
        let mut flaws = self.targets.iter().filter_map(|target| Some(&target.last.as_ref()?.flaws));
        let flawed = flaws.find_map(|flaws| Some((flaws.count(), flaws.examples().first()?)));
        flawed.map_or_else(String::new, |(count, first)| match count {
            1 => format!("skipped {first}"),
            _ => format!("skipped {count} lines, first {first}"),
        })
    }
}

/// The state of one target.
#[derive(Debug, Clone)]
pub(crate) struct TargetReport {
    pub(crate) target: Arc<Target>,
    pub(crate) status: Status,
    /// Failed scrapes in a row.
    pub(crate) failures: u32,
    pub(crate) last: Option<Arc<ScrapeReport>>,
}

/// How one scrape went.
#[derive(Debug, Clone, Default)]
pub(crate) struct ScrapeReport {
    pub(crate) at: Timestamp,
    pub(crate) took: Duration,
    pub(crate) offered: usize,
    pub(crate) kept: usize,
    pub(crate) flaws: Flaws,
    pub(crate) failure: Option<Failure>,
}
