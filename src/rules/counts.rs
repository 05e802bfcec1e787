//! Deciding on the counts of requests: how many there were between two readings, and how many bad.

use std::time::Duration;

use super::timeline::Timeline;
use crate::model::{Labels, Timestamp};

/// How many of a group's latest intervals are kept, for peers to compare with.
const KEPT_INTERVALS: usize = 16;

/// A breach is tested against each of these multiples of the allowed odds of a bad request. The
/// small one finds a slight breach in time, and the large one a grave breach at once.
const ODDS_RATIOS: [f64; 3] = [2.5, 8.0, 30.0];

/// One interval may give only this share of the evidence, so a breach needs three. Requests that
/// one hiccup delays together are not independent, whatever their number.
const MAX_SHARE_OF_INTERVAL: f64 = 0.4;

/// Evidence is stored up to this multiple of what is needed, so that a cure soon shows.
const MAX_SURPLUS: f64 = 1.5;

/// However high a latency bound is, no decision waits longer than this for a slow request to finish.
const MAX_SLOW_REQUEST: f64 = 10.0;

/// The requests that finished between a reading and the one before it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interval {
    pub(crate) end: Timestamp,
    pub(crate) total: f64,
    /// Slow or failed. A fraction where a bound lies within a histogram's bucket.
    pub(crate) bad: f64,
}

/// The intervals of one `by` group, the oldest first.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct GroupCounts {
    /// Without `job` and `instance`, so that it is the same on each replica.
    pub(crate) labels: Labels,
    pub(crate) intervals: Vec<Interval>,
}

/// Adds up increments of several series into intervals.
#[derive(Debug, Default)]
pub(super) struct Intervals(Timeline<(f64, f64)>);

impl Intervals {
    pub(super) fn add(&mut self, end: Timestamp, total: f64, bad: f64) {
        let sums = self.0.at(end);
        *sums = (sums.0 + total, sums.1 + bad);
    }

    pub(super) fn finish(self, group: &Labels) -> GroupCounts {
        let interval = |(end, (total, bad)): (_, (f64, f64))| Interval {
            end,
            total,
            bad: if bad > 1e-6 { bad.min(total) } else { 0.0 },
        };
        let labels = group.filter(|name| !matches!(name, "job" | "instance"));
        GroupCounts { labels, intervals: self.0.into_iter().map(interval).collect() }
    }
}

/// A run of intervals with more bad requests than are allowed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Run {
    /// The end of its first interval.
    pub(crate) onset: Timestamp,
    pub(crate) total: f64,
    pub(crate) bad: f64,
    /// The logarithm of the odds that it is a breach, and not chance.
    pub(crate) evidence: f64,
}

impl Run {
    /// For how long requests have finished in it, times the share of them that were bad.
    fn bad_time(&self, intervals: &[Interval]) -> Duration {
        let busy = intervals.windows(2).filter(|it| it[1].end >= self.onset && it[1].total > 0.0);
        let seconds: f64 = busy.map(|it| it[1].end.seconds_since(it[0].end)).sum();
        Duration::try_from_secs_f64(seconds * self.bad / self.total).unwrap_or_default()
    }
}

/// What the counts say of one rule in one scope.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Tally {
    /// The share of requests that may be bad.
    pub(crate) allowed: f64,
    /// For a percentile, the value above which a request is slow.
    pub(crate) slow_above: Option<f64>,
    /// With their latest intervals only.
    pub(crate) groups: Vec<GroupCounts>,
    /// How many groups have had enough requests to be judged.
    pub(crate) judged: usize,
    /// How many of those are certain to breach.
    pub(crate) breaching: usize,
    /// Of those, the one with the most evidence, by its index.
    pub(crate) breach: Option<(usize, Run)>,
    /// The strongest evidence of a breach that is not tolerated, with no interval's part limited. A trial goes by this.
    pub(crate) suspicion: f64,
    /// For a percentile, how long its groups' current runs have been slow, certain or not. Two
    /// seconds in which half of the requests were slow count as one.
    pub(crate) slow_time: Duration,
    /// All requests in the window.
    pub(crate) total: f64,
}

/// What it takes for counts to breach a rule.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Proof {
    /// The evidence that makes a breach certain.
    pub(crate) needed: f64,
    /// The share of groups that may breach.
    pub(crate) tolerate: f64,
}

