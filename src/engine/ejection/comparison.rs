//! Holding one replica's faults against its peers, so that an ejection does no harm.

use std::time::Duration;

use super::summary::{Standing, Summary};
use crate::engine::entry::Entry;
use crate::engine::reprieve::Reprieve;
use crate::model::{Labels, Timestamp};
use crate::rules::{Run, Tally};

/// With how many of its pool a watcher compares an instance.
pub(in crate::engine) const SAMPLE_SIZE: usize = 32;

/// A replica must have this many times its peers' share of bad requests to be worse than they.
const MARGIN: f64 = 2.0;
/// The evidence needed for that: one in a thousand. The breach itself is certain by then.
const NEEDED_EVIDENCE: f64 = 6.9;

/// The least share of slow requests that is an overload, as a multiple of the allowed share.
const OVERLOAD_FACTOR: f64 = 5.0;
const MIN_OVERLOAD_REQUESTS: f64 = 5.0;

/// The other replicas that are in sight.
pub(in crate::engine) struct PoolView<'a> {
    pub(in crate::engine) peers: Vec<&'a Summary>,
    /// All replicas, this one and those out of sight included.
    pub(in crate::engine) size: usize,
    /// How long it takes until news of each peer has come.
    pub(in crate::engine) interval: Duration,
}

impl PoolView<'_> {
    fn serving(&self) -> impl Iterator<Item = &Summary> + Clone {
        self.peers.iter().copied().filter(|peer| peer.standing == Standing::Serving)
    }

    /// Whether most of the pool breaches the entry `key`, if this replica does.
    pub(super) fn shared(&self, key: &str) -> Option<Reprieve> {
        let breaching =
            self.peers.iter().filter(|peer| peer.entry(key).is_some_and(|it| it.is_breaching));
        let (count, size) = (breaching.count() as u32 + 1, self.peers.len() as u32 + 1);
        (count > 1 && count * 2 > size).then_some(Reprieve::Shared { count, size })
    }

    /// Whether the peers show that they do not have the fault of `entry`, which was found `since`.
    pub(super) fn confirms(&self, entry: &Entry, since: Timestamp, now: Timestamp) -> bool {
        let tally = entry.finding().and_then(|finding| finding.tally.as_ref());
        let breach =
            tally.and_then(|it| it.breach.map(|(group, run)| (&it.groups[group].labels, run)));
        // Readings are spread, so the first replica to show a shared fault looks like the only one.
        let onset = breach.map_or(since, |(_, run)| run.onset);
        let are_read = self.serving().all(|peer| peer.tried_at.is_some_and(|at| at >= onset));
        (are_read || now.since(onset) >= self.interval * 3)
            && breach.is_none_or(|(group, run)| self.is_worse(entry.key(), group, run))
    }

    /// Of all bad requests in `run` and its peers', this replica's part would follow from its part
    /// of the requests if it were only [`MARGIN`] times as bad. Chernoff's bound tests that.
    fn is_worse(&self, key: &str, group: &Labels, run: Run) -> bool {
        let tallies = self.serving().filter_map(|peer| peer.entry(key)?.tally.as_deref());
        let (total, bad) =
            tallies.map(|tally| sum_since(tally, Some(group), run.onset)).fold((0.0, 0.0), add);
        if total <= 0.0 {
            // With no peer in service, the cap decides. Idle peers show nothing.
            return self.serving().next().is_none();
        }
        let (all_bad, expected) =
            (run.bad + bad, MARGIN * run.total / (MARGIN * run.total + total));
        let own = run.bad / all_bad;
        let term =
            |seen: f64, expected: f64| if seen > 0.0 { seen * (seen / expected).ln() } else { 0.0 };
        own > expected
            && all_bad * (term(own, expected) + term(1.0 - own, 1.0 - expected)) >= NEEDED_EVIDENCE
    }

    /// Whether most of the serving peers have become slow, and for more requests than this replica
    /// would get. Their bounds stand still while a replica is out, so that this shows.
    pub(super) fn is_overloaded(&self, now: Timestamp) -> bool {
        let Some(first) = self.serving().next() else { return false };
        let recently = now - self.interval * 3;
        first.entries.iter().any(|entry| {
            let Some(allowed) =
                entry.tally.as_ref().filter(|it| it.slow_above.is_some()).map(|it| it.allowed)
            else {
                return false;
            };
            let tallies =
                self.serving().filter_map(|peer| peer.entry(&entry.key)?.tally.as_deref());
            let sums = tallies.map(|tally| sum_since(tally, None, recently));
            let slow_peers = sums.clone().filter(|(total, bad)| *bad > total * allowed).count();
            let (total, bad) = sums.fold((0.0, 0.0), add);
            let least_share = (allowed * OVERLOAD_FACTOR).max(1.0 / self.size as f64);
            slow_peers * 2 > self.serving().count()
                && bad >= MIN_OVERLOAD_REQUESTS.max(total * least_share)
        })
    }
}

/// All requests and the bad ones, of one group or of all, in the intervals that end from `time` on.
fn sum_since(tally: &Tally, group: Option<&Labels>, time: Timestamp) -> (f64, f64) {
    let groups = tally.groups.iter().filter(|it| group.is_none_or(|labels| it.labels == *labels));
    let intervals = groups.flat_map(|it| &it.intervals).filter(|it| it.end >= time);
    intervals.map(|it| (it.total, it.bad)).fold((0.0, 0.0), add)
}

fn add(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0 + b.0, a.1 + b.1)
}
