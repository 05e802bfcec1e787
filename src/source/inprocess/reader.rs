//! Values that a service hands over when asked, rather than as they change.

use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::naming;
use crate::model::text::{describe_panic, excerpt, shorten};
use crate::model::{DEFAULT_MAX_SERIES, Interest, Labels};
use crate::source::{Batch, MetricKind, Sample};

const MAX_ERROR_CHARS: usize = 300;

/// A service's own source of values, such as a pool's statistics. Closures are readers too.
///
/// ```
/// use healthgate::{Reader, Readings};
///
/// fn pool_reader() -> impl Reader {
///     |readings: &mut Readings| {
///         readings.gauge("pool_idle_connections", &[("pool", "orders")], 7.0);
///         Ok(())
///     }
/// }
/// ```
pub trait Reader: Send + Sync + 'static {
    /// Gives the current value of every series. One that is left out has vanished.
    ///
    /// # Errors
    ///
    /// After an error or a panic nothing of this reading is used, and the rules that depend on it
    /// are UNKNOWN. The error's text is shown to operators, so it should hold no secret.
    fn read(&self, readings: &mut Readings) -> Result<(), Box<dyn Error + Send + Sync>>;
}

impl<F> Reader for F
where
    F: Fn(&mut Readings) -> Result<(), Box<dyn Error + Send + Sync>> + Send + Sync + 'static,
{
    fn read(&self, readings: &mut Readings) -> Result<(), Box<dyn Error + Send + Sync>> {
        self(readings)
    }
}

/// Takes the values of one reading, and keeps those that rules use.
///
/// Characters that Prometheus does not allow in a name become `_`. Of a series that is given twice,
/// the first value counts.
#[derive(Debug)]
pub struct Readings {
    batch: Batch,
    samples: Vec<Sample>,
    kept: foldhash::HashSet<Labels>,
}

impl Readings {
    /// A value that may rise and fall, in base units: seconds, bytes, or a ratio from 0 to 1.
    pub fn gauge(&mut self, name: &str, labels: &[(&str, &str)], value: f64) {
        self.put(name, labels, value, MetricKind::Gauge);
    }

    /// A running total, for `rate()`. A drop counts as a restart.
    pub fn counter(&mut self, name: &str, labels: &[(&str, &str)], total: f64) {
        self.put(name, labels, total, MetricKind::Counter);
    }

    /// Every sample of `scrape`, histograms and summaries included. Timestamps are ignored.
    ///
    /// `prometheus-parse` silently drops or cuts some valid lines, such as those with `:` in a name
    /// or `,` in a label's value. To read a URL, a scrape job is the safer way.
    #[cfg(feature = "prometheus-parse")]
    pub fn scrape(&mut self, scrape: &prometheus_parse::Scrape) {
        use prometheus_parse::Value;

        for sample in &scrape.samples {
            let name = &sample.metric;
            let labels: Vec<_> = sample.labels.iter().map(|(a, b)| (&**a, &**b)).collect();
            let mut put_part = |name: &str, label, bound, value, kind| {
                let bound = super::text::number(bound);
                self.put(name, &[&labels[..], &[(label, &bound)]].concat(), value, kind);
            };
            match &sample.value {
                Value::Counter(value) => self.counter(name, &labels, *value),
                Value::Gauge(value) => self.gauge(name, &labels, *value),
                Value::Untyped(value) => self.put(name, &labels, *value, MetricKind::Untyped),
                Value::Histogram(buckets) => {
                    let name = format!("{name}_bucket");
                    for bucket in buckets {
                        put_part(
                            &name,
                            "le",
                            bucket.less_than,
                            bucket.count,
                            MetricKind::Histogram,
                        );
                    }
                }
                Value::Summary(parts) => {
                    for part in parts {
                        put_part(name, "quantile", part.quantile, part.count, MetricKind::Summary);
                    }
                }
            }
        }
    }

    fn put(&mut self, name: &str, labels: &[(&str, &str)], value: f64, kind: MetricKind) {
        self.batch.offered += 1;
        let name = naming::metric_name(name);
        if self.overflows() || !self.batch.interest.wants_name(&name, &Labels::default()) {
            return;
        }
        self.batch.names.insert(&name);
        let series = naming::with_job(&naming::series(&name, labels.iter().copied(), &[]));
        if !self.batch.interest.wants(&series) {
            return;
        }
        if self.kept.insert(series.clone()) {
            self.samples.push(Sample::new(series, value, kind));
        } else {
            let describe = || format!("`{}` was given twice", excerpt(&series.to_string()));
            self.batch.flaws.note(describe);
        }
    }

    fn overflows(&self) -> bool {
        self.kept.len() > DEFAULT_MAX_SERIES
    }
}

/// Takes one reading, or says why there is none.
pub(crate) fn read(reader: &dyn Reader, interest: &Arc<Interest>) -> Result<Batch, String> {
    let batch = Batch::of(interest, Vec::new());
    let mut readings = Readings { batch, samples: Vec::new(), kept: Default::default() };
    // Showing the error runs the service's code too.
    let attempt = || reader.read(&mut readings).map_err(|error| error.to_string());
    let outcome = catch_unwind(AssertUnwindSafe(attempt))
        .unwrap_or_else(|panic| Err(describe_panic(&*panic)));
    outcome.map_err(|why| shorten(&why, MAX_ERROR_CHARS))?;
    if readings.overflows() {
        return Err(format!(
            "rules select over {DEFAULT_MAX_SERIES} series; narrow their selectors"
        ));
    }
    Ok(Batch { samples: readings.samples.into_iter().collect(), ..readings.batch })
}