impl Tally {
    pub(super) fn new(
        mut groups: Vec<GroupCounts>,
        allowed: f64,
        slow_above: Option<f64>,
        min_samples: u64,
        Proof { needed, tolerate }: Proof,
    ) -> Self {
        let mut tally = Self { allowed: allowed.clamp(1e-4, 1.0), slow_above, ..Self::default() };
        let mut suspicions = Vec::new();
        for (index, GroupCounts { intervals, .. }) in groups.iter_mut().enumerate() {
            let requests = intervals.iter().map(|it| it.total).sum::<f64>();
            tally.total += requests;
            let unlimited = strongest_run(intervals, tally.allowed, f64::INFINITY);
            suspicions.extend(unlimited.map(|run| run.evidence));
            if requests >= min_samples as f64 {
                tally.judged += 1;
                if let Some(run) = strongest_run(intervals, tally.allowed, needed) {
                    tally.add_run(index, run, intervals, needed);
                }
            }
            intervals.drain(..intervals.len().saturating_sub(KEPT_INTERVALS));
            intervals.shrink_to_fit();
        }
        suspicions.sort_by(|a, b| b.total_cmp(a));
        let tolerated = (tolerate * groups.len() as f64) as usize;
        Self { suspicion: suspicions.get(tolerated).copied().unwrap_or_default(), groups, ..tally }
    }

    fn add_run(&mut self, group: usize, run: Run, intervals: &[Interval], needed: f64) {
        if self.slow_above.is_some() {
            self.slow_time = self.slow_time.max(run.bad_time(intervals));
        }
        // A backlog takes about as long to clear as its requests are slow.
        let length = intervals.last().map_or(Duration::ZERO, |last| last.end.since(run.onset));
        if run.evidence >= needed && length >= self.slow_request() {
            self.breaching += 1;
            if self.breach.is_none_or(|(_, strongest)| run.evidence >= strongest.evidence) {
                self.breach = Some((group, run));
            }
        }
    }

    /// How long it takes for a slow request to show in the counts. Zero for a share.
    pub(crate) fn slow_request(&self) -> Duration {
        let seconds = self.slow_above.unwrap_or_default().min(MAX_SLOW_REQUEST);
        Duration::try_from_secs_f64(seconds).unwrap_or_default()
    }

    /// Whether the latest interval of any group had more bad requests than are allowed.
    pub(crate) fn is_latest_bad(&self) -> bool {
        let mut latest = self.groups.iter().filter_map(|group| group.intervals.last());
        latest.any(|it| it.bad >= 0.5 && it.bad > it.total * self.allowed)
    }
}

/// Page's CUSUM test, against each of [`ODDS_RATIOS`]. `None` if nothing speaks for a breach now.
///
/// For independent requests at the allowed share, its evidence reaches `needed` by chance less
/// than once in e^`needed` intervals for each ratio, however often it is looked at.
fn strongest_run(intervals: &[Interval], allowed: f64, needed: f64) -> Option<Run> {
    let intervals = &intervals[intervals.iter().position(|it| it.bad > 0.0)?..];
    let runs = ODDS_RATIOS.into_iter().filter_map(|ratio| {
        let per_request = (1.0 + allowed * (ratio - 1.0)).ln();
        intervals.iter().fold(None, |run: Option<Run>, &Interval { end, total, bad }| {
            let step = (bad * ratio.ln() - total * per_request).min(needed * MAX_SHARE_OF_INTERVAL);
            let run = run.unwrap_or(Run { onset: end, total: 0.0, bad: 0.0, evidence: 0.0 });
            let evidence = (run.evidence + step).min(needed * MAX_SURPLUS);
            (evidence > 0.0).then_some(Run {
                total: run.total + total,
                bad: run.bad + bad,
                evidence,
                ..run
            })
        })
    });
    runs.max_by(|a, b| a.evidence.total_cmp(&b.evidence))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether intervals with these `(total, bad)` make more than 1% certain, at one in a million.
    fn is_certain(counts: &[(u32, u32)]) -> bool {
        let mut intervals = Intervals::default();
        for (second, (total, bad)) in (0..).zip(counts) {
            intervals.add(
                Timestamp::ORIGIN + Duration::from_secs(second),
                f64::from(*total),
                f64::from(*bad),
            );
        }
        Tally::new(
            vec![intervals.finish(&Labels::default())],
            0.01,
            None,
            1,
            Proof { needed: 1e6f64.ln(), tolerate: 0.0 },
        )
        .breach
        .is_some()
    }

    #[test]
    fn a_grave_breach_is_certain_after_three_intervals_and_a_slight_one_takes_longer() {
        assert!(!is_certain(&[(16, 16); 2]) && is_certain(&[(16, 16); 3]));
        assert!(!is_certain(&[(100, 3); 10]) && is_certain(&[(100, 3); 12]));
        assert!(!is_certain(&[(100, 1); 1000]));
    }

    #[test]
    fn one_burst_is_no_breach_however_large_and_a_cure_soon_shows() {
        assert!(!is_certain(&[(500, 0), (500, 500), (500, 500), (500, 0)]));
        assert!(!is_certain(&[&[(500, 500); 50][..], &[(500, 0)]].concat()));
    }
}
