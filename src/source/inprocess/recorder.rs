//! The way in for the `metrics` macros.

use std::fmt;
use std::sync::Arc;

use metrics::{
    Counter, CounterFn, Gauge, GaugeFn, Histogram, HistogramFn, Key, KeyName, Metadata,
    SharedString, Unit,
};

use super::catalogue::{Catalogue, Cell, Kind};

type Other = dyn metrics::Recorder + Send + Sync;

/// Feeds a service's `counter!`, `gauge!` and `histogram!` calls to the rules and to `/metrics`.
///
/// healthgate never installs it: pass it to [`metrics::set_global_recorder`] before anything is
/// recorded. Clones record into the same series.
///
/// Characters that Prometheus does not allow in a name become `_`. Histograms take values from 0 to
/// 10¹⁸ in any unit, but thresholds such as `250ms` assume seconds. Records outside that range are
/// reported in diagnostics.
#[derive(Clone)]
pub struct Recorder {
    catalogue: Arc<Catalogue>,
    others: Vec<Arc<Other>>,
}

impl Recorder {
    pub(super) fn new(catalogue: Arc<Catalogue>) -> Self {
        Self { catalogue, others: Vec::new() }
    }

    /// Also passes everything, unchanged, to a recorder that the service already has.
    ///
    /// `other` still needs its own upkeep. It gets the series that healthgate refuses too.
    #[must_use]
    pub fn and(mut self, other: impl metrics::Recorder + Send + Sync + 'static) -> Self {
        self.others.push(Arc::new(other));
        self
    }

    fn describe(&self, name: &KeyName, text: &str, forward: impl Fn(&Other)) {
        self.catalogue.describe(name.as_str(), text);
        self.others.iter().for_each(|other| forward(&**other));
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder").field("others", &self.others.len()).finish_non_exhaustive()
    }
}

impl metrics::Recorder for Recorder {
    fn describe_counter(&self, name: KeyName, unit: Option<Unit>, text: SharedString) {
        self.describe(&name, &text, |it| it.describe_counter(name.clone(), unit, text.clone()));
    }

    fn describe_gauge(&self, name: KeyName, unit: Option<Unit>, text: SharedString) {
        self.describe(&name, &text, |it| it.describe_gauge(name.clone(), unit, text.clone()));
    }

    fn describe_histogram(&self, name: KeyName, unit: Option<Unit>, text: SharedString) {
        self.describe(&name, &text, |it| it.describe_histogram(name.clone(), unit, text.clone()));
    }

    fn register_counter(&self, key: &Key, metadata: &Metadata<'_>) -> Counter {
        let own = match self.catalogue.register(Kind::Counter, key) {
            Some(Cell::Counter(cell)) => Counter::from_arc(cell),
            _ => Counter::noop(),
        };
        let others = self.others.iter().map(|other| other.register_counter(key, metadata));
        others.fold(own, |all, other| Arc::new(Both([all, other])).into())
    }

    fn register_gauge(&self, key: &Key, metadata: &Metadata<'_>) -> Gauge {
        let own = match self.catalogue.register(Kind::Gauge, key) {
            Some(Cell::Gauge(cell)) => Gauge::from_arc(cell),
            _ => Gauge::noop(),
        };
        let others = self.others.iter().map(|other| other.register_gauge(key, metadata));
        others.fold(own, |all, other| Arc::new(Both([all, other])).into())
    }

    fn register_histogram(&self, key: &Key, metadata: &Metadata<'_>) -> Histogram {
        let own = match self.catalogue.register(Kind::Histogram, key) {
            Some(Cell::Histogram(cell)) => Histogram::from_arc(cell),
            _ => Histogram::noop(),
        };
        let others = self.others.iter().map(|other| other.register_histogram(key, metadata));
        others.fold(own, |all, other| Arc::new(Both([all, other])).into())
    }
}

/// Two handles that act as one.
struct Both<T>([T; 2]);

impl CounterFn for Both<Counter> {
    fn increment(&self, value: u64) {
        self.0.iter().for_each(|counter| counter.increment(value));
    }

    fn absolute(&self, value: u64) {
        self.0.iter().for_each(|counter| counter.absolute(value));
    }
}

impl GaugeFn for Both<Gauge> {
    fn increment(&self, value: f64) {
        self.0.iter().for_each(|gauge| gauge.increment(value));
    }

    fn decrement(&self, value: f64) {
        self.0.iter().for_each(|gauge| gauge.decrement(value));
    }

    fn set(&self, value: f64) {
        self.0.iter().for_each(|gauge| gauge.set(value));
    }
}

impl HistogramFn for Both<Histogram> {
    fn record(&self, value: f64) {
        self.0.iter().for_each(|histogram| histogram.record(value));
    }

    fn record_many(&self, value: f64, count: usize) {
        self.0.iter().for_each(|histogram| histogram.record_many(value, count));
    }
}
