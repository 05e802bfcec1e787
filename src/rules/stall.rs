//! Stall rules: requests that pile up in flight while next to none finishes.

use std::fmt;
use std::time::Duration;

use super::context::Context;
use super::reading::Measurement;
use super::timeline::Timeline;
use super::{Observation, Reading, Unknown};
use crate::model::{Cause, INSTANCE_LABEL, Labels, OrderedMap, Selector, Timestamp};

/// A stall lets at most one request finish for this many that pile up, as a probe's may.
const PILED_PER_FINISHED: f64 = 4.0;
/// Requests are stuck once they have taken this many times as long as usual.
const USUAL_LATENCIES: f64 = 5.0;
/// The usual latency in seconds, where the window has too few requests to tell.
const ASSUMED_LATENCY: f64 = 2.0;
const MIN_FINISHED: f64 = 5.0;
/// How many readings in a row must show the pile.
const MIN_READINGS: usize = 3;

/// How many requests are stuck, or 0 while requests finish.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Stall {
    /// The gauge of requests in flight.
    pub(crate) in_flight: Selector,
    /// The counter of requests that have finished.
    pub(crate) finished: Selector,
    pub(crate) window: Duration,
}

/// One reading of a service: its requests in flight, and those finished since the reading before.
#[derive(Debug, Clone, Copy, Default)]
struct Load {
    in_flight: Option<f64>,
    finished: f64,
}

impl Stall {
    pub(super) fn measure(&self, context: &Context<'_>) -> Measurement {
        // A trial must not hide the requests that finished before it, while the gauge still shows them.
        let context = &Context { view: context.view.counting_from(None), ..*context };
        let service =
            |series: &Labels| series.filter(|name| name == "job" || name == INSTANCE_LABEL);
        let mut services = OrderedMap::<Labels, Timeline<Load>>::default();
        for series in context.select(&self.in_flight) {
            let loads = services.entry(service(series.labels)).or_default();
            for point in
                series.range(Duration::ZERO, self.window).points().filter(|it| it.value.is_finite())
            {
                *loads.at(point.at).in_flight.get_or_insert_default() += point.value;
            }
        }
        if services.is_empty() {
            return Err(context.explain_absence(&self.in_flight, &[]));
        }
        // By service, those that have the counter, each with why it cannot be used.
        let mut counted = foldhash::HashMap::default();
        for series in context.select(&self.finished) {
            let Some((index, _, loads)) = services.get_full_mut(&service(series.labels)) else {
                continue;
            };
            let mixed =
                series.is_mixed(self.window).then(|| Unknown::mixed_counters(series.labels));
            let known: &mut Option<_> = counted.entry(index).or_default();
            *known = mixed.or(known.take());
            for step in series.steps(self.window) {
                loads.at(step.end.at).finished += step.increase();
            }
        }
        let observe = |(index, (series, loads)): (usize, (Labels, Timeline<Load>))| {
            let loads: Vec<_> = loads
                .into_iter()
                .filter_map(|(at, it)| Some((at, it.in_flight?, it.finished)))
                .collect();
            // A misspelt counter must not make every rise in load a stall.
            let reading = match counted.remove(&index) {
                Some(None) => Reading::of(stuck(&loads)),
                Some(Some(unknown)) => Reading::Unknown(unknown),
                None => Reading::unknown(
                    Cause::Missing,
                    format!("no series matches `{}`", self.finished),
                ),
            };
            Observation::new(series, reading)
        };
        Ok(services.into_iter().enumerate().map(observe).collect())
    }
}

/// From each reading's time, requests in flight, and requests finished.
fn stuck(loads: &[(Timestamp, f64, f64)]) -> f64 {
    let Some(&(now, in_flight, _)) = loads.last() else { return 0.0 };
    // The earliest reading from which on requests have piled up.
    let (mut finished, mut start) = (0.0, None);
    for index in (1..loads.len()).rev() {
        finished += loads[index].2;
        let before = loads[index - 1].1;
        if loads[index].1 > before
            && finished * PILED_PER_FINISHED <= in_flight - before
            && in_flight > before
        {
            start = Some(index);
        }
    }
    let Some(start) = start.filter(|start| loads.len() - start >= MIN_READINGS) else { return 0.0 };

    // Little's law: the mean latency is the time that requests spent in flight, over their number.
    let usual = loads[..start]
        .windows(2)
        .map(|pair| (pair[1].1 * pair[1].0.seconds_since(pair[0].0), pair[1].2));
    let (spent, finished) = usual.fold((0.0, 0.0), |sums, step| (sums.0 + step.0, sums.1 + step.1));
    let latency = if finished >= MIN_FINISHED { spent / finished } else { ASSUMED_LATENCY };
    let is_overdue = now.seconds_since(loads[start].0) >= latency * USUAL_LATENCIES;
    if is_overdue { in_flight - loads[start - 1].1 } else { 0.0 }
}

/// `rise of http_requests_in_flight while http_requests_total stands still`
impl fmt::Display for Stall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rise of {} while {} stands still", self.in_flight, self.finished)
    }
}
