//! Deciding what a replica's failing entries do to it, given its peers and its trial.

use std::sync::Arc;

use super::comparison::PoolView;
use super::readmission::Readmission;
use super::slow_spells::time_to_outlast;
use crate::engine::entry::{Detail, Entry};
use crate::engine::evidence::Evidence;
use crate::engine::plan::Ejection;
use crate::engine::reprieve::Reprieve;
use crate::model::{Now, Probe, Status};

/// One look at one replica.
pub(in crate::engine) struct Review<'a> {
    pub(in crate::engine) settings: &'a Ejection,
    pub(in crate::engine) pool: PoolView<'a>,
    /// The replica's service is on the gate's own host, so a refused connection is beyond doubt.
    pub(in crate::engine) is_local: bool,
    pub(in crate::engine) now: Now,
}

impl Review<'_> {
    /// Moves `readmission` on, and sets the reprieve of each of `entries`. Gives whether a trial
    /// has begun, after which the rules that count requests must start afresh.
    pub(in crate::engine) fn run(
        &self,
        readmission: &mut Readmission,
        entries: &mut [Entry],
    ) -> bool {
        let now = self.now.monotonic;
        entries.iter_mut().for_each(|entry| entry.reprieve = None);
        let (is_new, since) =
            (readmission.failing_since.is_none(), readmission.failing_since.unwrap_or(now));
        readmission.failing_since = entries.iter().any(is_failing).then_some(since);

        // A pool that cannot do without one of its replicas cannot do without any other.
        if readmission.is_serving() {
            readmission.needed_until = readmission.needed_until.max(self.pool.needed_until());
        }
        let is_shared = readmission.causes().iter().all(|key| self.pool.shared(key).is_some());
        let is_strain_enough = is_shared || readmission.is_needed(now);
        if !readmission.is_serving()
            && (self.pool.is_overloaded(now) || (is_strain_enough && self.pool.is_strained(now)))
        {
            readmission.note_need(now);
        }
        if is_shared && !readmission.is_needed(now) {
            readmission.release(now);
        }
        for entry in
            entries.iter_mut().filter(|entry| is_failing(entry) && !self.is_certainly_dead(entry))
        {
            let shared_at = readmission.shared_at(entry);
            // A fault that is held from its first moment was found before a restart.
            let is_known = readmission.is_waiting()
                || (readmission.is_on_trial() && shared_at.is_none())
                || (is_new && entry.evidence.held().is_some());
            let is_needed = readmission.is_needed(now) && entry.tally().is_some();
            let longest_spell = self.pool.longest_slow_spell(&readmission.slow_spells, now);
            entry.reprieve = match self.pool.shared(entry.key()) {
                Some(shared) => Some(shared),
                None if !is_known
                    && let Some(needed) =
                        time_to_outlast(longest_spell, entry, now.since(since)) =>
                {
                    Some(Reprieve::Brief { needed })
                }
                None if !is_known && !self.pool.confirms(entry, since, shared_at, now) => {
                    Some(Reprieve::Unconfirmed)
                }
                None if is_needed && !readmission.is_waiting() => {
                    readmission.keep_on_trial(entry, now);
                    Some(Reprieve::Needed)
                }
                None => None,
            };
            if !matches!(entry.reprieve, Some(Reprieve::Unconfirmed | Reprieve::Brief { .. })) {
                readmission.slow_spells.mark_fault();
            }
        }
        readmission.note_shared(entries, now);
        self.follow_trial(readmission, entries)
    }

    fn is_certainly_dead(&self, entry: &Entry) -> bool {
        self.is_local && matches!(&entry.detail, Detail::Scrape(job) if job.refuses_connections())
    }

    fn follow_trial(&self, readmission: &mut Readmission, entries: &[Entry]) -> bool {
        let (settings, now) = (self.settings, self.now.monotonic);
        let steering = || entries.iter().filter(|entry| entry.can_eject());
        let tallies = || steering().filter_map(Entry::tally);
        // Only its own requests can clear a rule that counts them. Any other must clear itself.
        let is_blocked = steering().any(|it| {
            it.evidence.held().is_some_and(|it| it != Status::Up)
                || (is_failing(it) && it.tally().is_none())
        });
        let fails_trial = |entry: &&Entry| {
            entry.tally().is_some_and(|it| readmission.fails_trial(it))
                && self.pool.shared(entry.key()).is_none()
                && readmission.shared_at(entry).is_none()
        };
        let failed: Vec<_> = steering().filter(fails_trial).collect();
        let begins_trial = readmission.may_begin_trial(tallies(), settings, now);
        let is_in_sight = steering().all(|entry| entry.hold.is_none());
        if begins_trial && !is_blocked {
            if !is_in_sight {
                return false;
            }
            let counted = steering().filter(|entry| entry.tally().is_some());
            let read_at =
                counted.filter_map(|it| it.evidence.visibility.read_at()).min().unwrap_or(now);
            readmission.begin_trial(settings, read_at, now);
            return true;
        }
        if readmission.is_needed(now) {
            if is_in_sight {
                let load = self.pool.load(tallies(), now);
                readmission.balance(load, settings, self.pool.interval, now);
            }
        } else if !failed.is_empty() {
            readmission.eject(&failed, settings, self.now);
        } else if is_in_sight {
            readmission.advance_trial(tallies(), self.pool.interval, now);
        }
        false
    }
}

impl Readmission {
    /// Follows the cap's decision. `is_out` if that lets the replica be out for `entries`.
    pub(in crate::engine) fn follow_cap(
        &mut self,
        is_out: bool,
        entries: &[Entry],
        settings: &Ejection,
        now: Now,
    ) {
        if !is_out {
            return self.release(now.monotonic);
        }
        // A job or a check needs no traffic to show that it is well again.
        let causes: Vec<_> =
            entries.iter().filter(|it| is_failing(it) && it.finding().is_some()).collect();
        if !self.is_waiting() && !causes.is_empty() {
            self.eject(&causes, settings, now);
        }
    }

    /// The entry that keeps the replica out while it waits, and that tells of its trial.
    pub(in crate::engine) fn entry(&self, now: Now) -> Option<Entry> {
        let detail = Detail::Ejection(Arc::new(self.report(now)?));
        Some(match self.ejected_at() {
            Some(at) => {
                Entry::new(detail, Status::Down, Evidence::read(Status::Down.into(), at), None)
            }
            None => Entry::fixed(detail, Status::Up),
        })
    }
}

fn is_failing(entry: &Entry) -> bool {
    entry.counts_in(Probe::Health) && entry.effect() == Status::Down
}
