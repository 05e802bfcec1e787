//! What one reading shows of each family: which counters fell, and which start times changed.

use std::time::Duration;

use super::fall::Fall;
use super::families::Families;
use super::history::{History, SeriesRole};
use crate::model::naming::{PROCESS_START, family_of};
use crate::model::{INSTANCE_LABEL, Labels, NAME_LABEL, OrderedMap, Timestamp};

/// Two dips within this many readings show that several processes answer, and are
/// remembered for as long.
pub(super) const MEMORY_READINGS: u32 = 20;
/// A reading that comes after more than so many intervals follows a gap.
pub(super) const LATE_INTERVALS: f64 = 1.5;
/// How far a target's clock may be behind ours, with the rounding of its start time.
const CLOCK_SLACK_SECONDS: f64 = 2.0;

/// What was unusual in one reading.
#[derive(Default)]
pub(super) struct Changes {
    /// The counters that fell.
    pub(super) fallen: Vec<Labels>,
    /// The start times that changed, each with its old and its new value.
    pub(super) starts: Vec<(Labels, f64, f64)>,
}

/// The terms of one reading.
#[derive(Clone, Copy)]
pub(super) struct ReadingTime {
    pub(super) at: Timestamp,
    pub(super) interval: Duration,
    /// When the reading before began, in seconds since the Unix epoch.
    pub(super) previous_wall: Option<f64>,
}

impl ReadingTime {
    /// Whether `start` is after the reading before. `None` if that cannot be told.
    pub(super) fn is_recent(&self, start: f64) -> Option<bool> {
        Some(start >= self.previous_wall? - CLOCK_SLACK_SECONDS)
    }

    pub(super) fn memory(&self) -> Duration {
        self.interval.saturating_mul(MEMORY_READINGS)
    }

    pub(super) fn remembers(&self, time: Option<Timestamp>) -> bool {
        time.is_some_and(|time| self.at.since(time) <= self.memory())
    }
}

/// What a changed start time says. Of several, the last in this order counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Start {
    /// The counters were made since the reading before.
    Recent,
    /// Some start times have changed, and others of the same family have not.
    Partial,
    /// They are younger than those that were read before, but existed beside them.
    Younger,
    Older,
}

impl Start {
    fn of(old: f64, new: f64, time: &ReadingTime) -> Self {
        match time.is_recent(new) {
            _ if new < old => Self::Older,
            Some(false) => Self::Younger,
            Some(true) | None => Self::Recent,
        }
    }
}

/// What one reading showed of one family.
#[derive(Default)]
pub(super) struct Signs<'a> {
    pub(super) start: Option<Start>,
    pub(super) falls: Vec<(&'a Labels, Fall)>,
    pub(super) counters: Vec<&'a History>,
}

/// How the counters of one process have lost counts. Of several, the last in this order counts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Loss {
    #[default]
    None,
    Vanished,
    /// As a restart would have them do.
    FellDeep,
    Dipped,
}

impl Signs<'_> {
    pub(super) fn loss(&self, at: Timestamp) -> Loss {
        let falls = self
            .falls
            .iter()
            .map(|(_, it)| if it.is_deep() { Loss::FellDeep } else { Loss::Dipped });
        let vanished = self.counters.iter().any(|it| it.vanished_at(at)).then_some(Loss::Vanished);
        falls.chain(vanished).max().unwrap_or_default()
    }
}

/// The family's name, with the labels that tell the processes behind a gateway apart.
pub(super) fn family_key(series: &Labels) -> Labels {
    let process = series.iter().filter(|(label, _)| ["job", INSTANCE_LABEL].contains(label));
    Labels::new(process.chain([(NAME_LABEL, family_of(series.name()))]))
}

pub(super) fn signs_by_family<'a>(
    all: &'a Families<History>,
    changes: &'a Changes,
    readings: &[Timestamp],
    time: &ReadingTime,
) -> OrderedMap<Labels, Signs<'a>> {
    let mut families = OrderedMap::<_, Signs<'_>>::default();
    for series in &changes.fallen {
        let fall = all.get(series).and_then(|history| Fall::of(history, readings, time.interval));
        families.entry(family_key(series)).or_default().falls.extend(fall.map(|it| (series, it)));
    }
    let mut starts = OrderedMap::<&Labels, Start>::default();
    for (series, old, new) in &changes.starts {
        starts.insert(series, Start::of(*old, *new, time));
    }
    let by_owner = start_by_owner(all, &starts, time.at);
    let has_process = by_owner.keys().any(|key| key.name() == PROCESS_START);
    let names: foldhash::HashSet<_> =
        families.keys().chain(by_owner.keys()).map(|it| it.name().to_owned()).collect();
    let touched = all.by_name().filter(|(name, _)| has_process || names.contains(family_of(name)));
    for (series, history) in
        touched.flat_map(|(_, series)| series).filter(|(_, it)| it.role == SeriesRole::Counter)
    {
        let key = family_key(series);
        let process = || by_owner.get(&key.with(NAME_LABEL, PROCESS_START)).filter(|_| has_process);
        let start = process().or(by_owner.get(&key)).copied();
        if start.is_some() || families.contains_key(&key) {
            let signs = families.entry(key).or_default();
            signs.start = start;
            signs.counters.push(history);
        }
    }
    families
}

/// What the changed start times say, for each family or process by its [`family_key`].
fn start_by_owner(
    all: &Families<History>,
    starts: &OrderedMap<&Labels, Start>,
    at: Timestamp,
) -> OrderedMap<Labels, Start> {
    let mut by_owner = OrderedMap::<Labels, Start>::default();
    for (series, start) in starts {
        let strongest = by_owner.entry(family_key(series)).or_insert(*start);
        *strongest = (*start).max(*strongest);
    }
    let names: foldhash::HashSet<_> = starts.keys().map(|it| it.name()).collect();
    let siblings =
        all.by_name().filter(|(name, _)| names.contains(name)).flat_map(|(_, series)| series);
    for (series, _) in
        siblings.filter(|(series, it)| it.was_known_at(at) && !starts.contains_key(series))
    {
        // Other series of its owner go on, so no one process has been replaced.
        by_owner.get_mut(&family_key(series)).into_iter().for_each(|start| *start = Start::Partial);
    }
    by_owner
}
