//! The scenarios: what fails, when, and under which load.

use std::ops::Range;

pub(crate) const REPLICAS: usize = 5;
pub(crate) const WORKERS: usize = 2;
/// Service times are log-normal, with this median in seconds and this sigma.
pub(crate) const SERVICE_MEDIAN: f64 = 0.040;
pub(crate) const SERVICE_SIGMA: f64 = 0.4;
/// The share of requests that a healthy replica fails.
pub(crate) const HEALTHY_FAILURES: f64 = 0.001;
const USUAL_RATE: f64 = 80.0;

/// Seconds since the load began.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Phases {
    pub(crate) onset: usize,
    pub(crate) cure: usize,
    pub(crate) end: usize,
}

impl Phases {
    pub(crate) const FULL: Self = Self { onset: 70, cure: 220, end: 280 };
    pub(crate) const SHORT: Self = Self { onset: 14, cure: 44, end: 56 };

    pub(crate) fn fault(self) -> Range<f64> {
        self.onset as f64..self.cure as f64
    }

    /// The seconds whose requests count in the table.
    pub(crate) fn measured(self) -> Range<usize> {
        self.onset..self.end
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scenario {
    Healthy,
    /// One replica adds 1.2 s to each reply, without holding a worker.
    Slow,
    /// One replica works six times more slowly, and queues.
    Throttled,
    /// One replica accepts requests and finishes none.
    Hang,
    /// One replica fails 30% of its requests.
    Errors,
    /// One replica refuses connections, and then restarts.
    Crash,
    /// One replica's heap fills in a minute. Above 95% it works twenty times more slowly.
    Leak,
    /// All replicas fail 30% of their requests, as when a dependency does.
    Shared,
    /// The load is 95% of the pool's capacity.
    Peak,
    /// One replica works at half speed, under a load that the others cannot quite carry.
    Weak,
}

/// How a replica behaves at one moment.
pub(crate) struct Condition {
    /// Multiplies service times.
    pub(crate) slowdown: f64,
    /// Seconds added to a reply after the work is done.
    pub(crate) delay: f64,
    pub(crate) failures: f64,
    pub(crate) heap: f64,
    pub(crate) is_hung: bool,
}

impl Scenario {
    pub(crate) const ALL: [Self; 10] = [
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
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Healthy => "healthy",
            Self::Slow => "slow",
            Self::Throttled => "throttled",
            Self::Hang => "hang",
            Self::Errors => "errors",
            Self::Crash => "crash",
            Self::Leak => "leak",
            Self::Shared => "shared",
            Self::Peak => "peak",
            Self::Weak => "weak",
        }
    }

    /// The indices of the replicas that have the fault.
    pub(crate) fn faulty_replicas(self) -> Range<usize> {
        match self {
            Self::Healthy | Self::Peak => 0..0,
            Self::Shared => 0..REPLICAS,
            _ => 0..1,
        }
    }

    /// Requests a second.
    pub(crate) fn rate(self, phases: Phases, time: f64) -> f64 {
        let mean_service_time = SERVICE_MEDIAN * (SERVICE_SIGMA.powi(2) / 2.0).exp();
        match self {
            _ if !phases.fault().contains(&time) => USUAL_RATE,
            Self::Peak => 0.95 * (REPLICAS * WORKERS) as f64 / mean_service_time,
            Self::Weak => 190.0,
            _ => USUAL_RATE,
        }
    }

    /// The condition of a replica that has this scenario's fault.
    pub(crate) fn condition(self, phases: Phases, time: f64) -> Condition {
        let healthy = Condition {
            slowdown: 1.0,
            delay: 0.0,
            failures: HEALTHY_FAILURES,
            heap: 0.4,
            is_hung: false,
        };
        let fault = phases.fault();
        match self {
            _ if !fault.contains(&time) => healthy,
            Self::Healthy | Self::Peak | Self::Crash => healthy,
            Self::Slow => Condition { delay: 1.2, ..healthy },
            Self::Throttled => Condition { slowdown: 6.0, ..healthy },
            Self::Hang => Condition { is_hung: true, ..healthy },
            Self::Errors | Self::Shared => Condition { failures: 0.3, ..healthy },
            Self::Weak => Condition { slowdown: 2.0, ..healthy },
            Self::Leak => {
                // A minute of the full fault, and in proportion in a short run.
                let time_to_fill = (fault.end - fault.start) * 60.0 / 150.0;
                let leaked = ((time - fault.start) / time_to_fill).min(1.0);
                let heap = healthy.heap + (1.0 - healthy.heap) * leaked;
                Condition { heap, slowdown: if heap > 0.95 { 20.0 } else { 1.0 }, ..healthy }
            }
        }
    }
}
