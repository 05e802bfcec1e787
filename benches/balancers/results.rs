//! What a run measured, and the figures that follow from it.

use std::ops::Range;

use crate::load::Counts;
use crate::row::Row;
use crate::scenario::{Phases, REPLICAS, SERVICE_MEDIAN, Scenario};

/// A replica has its traffic back at this part of a fair share, over windows of so many seconds.
const RECOVERED_SHARE: f64 = 0.8;
const RECOVERY_WINDOW: usize = 3;

#[derive(Default)]
pub(crate) struct Results {
    pub(crate) cells: Vec<CellResult>,
    pub(crate) batches: Vec<BatchLoad>,
}

impl Results {
    pub(crate) fn cell(&self, row: Row, scenario: Scenario) -> Option<&CellResult> {
        self.cells.iter().find(|cell| cell.row == row && cell.scenario == scenario)
    }
}

pub(crate) struct CellResult {
    pub(crate) row: Row,
    pub(crate) scenario: Scenario,
    pub(crate) phases: Phases,
    pub(crate) seconds: Vec<Counts>,
    /// For each replica, the requests that it received in each second.
    pub(crate) received: Vec<Vec<u32>>,
}

impl CellResult {
    pub(crate) fn bad_percent(&self) -> f64 {
        self.percent(self.phases.measured(), |counts| counts.bad)
    }

    /// Above the healthy floor, which is the requests that a healthy pool fails too.
    pub(crate) fn excess_percent(&self) -> f64 {
        self.bad_percent() - self.percent(self.phases.measured(), |counts| counts.unavoidable)
    }

    pub(crate) fn percent(&self, seconds: Range<usize>, part: fn(&Counts) -> u32) -> f64 {
        100.0 * self.sum(seconds.clone(), part) / self.sum(seconds, |counts| counts.sent)
    }

    fn sum(&self, seconds: Range<usize>, part: fn(&Counts) -> u32) -> f64 {
        self.seconds[seconds].iter().map(part).sum::<u32>().into()
    }

    /// Seconds from the cure until all cured replicas have their traffic back: infinite if one
    /// has not by the end, and `None` in a scenario that cures no replica.
    pub(crate) fn recovery_seconds(&self) -> Option<f64> {
        let seconds =
            |replica| self.replica_recovery(replica).map_or(f64::INFINITY, |it| it as f64);
        self.scenario.faulty_replicas().map(seconds).reduce(f64::max)
    }

    /// The first window must reach the share, and so must all the time from there to the end.
    /// A later window may miss it by two standard deviations of a Poisson count, as chance alone
    /// makes some of so many windows miss it. The share is of the requests that were in fact sent.
    fn replica_recovery(&self, replica: usize) -> Option<usize> {
        let Phases { cure, end, .. } = self.phases;
        let reaches_share = |seconds: Range<usize>, deviations: f64| {
            let fair = self.sum(seconds.clone(), |counts| counts.sent) / REPLICAS as f64;
            let needed = RECOVERED_SHARE * fair;
            let received: u32 = self.received[replica][seconds].iter().sum();
            f64::from(received) >= needed - deviations * needed.sqrt()
        };
        let last = end - RECOVERY_WINDOW;
        let window = |first| first..first + RECOVERY_WINDOW;
        let is_back_from = |&first: &usize| {
            reaches_share(window(first), 0.0)
                && reaches_share(first..end, 0.0)
                && (first..=last).all(|later| reaches_share(window(later), 2.0))
        };
        (cure..=last).find(is_back_from).map(|first| first - cure)
    }
}

/// How well the machine kept up with a batch.
pub(crate) struct BatchLoad {
    pub(crate) cells: usize,
    /// Of all cores, whichever process used them.
    pub(crate) cpu_share: f64,
    /// On leaving the load generator.
    pub(crate) sent: Lateness,
    /// On reaching a replica, which also shows a balancer that is short of CPU.
    pub(crate) arrived: Lateness,
}

/// Milliseconds after the requests' due times.
pub(crate) struct Lateness {
    pub(crate) median: f64,
    pub(crate) p99: f64,
    pub(crate) max: f64,
}

impl Lateness {
    pub(crate) fn from_seconds(mut samples: Vec<f64>) -> Self {
        samples.sort_unstable_by(f64::total_cmp);
        let last = samples.len().saturating_sub(1);
        let percentile = |percent| samples.get(last * percent / 100).map_or(0.0, |it| it * 1e3);
        Self { median: percentile(50), p99: percentile(99), max: percentile(100) }
    }

    /// Lateness beyond a service time changes how requests queue, and a stall of half the
    /// deadline can by itself make requests bad.
    pub(crate) fn is_excessive(&self) -> bool {
        self.p99 > SERVICE_MEDIAN * 1e3 || self.max > 500.0
    }
}
