//! One member of a pool: a watcher's instance, or a gate's peer.

use std::time::Duration;

use crate::engine::{
    Admission, EjectionReport, Entry, InstanceReport, PeerReport, Stage, Standing,
};
use crate::model::Status;
use crate::model::text::{excerpt, join_parts};

/// Whether a member gets traffic.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::output) enum State {
    Serving,
    Trial,
    Ejected,
    Unreachable,
    Draining,
    Starting,
    /// A peer that is dead, starting, draining or overridden. Its summary does not say which.
    Unavailable,
    /// A peer that has given no summary of late.
    Lost,
}

impl State {
    pub(in crate::output) const OF_INSTANCES: [Self; 6] = [
        Self::Serving,
        Self::Trial,
        Self::Ejected,
        Self::Unreachable,
        Self::Draining,
        Self::Starting,
    ];
    pub(in crate::output) const OF_PEERS: [Self; 5] =
        [Self::Serving, Self::Trial, Self::Ejected, Self::Unavailable, Self::Lost];

    /// The status decides first, as the balancer is told that and not the admission.
    pub(in crate::output) fn of_instance(instance: &InstanceReport) -> Self {
        match (instance.status, instance.admission) {
            (status, Admission::OnTrial) if status.passes() => Self::Trial,
            (status, _) if status.passes() => Self::Serving,
            (Status::Starting, _) => Self::Starting,
            (_, Admission::Draining) => Self::Draining,
            (_, Admission::Unreachable { .. }) => Self::Unreachable,
            _ => Self::Ejected,
        }
    }

    pub(in crate::output) fn of_peer(peer: &PeerReport) -> Self {
        match peer.summary.as_ref().map(|(summary, _)| summary.standing) {
            Some(Standing::Serving) => Self::Serving,
            Some(Standing::OnTrial) => Self::Trial,
            Some(Standing::Ejected { .. }) => Self::Ejected,
            Some(Standing::Unavailable) => Self::Unavailable,
            None => Self::Lost,
        }
    }

    /// Sorts the states without traffic first.
    pub(super) fn rank(self) -> u8 {
        match self {
            Self::Ejected => 0,
            Self::Unreachable => 1,
            Self::Unavailable => 2,
            Self::Lost => 3,
            Self::Draining => 4,
            Self::Trial => 5,
            Self::Starting => 6,
            Self::Serving => 7,
        }
    }

    pub(in crate::output) fn as_str(self) -> &'static str {
        match self {
            Self::Serving => "serving",
            Self::Trial => "trial",
            Self::Ejected => "ejected",
            Self::Unreachable => "unreachable",
            Self::Draining => "draining",
            Self::Starting => "starting",
            Self::Unavailable => "unavailable",
            Self::Lost => "lost",
        }
    }
}

/// A member's state and its reasons. The times are on the wall clock.
#[derive(Debug)]
pub(in crate::output) struct Member {
    pub(in crate::output) state: State,
    /// Empty if nothing is wrong.
    pub(in crate::output) why: String,
    /// The earliest start of its trial, while it waits for that.
    pub(in crate::output) trial_at: Option<Duration>,
    /// When the hold ends that its verdict rests on.
    pub(in crate::output) held_until: Option<Duration>,
}

impl Member {
    pub(in crate::output) fn of_instance(instance: &InstanceReport) -> Self {
        let state = State::of_instance(instance);
        Self {
            state,
            why: match state {
                State::Starting => "its first readings are still to come".to_owned(),
                State::Draining => "a remedy is under way".to_owned(),
                _ => instance_reasons(instance),
            },
            trial_at: instance.ejection().and_then(EjectionReport::trial_at),
            held_until: held_until(instance),
        }
    }

    /// A peer tells neither of its trial's time nor of its holds.
    pub(in crate::output) fn of_peer(peer: &PeerReport) -> Self {
        let entries = peer.summary.iter().flat_map(|(summary, _)| &summary.entries);
        let breaching: Vec<_> =
            entries.filter(|it| it.is_breaching).map(|it| excerpt(&it.key)).collect();
        let breaches =
            (!breaching.is_empty()).then(|| format!("breaches {}", breaching.join(", ")));
        let silence = match (&peer.error, &peer.summary) {
            (Some(error), _) => Some(format!("the latest poll failed: {error}")),
            (None, None) => Some("it has not been polled of late".to_owned()),
            (None, Some(_)) => None,
        };
        Self {
            state: State::of_peer(peer),
            why: join_parts([&breaches, &silence].into_iter().flatten().map(String::as_str)),
            trial_at: None,
            held_until: None,
        }
    }
}

/// Whether the instance is not simply serving, or has a `why` or a hold. It formats no text.
pub(super) fn has_problem(instance: &InstanceReport) -> bool {
    State::of_instance(instance) != State::Serving
        || instance.ejection().is_some()
        || adverse_entries(instance).next().is_some()
        || held_until(instance).is_some()
}

fn held_until(instance: &InstanceReport) -> Option<Duration> {
    let is_verdict_held =
        |entry: &&Entry| entry.held().is_some_and(|held| held.passes() == instance.status.passes());
    let holds = instance.entries.iter().filter(is_verdict_held);
    holds.filter_map(|entry| Some(entry.hold.as_ref()?.until)).max()
}

/// The entries that count against the instance, or would but for a reprieve.
fn adverse_entries(instance: &InstanceReport) -> impl Iterator<Item = &Entry> {
    instance.entries.iter().filter(|entry| match entry.effect() {
        _ if entry.ejection().is_some() => false,
        Status::Up => entry.reprieve.is_some(),
        // An idle percentile is no reason for anything, unless nothing else is known either.
        Status::Unknown => instance.status == Status::Unknown,
        _ => true,
    })
}

/// What the instance was ejected for, and its adverse entries.
fn instance_reasons(instance: &InstanceReport) -> String {
    let entries = adverse_entries(instance);
    let reasons: Vec<_> = (instance.ejection().map(ejection_reason).into_iter())
        .chain(entries.map(|entry| format!("{} {}", entry.name(), entry.summary())))
        .collect();
    reasons.join("; ")
}

/// Without the time and the weight, which have fields of their own.
fn ejection_reason(ejection: &EjectionReport) -> String {
    let mut causes = ejection.causes.join(", ");
    if ejection.relapses > 0 {
        causes += &format!(" (relapse {})", ejection.relapses);
    }
    match ejection.stage {
        Stage::Waiting { .. } => format!("ejected for {causes}"),
        Stage::Trial { is_needed: false, .. } => format!("on trial after {causes}"),
        Stage::Trial { is_needed: true, .. } => {
            format!("on trial after {causes}, and kept in as the others cannot carry its load")
        }
    }
}
