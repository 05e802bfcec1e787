//! Holding one replica's faults against its peers, so that an ejection does no harm.

use std::time::Duration;

use super::load::Load;
use super::slow_spells::SlowSpells;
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

/// Peers that finish this many times as many requests as a moment ago are under a surge of load.
const SURGE: f64 = 1.5;
/// A replica that finishes this share of what a peer does keeps up with it.
const KEEPING_UP: f64 = 0.8;

/// A pool has a heavy tail if this part of the slow requests that it may have do occur.
const HEAVY_TAIL: f64 = 0.2;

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

    /// Until when any peer takes the pool to be unable to do without a replica.
    pub(super) fn needed_until(&self) -> Option<Timestamp> {
        self.peers.iter().filter_map(|peer| peer.needed_until).max()
    }

    /// The longest of the peers' slow spells and this replica's `own`.
    pub(super) fn longest_slow_spell(&self, own: &SlowSpells, now: Timestamp) -> Duration {
        let guess = own.first_guess(now).filter(|_| self.has_heavy_tail());
        let spells = self.peers.iter().map(|peer| peer.longest_slow_spell).chain(guess);
        spells.fold(own.longest(now), Duration::max)
    }

    /// Whether the peers that pass their latency rules have some slow requests all the same.
    fn has_heavy_tail(&self) -> bool {
        let sound = self.serving().flat_map(|peer| &peer.entries).filter(|it| !it.is_breaching);
        let tallies =
            sound.filter_map(|it| it.tally.as_deref()).filter(|it| it.slow_above.is_some());
        let counts = tallies.flat_map(|tally| {
            let intervals = tally.groups.iter().flat_map(|group| &group.intervals);
            intervals.map(|it| (it.total * tally.allowed, it.bad))
        });
        let (allowed, slow) = counts.fold((0.0, 0.0), add);
        slow > allowed * HEAVY_TAIL
    }

    /// Whether the peers show that they do not have the fault of `entry`. It was found `since`, and
    /// they last shared it `shared_at`.
    pub(super) fn confirms(
        &self,
        entry: &Entry,
        since: Timestamp,
        shared_at: Option<Timestamp>,
        now: Timestamp,
    ) -> bool {
        let breach = entry.tally().and_then(|it| it.breach.map(|(group, run)| (it, group, run)));
        // Readings are spread, so the first replica to show a shared fault looks like the only one,
        // and so does the last.
        let found_at = breach.map_or(since, |(.., run)| run.onset);
        let onset = shared_at.map_or(found_at, |at| found_at.max(at + self.interval * 2));
        let are_read = self.serving().all(|peer| peer.tried_at.is_some_and(|at| at >= onset));
        let stands_out = |(tally, group, mut run): (&Tally, usize, Run)| {
            let group = &tally.groups[group].labels;
            if onset > run.onset {
                (run.onset, (run.total, run.bad)) = (onset, sum_since(tally, Some(group), onset));
            }
            // Evidence outlasts a fault, and the peers' counts reach back less far than it does.
            let (total, bad) = sum_since(tally, Some(group), self.recently(now));
            let is_load = tally.slow_above.is_some()
                && (self.bears_ejection(now) || self.keeps_up_with_surge(entry.key(), tally, now));
            bad > total * tally.allowed && !is_load && self.is_worse(entry.key(), group, run)
        };
        (are_read || now.since(onset) >= self.interval * 3) && breach.is_none_or(stands_out)
    }

    /// The load of a replica that is out falls on the others, and on one of them first.
    fn bears_ejection(&self, now: Timestamp) -> bool {
        let serving = self.serving().count();
        serving < self.peers.len() && self.slow_peers(now) >= serving.div_ceil(4).max(1)
    }

    /// A surge too makes one replica's queue grow first, though it finishes as much as its peers.
    fn keeps_up_with_surge(&self, key: &str, own: &Tally, now: Timestamp) -> bool {
        let peers = self.serving().filter_map(|peer| peer.entry(key)?.tally.as_deref());
        let throughputs = peers.filter_map(|tally| throughput(tally, self.recently(now)));
        let count = throughputs.clone().count() as f64;
        let (earlier, recent) = throughputs.fold((0.0, 0.0), add);
        recent > earlier * SURGE
            && throughput(own, self.recently(now))
                .is_some_and(|(_, own)| own * count >= recent * KEEPING_UP)
    }

    /// Of all bad requests in `run` and its peers', this replica's part would follow from its part
    /// of the requests if it were only [`MARGIN`] times as bad. Chernoff's bound tests that.
    fn is_worse(&self, key: &str, group: &Labels, run: Run) -> bool {
        // Two sick replicas must not each make the other look ordinary.
        let sound = self.serving().filter_map(|peer| peer.entry(key)).filter(|it| !it.is_breaching);
        let tallies = sound.filter_map(|entry| entry.tally.as_deref());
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

    fn recently(&self, now: Timestamp) -> Timestamp {
        now - self.interval * 3
    }

    /// For each serving peer that has a latency rule, its recent requests, the slow ones of them,
    /// and the share that may be slow. Their bounds stand still while a replica is out.
    fn latencies(&self, now: Timestamp) -> impl Iterator<Item = (f64, f64, f64)> + Clone {
        self.serving().filter_map(move |peer| {
            let tallies = peer.entries.iter().filter_map(|entry| entry.tally.as_deref());
            let counts = tallies.filter(|it| it.slow_above.is_some()).map(|tally| {
                let (total, slow) = sum_since(tally, None, self.recently(now));
                (total, slow, tally.allowed)
            });
            counts.max_by(|a, b| a.1.total_cmp(&b.1))
        })
    }

    /// How many serving peers have more slow requests than are allowed.
    fn slow_peers(&self, now: Timestamp) -> usize {
        self.latencies(now).filter(|(total, slow, allowed)| *slow > total * allowed).count()
    }

    /// Whether half of the serving peers are slow.
    pub(super) fn is_strained(&self, now: Timestamp) -> bool {
        self.slow_peers(now) >= self.serving().count().div_ceil(2).max(1)
    }

    /// Whether they are strained, and slow for more requests than this replica would get.
    pub(super) fn is_overloaded(&self, now: Timestamp) -> bool {
        let (least, slow) = self.latencies(now).fold((0.0, 0.0), |sums, (total, slow, allowed)| {
            add(sums, (total * (allowed * OVERLOAD_FACTOR).max(1.0 / self.size as f64), slow))
        });
        self.is_strained(now) && slow >= MIN_OVERLOAD_REQUESTS.max(least)
    }

    /// `tallies` are the replica's own.
    pub(super) fn load<'a>(
        &self,
        tallies: impl Iterator<Item = &'a Tally> + Clone,
        now: Timestamp,
    ) -> Load {
        let (total, slow) = self.latencies(now).map(|it| (it.0, it.1)).fold((0.0, 0.0), add);
        let own = tallies.map(|tally| (sum_since(tally, None, self.recently(now)), tally.allowed));
        let finished = own.clone().map(|((total, _), _)| total).fold(0.0, f64::max);
        let excesses = own.filter(|((total, bad), allowed)| *bad > total * allowed);
        Load {
            own_share: excesses.map(|((total, bad), _)| bad / total).reduce(f64::max),
            peers_share: slow / total.max(1.0),
            throughput: finished * self.latencies(now).count() as f64 / total.max(1.0),
        }
    }
}

/// All requests and the bad ones, of one group or of all, in the intervals that end from `time` on.
fn sum_since(tally: &Tally, group: Option<&Labels>, time: Timestamp) -> (f64, f64) {
    let groups = tally.groups.iter().filter(|it| group.is_none_or(|labels| it.labels == *labels));
    let intervals = groups.flat_map(|it| &it.intervals).filter(|it| it.end >= time);
    intervals.map(|it| (it.total, it.bad)).fold((0.0, 0.0), add)
}

/// The mean requests of an interval, in those that end before `time` and in those from then on.
fn throughput(tally: &Tally, time: Timestamp) -> Option<(f64, f64)> {
    let longest = &tally.groups.iter().max_by_key(|group| group.intervals.len())?.intervals;
    let earlier = longest.partition_point(|it| it.end < time);
    let (all, recent) =
        (sum_since(tally, None, longest.first()?.end).0, sum_since(tally, None, time).0);
    (earlier > 0 && earlier < longest.len())
        .then(|| ((all - recent) / earlier as f64, recent / (longest.len() - earlier) as f64))
}

fn add(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0 + b.0, a.1 + b.1)
}
