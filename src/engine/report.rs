//! The engine's one product. Every output reads this and nothing else.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::probes::Verdicts;
use super::{
    Detail, Entry, Holds, InstanceReport, Instances, JobReport, Origin, Pending, Remark,
    Transition, combine,
};
use crate::model::{Now, Probe, Status, Timestamp};

/// The state of everything at one moment.
#[derive(Debug, Clone)]
pub struct Report {
    pub(crate) at: Now,
    /// From then on, it fails every probe: whatever should have replaced it has stopped.
    pub(crate) expires_at: Timestamp,
    pub(crate) entries: Vec<Entry>,
    pub(crate) probes: Verdicts,
    pub(crate) instances: Instances,
    pub(crate) is_pool: bool,
    /// Discovery or the remote queries have yet to list the instances.
    pub(crate) lacks_instances: bool,
    pub(crate) holds: Holds,
    /// The share of its traffic that the instance should get, from 0 to 1.
    pub(crate) weight: f64,
    pub(crate) pending: Pending,
    /// By the output that made them.
    pub(crate) remarks: Arc<BTreeMap<&'static str, Remark>>,
    pub(crate) latched: Vec<Probe>,
    /// How often each of `probes` has changed.
    pub(crate) probe_transitions: [u64; 4],
    /// What changed since the report before.
    pub(crate) new_transitions: Vec<Transition>,
    /// The indices of entries whose first reading has just left them UNKNOWN.
    pub(crate) new_unknowns: Vec<usize>,
    /// The newest first.
    pub(crate) recent_transitions: Arc<[Transition]>,
    /// What went wrong in the sources within this process.
    pub(crate) troubles: Vec<(Origin, Arc<[String]>)>,
    pub(crate) reloads: Reloads,
    pub(crate) kept_series: usize,
}

impl Report {
    /// The answer of one probe. That of [`Probe::Diagnostics`] is that of [`Probe::Health`].
    pub fn status(&self, probe: Probe) -> Status {
        let [(_, health), ..] = self.probes;
        match self.probes.iter().find(|(it, _)| *it == probe) {
            Some((_, status)) => *status,
            None if probe == Probe::Smoketest => {
                combine(self.entries_of(probe).map(Entry::undamped_effect))
            }
            None => health,
        }
    }

    /// The entries to show with a probe's answer. A latched probe shows none that contradict it.
    pub(crate) fn entries_of(&self, probe: Probe) -> impl Iterator<Item = &Entry> {
        let is_latched = self.latched.contains(&probe);
        self.entries
            .iter()
            .filter(move |entry| entry.counts_in(probe) && (!is_latched || entry.effect().passes()))
    }

    /// Whether new results could change a probe's answer.
    pub(crate) fn consults_entries(&self, probe: Probe) -> bool {
        !self.latched.contains(&probe) && self.holds.imposed_on(probe).is_none()
    }

    /// Every rule and check.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The first entry of this name.
    pub fn entry(&self, name: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.name() == name)
    }

    /// When it was made.
    pub fn at(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + self.at.wall
    }

    /// A watcher that starts during an outage of its registry must not disown the whole pool.
    pub(crate) fn instance(&self, name: &str) -> Option<&InstanceReport> {
        self.instances.get(name).or(self.lacks_instances.then_some(InstanceReport::UNLISTED))
    }

    pub(crate) fn jobs(&self) -> impl Iterator<Item = &JobReport> {
        self.entries.iter().filter_map(|entry| match &entry.detail {
            Detail::Scrape(job) => Some(job),
            _ => None,
        })
    }

    /// How soon a `for` or `recover_for` runs out.
    pub(crate) fn next_flip(&self) -> Option<Duration> {
        self.entries.iter().filter_map(|entry| entry.finding()?.flips_in).min()
    }

    /// What this report says once it is too old: every probe fails, and no entry is known.
    pub(crate) fn expired(&self) -> Self {
        Self {
            entries: vec![Entry::of_expiry()],
            probes: Probe::STEERING.map(|probe| (probe, Status::Down)),
            latched: Vec::new(),
            weight: 0.0,
            instances: self
                .instances
                .iter()
                .map(|(name, it)| (Arc::clone(name), it.expired()))
                .collect(),
            ..self.clone()
        }
    }
}

/// How reloading has gone.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reloads {
    pub(crate) succeeded: u64,
    pub(crate) failed: u64,
    /// Why the latest attempt failed; empty if it did not.
    pub(crate) problems: Arc<[String]>,
}
