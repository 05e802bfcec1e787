//! Everything that one engine measures in its own process.

mod own;
mod render;

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use super::catalogue::{Catalogue, Cell, Refusal, Series};
use super::histogram::{Histogram, Oddity, Totals};
use super::layer::PathTest;
use super::pending::Outstanding;
use super::request::Requests;
use super::sharded::lock;
use super::{Queue, Recorder, RecorderOptions, Request, ServerLayer, naming};
use crate::model::text::{counted, excerpt, shorten};
use crate::model::{Interest, Labels, Timestamp};
use crate::source::{Batch, Flaws, MetricKind, Sample};

const MAX_QUEUE_NAME_CHARS: usize = 1000;

/// The service's series, requests and queues. Clones share them.
#[derive(Debug, Clone)]
pub(crate) struct Registry {
    catalogue: Arc<Catalogue>,
    requests: Arc<Requests>,
    queues: Arc<Mutex<BTreeMap<String, Queue>>>,
    outstanding: Outstanding,
}

impl Registry {
    pub(crate) fn new(options: RecorderOptions) -> Self {
        let outstanding = Outstanding::default();
        let histograms = own::REQUEST_TIMES
            .map(|metric| Arc::new(Histogram::new(metric.name, own::SECONDS_BOUNDS, &options)));
        Self {
            catalogue: Arc::new(Catalogue::new(options)),
            requests: Arc::new(Requests { in_flight: Queue::new(&outstanding), histograms }),
            queues: Arc::default(),
            outstanding,
        }
    }

    pub(crate) fn recorder(&self) -> Recorder {
        Recorder::new(Arc::clone(&self.catalogue))
    }

    pub(crate) fn request(&self) -> Request {
        Request::begin(&self.requests, None)
    }

    /// The queue of this name. One beyond the cap has no series, but draining still waits for it.
    pub(crate) fn queue(&self, name: &str) -> Queue {
        let name = shorten(name, MAX_QUEUE_NAME_CHARS);
        let mut queues = lock(&self.queues);
        if queues.len() >= self.catalogue.options.max_series && !queues.contains_key(&name) {
            self.catalogue.refuse(Refusal::TooMany, own::QUEUE_PENDING.name);
            return Queue::new(&self.outstanding);
        }
        queues.entry(name).or_insert_with(|| Queue::new(&self.outstanding)).clone()
    }

    pub(crate) fn server_layer(&self, is_health_path: PathTest) -> ServerLayer {
        ServerLayer::new(Arc::clone(&self.requests), self.outstanding.clone(), is_health_path)
    }

    /// Requests in flight, response bodies that are being sent, and queued messages.
    pub(crate) fn pending(&self) -> usize {
        self.outstanding.count()
    }

    /// Takes a reading. Each record is in exactly one, so every batch must reach the store.
    pub(crate) fn collect(&self, interest: &Arc<Interest>, now: Timestamp) -> Batch {
        let (mut samples, mut recorded, mut flaws) = (Vec::new(), Vec::new(), Flaws::default());
        let mut put = |series, value, kind| samples.push(Sample::new(series, value, kind));
        let mut oddities = Oddities::default();
        for complaint in Refusal::ALL.into_iter().filter_map(|it| self.catalogue.complaint(it)) {
            flaws.note(|| complaint);
        }
        for Series { stored, cell, .. } in self.request_series().chain(self.catalogue.series()) {
            match cell {
                Cell::Counter(it) => put(stored, it.load(Relaxed) as f64, MetricKind::Counter),
                Cell::Gauge(it) => put(stored, f64::from_bits(it.load(Relaxed)), MetricKind::Gauge),
                Cell::Histogram(histogram) => {
                    let (totals, distribution) = histogram.collect(now);
                    for (suffix, value) in totals.lines() {
                        put(naming::sibling(&stored, suffix), value, MetricKind::Histogram);
                    }
                    oddities.add(&totals);
                    flag_oddities(&stored, &totals, &mut flaws);
                    if interest.wants(&stored) {
                        recorded.push((stored, distribution));
                    }
                }
            }
        }
        for (metric, series, value) in self.own_figures(&oddities) {
            put(naming::with_job(&series), value, metric.kind);
        }
        Batch { recorded, flaws, shows_all_counters: true, ..Batch::of(interest, samples) }
    }

    fn request_series(&self) -> impl Iterator<Item = Series> {
        std::iter::zip(own::REQUEST_TIMES, &self.requests.histograms).map(|(metric, histogram)| {
            Series::new(metric.series(None), Cell::Histogram(Arc::clone(histogram)))
        })
    }
}

/// For each [`Oddity`], the records of all histograms that had it.
#[derive(Default)]
struct Oddities([f64; Oddity::ALL.len()]);

impl Oddities {
    fn add(&mut self, totals: &Totals) {
        std::iter::zip(&mut self.0, totals.oddities).for_each(|(sum, count)| *sum += count as f64);
    }
}

/// They stay flagged: a flaw that lasted for one reading would be gone before anyone looked.
fn flag_oddities(series: &Labels, totals: &Totals, flaws: &mut Flaws) {
    for (oddity, count) in std::iter::zip(Oddity::ALL, totals.oddities).filter(|it| it.1 > 0) {
        flaws.note(|| {
            let (series, records) =
                (excerpt(&series.to_string()), counted(count as usize, "record"));
            format!("`{series}` has had {records} {}", oddity.explanation())
        });
    }
}
