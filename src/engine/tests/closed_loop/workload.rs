//! A pool's size and traffic, and what goes wrong in it.

use crate::engine::tests::random::Random;

/// In seconds from the start.
pub(super) const FAULT_BEGINS: f64 = 70.0;
pub(super) const FAULT_ENDS: f64 = 220.0;
pub(super) const RUN_ENDS: f64 = 280.0;

const SIGMA: f64 = 0.4;
/// With a heavy tail, this share of requests takes [`TAIL_FACTOR`] times as long.
const TAIL_SHARE: f64 = 0.02;
const TAIL_FACTOR: f64 = 15.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Workload {
    pub(super) replicas: usize,
    pub(super) workers: usize,
    /// Requests a second for each replica.
    pub(super) rate: f64,
    /// The median, in seconds.
    pub(super) service_time: f64,
    pub(super) has_heavy_tail: bool,
    /// Some replicas get twice the requests of others, the load comes in waves, and each replica
    /// stands still now and then, as for garbage collection.
    pub(super) is_uneven: bool,
}

impl Workload {
    /// That of the benchmark under real balancers.
    pub(super) const REFERENCE: Self = Self {
        replicas: 5,
        workers: 2,
        rate: 16.0,
        service_time: 0.04,
        has_heavy_tail: false,
        is_uneven: false,
    };

    /// With workers that are busy for about a third of the time.
    pub(super) fn new(replicas: usize, rate: f64, service_time: f64, is_rough: bool) -> Self {
        let workers = ((rate * service_time * 3.5).ceil() as usize).max(2);
        Self {
            replicas,
            workers,
            rate,
            service_time,
            has_heavy_tail: is_rough,
            is_uneven: is_rough,
        }
    }

    pub(super) fn drawn(random: &mut Random) -> Self {
        let replicas = random.between(2.0, 51.0) as usize;
        let (rate, service_time) = (random.between(2.0, 500.0), random.between(0.005, 2.0));
        let workload = Self::new(replicas.min(50), rate, service_time, random.happens(0.5));
        Self { is_uneven: random.happens(0.5), ..workload }
    }

    pub(super) fn draw_service_time(&self, random: &mut Random) -> f64 {
        let is_in_tail = self.has_heavy_tail && random.happens(TAIL_SHARE);
        random.log_normal(self.service_time, SIGMA) * if is_in_tail { TAIL_FACTOR } else { 1.0 }
    }

    /// The requests a second that one replica can serve.
    pub(super) fn capacity(&self) -> f64 {
        let tail = if self.has_heavy_tail { 1.0 + TAIL_SHARE * (TAIL_FACTOR - 1.0) } else { 1.0 };
        self.workers as f64 / (self.service_time * (SIGMA * SIGMA / 2.0).exp() * tail)
    }

    /// A request is bad if it fails, or takes longer than this.
    pub(super) fn patience(&self) -> f64 {
        (self.service_time * 8.0).max(1.0)
    }
}

/// What happens between [`FAULT_BEGINS`] and [`FAULT_ENDS`], to the first replica unless it says all.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Scenario {
    Healthy,
    /// Its replies come later than customers will wait for.
    Slow,
    /// It works six times more slowly.
    Throttled,
    Hang,
    /// It fails 30% of its requests.
    Errors,
    Crash,
    /// Its heap fills in a minute, and above 95% it works twenty times more slowly.
    Leak,
    /// All fail 30%.
    Shared,
    /// The load is 95% of what the pool can serve.
    Peak,
    /// It works at half speed, under a load that the others cannot quite carry.
    Weak,
    /// All in turn are away for 5 s, and then work at half speed for 5 s.
    RollingRestart,
    /// All serve, but answer `/metrics` with a 500.
    BrokenMetrics,
    /// All serve, but no scrape gets through.
    CutOff,
}

impl Scenario {
    pub(super) const ALL: [Self; 13] = [
        Self::Healthy,
        Self::Slow,
        Self::Throttled,
        Self::Hang,
        Self::Errors,
        Self::Crash,
        Self::Leak,
        Self::Shared,
        Self::Peak,
        Self::Weak,
        Self::RollingRestart,
        Self::BrokenMetrics,
        Self::CutOff,
    ];

    /// Whether one replica is sick, and its balancer's own check does not notice.
    pub(super) fn calls_for_ejection(self) -> bool {
        matches!(self, Self::Slow | Self::Throttled | Self::Hang | Self::Errors | Self::Leak)
    }

    /// The requests a second for the whole pool.
    pub(super) fn load(self, workload: &Workload, now: f64) -> f64 {
        let size = workload.replicas as f64;
        match self {
            Self::Peak if is_faulty(now) => 0.95 * size * workload.capacity(),
            Self::Weak if is_faulty(now) => 1.03 * (size - 1.0) * workload.capacity(),
            _ if workload.is_uneven => size * workload.rate * (1.0 + 0.3 * (now / 7.0).sin()),
            _ => size * workload.rate,
        }
    }
}

pub(super) fn is_faulty(now: f64) -> bool {
    (FAULT_BEGINS..FAULT_ENDS).contains(&now)
}
