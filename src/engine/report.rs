//! The engine's one product: the verdicts, and the entries that they follow from.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::ejection::{GatePeers, Summary};
use super::entry::{Detail, Entry};
use super::evidence::combine;
use super::forced::ForcedStatus;
use super::instance::{Admission, InstanceReport};
use super::instances::Instances;
use super::job_report::JobReport;
use super::journal::Transition;
use super::plan::Origin;
use super::probes::Verdicts;
use crate::model::{Now, Probe, Status, Timestamp};

/// The state of everything at one moment.
#[derive(Debug, Clone)]
pub struct Report {
    pub(crate) at: Now,
    /// From then on, it fails every probe: whatever should have replaced it has stopped.
    pub(crate) expires_at: Timestamp,
    /// When instances that were ejected get traffic again, if no report has followed by then.
    pub(crate) hold_ends_at: Timestamp,
    /// When a timer or a hold next runs out.
    pub(crate) next_due: Option<Timestamp>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) probes: Verdicts,
    pub(crate) instances: Instances,
    pub(crate) is_pool: bool,
    /// Discovery or the remote queries have yet to list the instances.
    pub(crate) lacks_instances: bool,
    /// What a gate with peers tells them.
    pub(crate) summary: Option<Arc<Summary>>,
    pub(crate) peers: GatePeers,
    pub(crate) forced: ForcedStatus,
    /// The share of its traffic that the instance should get, from 0 to 1.
    pub(crate) weight: f64,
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
    pub(crate) source_warnings: Vec<(Origin, Arc<[String]>)>,
    /// For how long the process has stood still since the report before.
    pub(crate) paused_for: Option<Duration>,
    pub(crate) kept_series: usize,
    /// How many samples the kept windows take once they are full.
    pub(crate) needed_samples: u64,
}

impl Report {
    /// The answer of one probe. That of [`Probe::Diagnostics`] is that of [`Probe::Health`].
    pub fn status(&self, probe: Probe) -> Status {
        let [(_, health), ..] = self.probes;
        match self.probes.iter().find(|(it, _)| *it == probe) {
            Some((_, status)) => *status,
            None if probe == Probe::Smoketest => {
                combine(self.entries_of(probe).map(|entry| entry.effect_on(probe)))
            }
            None => health,
        }
    }

    /// The entries to show with a probe's answer. A latched probe shows none that contradict it.
    pub(crate) fn entries_of(&self, probe: Probe) -> impl Iterator<Item = &Entry> {
        let is_latched = self.latched.contains(&probe);
        self.entries.iter().filter(move |entry| {
            entry.counts_in(probe) && (!is_latched || entry.effect_on(probe).passes())
        })
    }

    /// Whether new results could change a probe's answer.
    pub(crate) fn consults_entries(&self, probe: Probe) -> bool {
        !self.latched.contains(&probe) && self.forced.on(probe).is_none()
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
        self.instances.get(name).or(self.lacks_instances.then(InstanceReport::unlisted))
    }

    pub(crate) fn jobs(&self) -> impl Iterator<Item = &JobReport> {
        self.entries.iter().filter_map(|entry| match &entry.detail {
            Detail::Scrape(job) => Some(&**job),
            _ => None,
        })
    }

    /// What this report says once it is too old: every probe fails, and no entry is known.
    ///
    /// A watcher that has frozen must not take its pool down with it, so instances stay as they
    /// were. With `is_hold_over`, only those that were unreachable stay out.
    pub(crate) fn expired(&self, is_hold_over: bool) -> Self {
        let expire = |(name, instance): (&Arc<str>, &InstanceReport)| {
            let admission = match instance.admission {
                Admission::Ejected { .. } | Admission::Draining if is_hold_over => {
                    Admission::Serving
                }
                admission => admission,
            };
            let weight =
                if instance.status.passes() && !is_hold_over { instance.weight } else { 1.0 };
            (
                Arc::clone(name),
                InstanceReport::out_of_sight(admission, self.expires_at, Detail::Expired, weight),
            )
        };
        Self {
            entries: vec![Entry::fixed(Detail::Expired, Status::Down)],
            probes: Probe::STEERING.map(|probe| (probe, Status::Down)),
            latched: Vec::new(),
            summary: None,
            weight: 0.0,
            instances: self.instances.iter().map(expire).collect(),
            ..self.clone()
        }
    }
}
