//! The step that lets only a share of each job's instances be ejected.

use super::entry::Entry;
use super::instance::{Admission, Instance, Remediable};
use crate::model::{Status, Timestamp};

/// How much worse an instance must be to take the place of one that is already ejected.
const INCUMBENT_ADVANTAGE: f64 = 2.0;

/// The instances of one job.
#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    size: usize,
    /// Without those that are leaving.
    listed: usize,
    /// Starting or on trial, and so carrying little of the load.
    starting: usize,
    out: usize,
}

/// The cap, with each job's tally so far.
struct Cap {
    tallies: Vec<Tally>,
    max_ejected: f64,
}

impl Cap {
    fn count(&mut self, instance: &Instance, change: impl Fn(&mut Tally)) {
        for &pool in &instance.pools {
            self.tallies.resize(self.tallies.len().max(pool + 1), Tally::default());
            change(&mut self.tallies[pool]);
        }
    }

    /// For an instance that is DOWN by its own entries.
    fn remediable(&self, instance: &Instance) -> Remediable {
        let is_alone = |pool: &usize| self.tallies.get(*pool).is_some_and(|it| it.listed == 1);
        match instance.admission {
            // It may have been removed on purpose.
            _ if instance.is_leaving() => Remediable::No,
            _ if instance.pools.iter().all(is_alone) => Remediable::Alone,
            admission if admission.is_within_cap() => Remediable::InPool,
            _ => Remediable::No,
        }
    }

    /// Whether one more can be out in each job of `instance`, were `also_out` more of it out too.
    fn has_room(&self, instance: &Instance, also_out: impl Fn(&Tally) -> usize) -> bool {
        instance.pools.iter().all(|pool| {
            self.tallies.get(*pool).is_some_and(|tally| {
                (tally.out + also_out(tally) + 1) as f64 / tally.size as f64 <= self.max_ejected
            })
        })
    }
}

/// An instance whose rules call for its ejection.
struct Candidate<'a> {
    name: &'a str,
    instance: &'a mut Instance,
    since: Timestamp,
    /// It is ejected, and cannot be seen or waits for its trial. So nothing shows that another is worse.
    is_held: bool,
    severity: f64,
}

impl<'a> Candidate<'a> {
    fn new(name: &'a str, instance: &'a mut Instance, now: Timestamp) -> Self {
        let since = instance.admission.breaching_since().unwrap_or(now);
        let entries = &instance.entries;
        let failing = || entries.iter().filter(|entry| entry.effect() == Status::Down);
        let is_out = instance.admission.is_out();
        let is_held = instance.scope.readmission.is_waiting()
            || (is_out && failing().any(|entry| entry.evidence.held().is_some()));
        // Scrapes are spread, so the first to be seen breaching need not be the worst. An ejection
        // is therefore open to any worse instance until all have been seen.
        let is_settled = is_out && now.since(since) > instance.scrape_interval * 2;
        let advantage = if is_settled { INCUMBENT_ADVANTAGE } else { 1.0 };
        let severity = failing().map(Entry::severity).fold(0.0, f64::max) * advantage;
        Self { name, instance, since, is_held, severity }
    }
}

/// Decides the admission of each of `instances`, which are all that do not simply serve. `listed`
/// has, for each job, how many of its instances are not leaving. The least bad of those whose rules call for
/// ejection are spared, until each job is within `max_ejected`.
pub(super) fn admit<'a>(
    instances: impl Iterator<Item = (&'a str, &'a mut Instance)>,
    listed: &[usize],
    draining: Option<&str>,
    max_ejected: f64,
    now: Timestamp,
) {
    let tallies = listed.iter().map(|&listed| Tally { size: listed, listed, ..Tally::default() });
    let mut cap = Cap { tallies: tallies.collect(), max_ejected };
    let (mut unreachable, mut candidates) = (Vec::new(), Vec::new());
    for (name, instance) in instances {
        let is_extra = instance.is_leaving() && instance.counts_toward_cap();
        cap.count(instance, |tally| tally.size += usize::from(is_extra));
        instance.remediable = Remediable::No;
        match instance.own_status {
            _ if draining == Some(name) => {
                cap.count(instance, |tally| tally.out += 1);
                instance.admission = Admission::Draining;
            }
            // It was out before a restart, and has yet to be judged.
            _ if instance.admission.is_out()
                && (instance.gathered_at.is_none() || instance.scope.has_unjudged_breach()) =>
            {
                cap.count(instance, |tally| tally.out += 1);
            }
            Status::Down if instance.is_unreachable() => unreachable.push(instance),
            Status::Down => candidates.push(Candidate::new(name, instance, now)),
            Status::Starting => {
                cap.count(instance, |tally| tally.starting += 1);
                instance.admission = Admission::Starting;
            }
            _ if !instance.scope.readmission.is_serving() => {
                cap.count(instance, |tally| tally.starting += 1);
                (instance.admission, instance.remediable) =
                    (Admission::OnTrial, Remediable::InPool);
            }
            _ => instance.admission = Admission::Serving,
        }
    }

    // An instance keeps its place, so that remedies do not move on through a pool that is cut off.
    unreachable.sort_by_key(|instance| !instance.admission.is_within_cap());
    for instance in unreachable {
        let is_within_cap = instance.counts_toward_cap() && cap.has_room(instance, |_| 0);
        instance.admission = Admission::Unreachable { is_within_cap };
        instance.remediable = cap.remediable(instance);
        if instance.counts_toward_cap() {
            cap.count(instance, |tally| tally.out += 1);
        }
    }

    candidates.sort_by(|a, b| {
        let is_in = |it: &Candidate<'_>| !it.instance.admission.is_out();
        let worst_first = b.is_held.cmp(&a.is_held).then(b.severity.total_cmp(&a.severity));
        worst_first.then(is_in(a).cmp(&is_in(b))).then(a.name.cmp(b.name))
    });
    for Candidate { instance, since, .. } in candidates {
        // Instances that are starting may well serve in a moment. They hold back a new ejection,
        // but do not bring back an instance that gets no traffic now.
        let has_traffic =
            matches!(instance.admission, Admission::Serving | Admission::Spared { .. });
        if cap.has_room(instance, |tally| if has_traffic { tally.starting } else { 0 }) {
            cap.count(instance, |tally| tally.out += 1);
            instance.admission = Admission::Ejected { since };
        } else {
            instance.admission = Admission::Spared { since };
        }
        instance.remediable = cap.remediable(instance);
    }
}
