//! The metrics that healthgate itself keeps about the service.

use super::{Oddities, Registry};
use crate::model::{Labels, NAME_LABEL};
use crate::source::MetricKind;
use crate::source::inprocess::catalogue::Refusal;
use crate::source::inprocess::histogram::Oddity;
use crate::source::inprocess::sharded::lock;

/// The same in every instance, so that their buckets can be added up.
pub(super) const SECONDS_BOUNDS: &[f64] = &[
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.0075, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15,
    0.25, 0.5, 0.75, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0,
];

#[derive(Clone, Copy)]
pub(super) struct Metric {
    pub(super) name: &'static str,
    pub(super) kind: MetricKind,
    pub(super) help: &'static str,
}

impl Metric {
    pub(super) fn series(self, label: Option<(&str, &str)>) -> Labels {
        Labels::new([(NAME_LABEL, self.name)].into_iter().chain(label))
    }
}

/// In the order of `Requests::histograms`.
pub(super) const REQUEST_TIMES: [Metric; 3] = [
    Metric {
        name: "healthgate_request_duration_seconds",
        kind: MetricKind::Histogram,
        help: "The time that a request took.",
    },
    Metric {
        name: "healthgate_request_downstream_seconds",
        kind: MetricKind::Histogram,
        help: "The time for which a request had a downstream call open.",
    },
    Metric {
        name: "healthgate_request_overhead_seconds",
        kind: MetricKind::Histogram,
        help: "The time that a request took, less its downstream time.",
    },
];
const IN_FLIGHT: Metric = Metric {
    name: "healthgate_requests_in_flight",
    kind: MetricKind::Gauge,
    help: "Requests that have begun and not been answered.",
};
const OLDEST_REQUEST: Metric = Metric {
    name: "healthgate_oldest_request_age_seconds",
    kind: MetricKind::Gauge,
    help: "The age of the oldest request in flight; 0 if there is none.",
};
pub(super) const QUEUE_PENDING: Metric = Metric {
    name: "healthgate_queue_pending",
    kind: MetricKind::Gauge,
    help: "A queue's pending messages.",
};
const QUEUE_OLDEST: Metric = Metric {
    name: "healthgate_queue_oldest_age_seconds",
    kind: MetricKind::Gauge,
    help: "The age of a queue's oldest pending message; 0 if there is none.",
};
const INVALID_RECORDS: Metric = Metric {
    name: "healthgate_invalid_records_total",
    kind: MetricKind::Counter,
    help: "Histogram records outside the range that can be measured, by reason.",
};
const REFUSED: Metric = Metric {
    name: "healthgate_refused_registrations_total",
    kind: MetricKind::Counter,
    help: "Attempts to use a series that is not recorded, by reason.",
};

impl Registry {
    /// The gauges and counters.
    pub(super) fn own_figures(&self, oddities: &Oddities) -> Vec<(Metric, Labels, f64)> {
        let queues = lock(&self.queues).clone();
        let mut figures = Vec::new();
        let mut put = |metric: Metric, label, value| {
            figures.push((metric, metric.series(label), value));
        };
        let (in_flight, age) = self.requests.in_flight.backlog();
        put(IN_FLIGHT, None, in_flight as f64);
        put(OLDEST_REQUEST, None, age.as_secs_f64());
        for (name, queue) in &queues {
            let (pending, age) = queue.backlog();
            put(QUEUE_PENDING, Some(("queue", name)), pending as f64);
            put(QUEUE_OLDEST, Some(("queue", name)), age.as_secs_f64());
        }
        for (oddity, count) in std::iter::zip(Oddity::ALL, oddities.0) {
            put(INVALID_RECORDS, Some(("reason", oddity.as_str())), count);
        }
        for refusal in Refusal::ALL {
            put(
                REFUSED,
                Some(("reason", refusal.as_str())),
                self.catalogue.refused(refusal) as f64,
            );
        }
        figures
    }
}
