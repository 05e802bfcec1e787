//! From the entries' states to the answer of each probe.

use super::Entry;
use crate::model::{Cause, Probe, Role, Status};

/// How far the first readings have come, from least to most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Startup {
    Untried,
    /// A hard job or check has yet to answer, or warm-up is under way. What is DOWN shows as DOWN.
    Unanswered,
    Done,
}

/// The status of each of [`Probe::STEERING`], in that order.
pub(super) type Verdicts = [(Probe, Status); 4];

/// What the probes remember.
#[derive(Debug, Default)]
pub(super) struct Probes {
    /// Never unset: a job that a reload adds must not take a serving instance out.
    startup_done: bool,
    /// The probes that have passed, and no longer consult their entries.
    latched: Vec<Probe>,
}

impl Probes {
    pub(super) fn decide(
        &mut self,
        entries: &[Entry],
        startup: Startup,
        latch_ready: bool,
    ) -> Verdicts {
        self.startup_done |= startup == Startup::Done;
        let startup = if self.startup_done { Startup::Done } else { startup };
        let latches =
            |probe: &Probe| *probe == Probe::Started || (*probe == Probe::Ready && latch_ready);
        self.latched.retain(latches);
        Probe::STEERING.map(|probe| {
            if self.latched.contains(&probe) {
                return (probe, Status::Up);
            }
            let status = consult(probe, entries, startup);
            let is_unread = |it: &Entry| {
                it.counts_in(probe)
                    && it.cause() == Some(Cause::Pending)
                    && it.role().is_some_and(Role::can_eject)
            };
            if latches(&probe)
                && matches!(status, Status::Up | Status::Degraded)
                && !entries.iter().any(is_unread)
            {
                self.latched.push(probe);
            }
            (probe, status)
        })
    }

    pub(super) fn latched(&self) -> Vec<Probe> {
        self.latched.clone()
    }
}

fn consult(probe: Probe, entries: &[Entry], startup: Startup) -> Status {
    let effect = |entry: &Entry| match entry.cause() {
        // `on_unknown: down` must not have a process restarted before its first reading.
        Some(Cause::Pending) if probe == Probe::Live => Status::Unknown,
        _ => entry.effect(),
    };
    let status = combine(entries.iter().filter(|entry| entry.counts_in(probe)).map(effect));
    match startup {
        _ if probe == Probe::Live => status,
        Startup::Untried => Status::Starting,
        Startup::Unanswered if status.passes() => Status::Starting,
        _ => status,
    }
}

/// The status of a probe whose entries have these effects, in any order.
pub(crate) fn combine(effects: impl Iterator<Item = Status>) -> Status {
    let weight = |status: &Status| match status {
        Status::Unknown => 0,
        Status::Up => 1,
        Status::Degraded => 2,
        Status::Starting => 3,
        Status::OutOfService => 4,
        Status::Down => 5,
    };
    effects.max_by_key(weight).unwrap_or(Status::Up)
}
