//! The settings of in-process recording.

use std::collections::BTreeMap;
use std::time::Duration;

use super::distribution::Precision;
use super::naming;

/// How a service's own metrics are recorded.
///
/// ```
/// use std::time::Duration;
///
/// let options = healthgate::RecorderOptions::default()
///     .significant_digits(3)
///     .correct_coordinated_omission("poll_seconds", Duration::from_millis(10));
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct RecorderOptions {
    pub(super) precision: Precision,
    pub(super) max_series: usize,
    /// In seconds, by the histogram's name.
    pub(super) expected_intervals: BTreeMap<String, f64>,
}

impl Default for RecorderOptions {
    fn default() -> Self {
        let precision = Precision::of_digits(2);
        Self { precision, max_series: 10_000, expected_intervals: BTreeMap::new() }
    }
}

impl RecorderOptions {
    /// The precision of percentiles, clamped to 1, 2 or 3. Default: 2.
    ///
    /// A percentile is never too low, and at most 6.3%, 0.79% or 0.098% too high. Each further
    /// digit takes up to eight times the memory.
    pub fn significant_digits(mut self, digits: u8) -> Self {
        self.precision = Precision::of_digits(digits);
        self
    }

    /// The most series that the service may register, and separately the most queues; at least 1.
    /// Default: 10,000.
    ///
    /// Series are never forgotten. Beyond the cap, new ones record nothing, which diagnostics and
    /// `/metrics` report.
    pub fn max_series(mut self, cap: usize) -> Self {
        self.max_series = cap.max(1);
        self
    }

    /// Corrects the percentiles of `histogram`, which must be in seconds, for coordinated omission.
    /// Default: off, as with an interval of zero.
    ///
    /// A loop that measures once every `expected_interval` takes no measurements while it is
    /// stalled. With this, a record of 1 s at an interval of 100 ms also stands for the 900, 800,
    /// ... 100 ms that were missed. Requests that arrive independently of each other need no
    /// correction, and would be made to look slower than they were.
    pub fn correct_coordinated_omission(
        mut self,
        histogram: &str,
        expected_interval: Duration,
    ) -> Self {
        let name = naming::metric_name(histogram);
        if expected_interval.is_zero() {
            self.expected_intervals.remove(&name);
        } else {
            self.expected_intervals.insert(name, expected_interval.as_secs_f64());
        }
        self
    }
}
