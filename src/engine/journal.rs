//! Noticing and remembering changes of status.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::entry::{Changes, Entry};
use super::forced::ForcedStatus;
use super::probes::Verdicts;
use crate::model::{Now, OrderedMap, Probe, Status};

/// How many transitions diagnostics can show.
const REMEMBERED: usize = 100;

/// How many entries a probe's transition names as its reason.
const NAMED_CULPRITS: usize = 5;

/// A change in the status of a rule, a check, a probe or an instance of a pool.
#[derive(Debug, Clone, PartialEq)]
pub struct Transition {
    /// `probe`, `instance`, or the entry's kind.
    pub(crate) kind: &'static str,
    pub(crate) name: String,
    pub(crate) probe: Option<Probe>,
    /// The whole name of the instance that changed, which `name` may shorten.
    pub(crate) instance: Option<Arc<str>>,
    pub(crate) from: Status,
    pub(crate) to: Status,
    pub(crate) wall: Duration,
    pub(crate) value: Option<f64>,
    pub(crate) expected: Option<String>,
    pub(crate) summary: String,
    /// Whether this is the ordinary first transition to UP after a start.
    pub(crate) is_routine: bool,
}

impl Transition {
    pub(super) fn of_instance(
        name: &Arc<str>,
        from: Status,
        to: Status,
        entries: &[Entry],
        now: Now,
    ) -> Self {
        let culprits = entries
            .iter()
            .filter(|entry| to != Status::Up && entry.effect() == to)
            .take(NAMED_CULPRITS);
        let summaries: Vec<_> =
            culprits.map(|entry| format!("{}: {}", entry.name(), entry.summary())).collect();
        Self {
            kind: "instance",
            name: crate::model::text::excerpt(name),
            instance: Some(Arc::clone(name)),
            probe: None,
            from,
            to,
            wall: now.wall,
            value: None,
            expected: None,
            summary: summaries.join("; "),
            is_routine: from == Status::Starting && to == Status::Up,
        }
    }

    /// The name of the rule, check, probe or instance.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The probe that changed, or `None` if it was something else.
    pub fn probe(&self) -> Option<Probe> {
        self.probe
    }

    /// The status before. Rules and checks begin as UNKNOWN, and probes as STARTING.
    pub fn from(&self) -> Status {
        self.from
    }

    /// The status after.
    pub fn to(&self) -> Status {
        self.to
    }

    /// When it happened.
    pub fn at(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + self.wall
    }

    /// The reason, for operators: `412ms, expected below 250ms`. Its wording may change.
    pub fn summary(&self) -> &str {
        &self.summary
    }
}

/// The status of an entry or a probe, and how it came to be.
#[derive(Debug, Clone, Copy)]
struct StatusSince {
    status: Status,
    changes: Changes,
    /// The entry was still waiting for its first reading.
    was_unread: bool,
}

impl StatusSince {
    fn new(status: Status, now: Now) -> Self {
        Self { status, changes: Changes { since: now, count: 0 }, was_unread: true }
    }

    /// Moves on to `status`, and gives the previous one if that is a change.
    fn advance(&mut self, status: Status, now: Now) -> Option<Status> {
        let from = self.status;
        (from != status).then(|| {
            (self.status, self.changes) =
                (status, Changes { since: now, count: self.changes.count + 1 });
            from
        })
    }
}

/// What one evaluation brought.
pub(super) struct News {
    pub(super) transitions: Vec<Transition>,
    /// The indices of entries that were read for the first time, and turned out to be UNKNOWN.
    /// That is no transition, but a misspelt metric must not go unmentioned.
    pub(super) unknowns: Vec<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Journal {
    entries: OrderedMap<String, StatusSince>,
    probes: OrderedMap<Probe, StatusSince>,
    recent: Arc<[Transition]>,
}

impl Journal {
    /// Gives each entry its `changes`, and returns what changed since the last call.
    pub(super) fn record(
        &mut self,
        entries: &mut [Entry],
        of_instances: Vec<Transition>,
        verdicts: &Verdicts,
        forced: &ForcedStatus,
        now: Now,
    ) -> News {
        let (mut transitions, mut unknowns) = (Vec::new(), Vec::new());

        let mut previous = std::mem::take(&mut self.entries);
        for (index, entry) in entries.iter_mut().enumerate() {
            let (key, mut known) = previous.swap_remove_entry(entry.key()).unwrap_or_else(|| {
                (entry.key().to_owned(), StatusSince::new(Status::Unknown, now))
            });
            let is_first = known.changes.count == 0;
            transitions.extend(known.advance(entry.status(), now).map(|from| Transition {
                kind: entry.kind(),
                name: entry.name().to_owned(),
                instance: None,
                probe: None,
                from,
                to: entry.status(),
                wall: now.wall,
                value: entry.value(),
                expected: entry.expected(),
                summary: entry.summary(),
                is_routine: is_first && entry.status() == Status::Up,
            }));
            if known.was_unread && !entry.is_unread() && known.changes.count == 0 {
                unknowns.push(index);
            }
            known.was_unread &= entry.is_unread();
            entry.changes = Some(Box::new(known.changes));
            self.entries.insert(key, known);
        }

        for &(probe, to) in verdicts {
            let known =
                self.probes.entry(probe).or_insert_with(|| StatusSince::new(Status::Starting, now));
            let is_first = known.changes.count == 0;
            transitions.extend(known.advance(to, now).map(|from| {
                Transition {
                    kind: "probe",
                    name: probe.to_string(),
                    probe: Some(probe),
                    instance: None,
                    from,
                    to,
                    wall: now.wall,
                    value: None,
                    expected: None,
                    summary: forced
                        .on(probe)
                        .map_or_else(|| culprits(entries, probe, to), |_| forced.explain()),
                    is_routine: is_first && to == Status::Up,
                }
            }));
        }

        transitions.extend(of_instances);
        if !transitions.is_empty() {
            self.recent =
                transitions.iter().rev().chain(&*self.recent).take(REMEMBERED).cloned().collect();
        }
        News { transitions, unknowns }
    }

    pub(super) fn transitions_of(&self, probe: Probe) -> u64 {
        self.probes.get(&probe).map_or(0, |known| known.changes.count)
    }

    /// The newest first.
    pub(super) fn recent(&self) -> Arc<[Transition]> {
        Arc::clone(&self.recent)
    }
}

fn culprits(entries: &[Entry], probe: Probe, status: Status) -> String {
    let is_culprit = |entry: &&Entry| {
        status != Status::Up && entry.counts_in(probe) && entry.effect_on(probe) == status
    };
    let named = entries.iter().filter(is_culprit).take(NAMED_CULPRITS);
    let named: Vec<_> = named
        .map(|entry| match entry.held() {
            Some(held) => format!("{} is held as {held}", entry.name()),
            None => format!("{} is {}", entry.name(), entry.status()),
        })
        .collect();
    named.join(", ")
}
