//! What one reading of a source delivers.

use std::sync::Arc;

use super::inprocess::Distribution;
use crate::model::{Interest, Labels};

/// The wanted samples of one complete reading. A wanted series that is absent has vanished.
#[derive(Debug, Clone)]
pub(crate) struct Batch {
    /// What the source was asked for. It tells a new series from one that is newly wanted.
    pub(crate) interest: Arc<Interest>,
    /// At most one per series, with the source's own labels already attached.
    pub(crate) samples: Vec<Sample>,
    /// For each wanted in-process histogram, what it recorded since the last reading, if anything.
    pub(crate) recorded: Vec<(Labels, Distribution)>,
    /// How many samples the source offered, wanted or not.
    pub(crate) offered: usize,
    pub(crate) flaws: Flaws,
}

impl Batch {
    /// A flawless batch of those `samples` that `interest` wants.
    pub(crate) fn of(interest: &Arc<Interest>, mut samples: Vec<Sample>) -> Self {
        let offered = samples.len();
        samples.retain(|sample| interest.wants(&sample.series));
        let interest = Arc::clone(interest);
        Self { interest, samples, recorded: Vec::new(), offered, flaws: Flaws::default() }
    }
}

/// One value of one series.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sample {
    pub(crate) series: Labels,
    pub(crate) value: f64,
    pub(crate) kind: MetricKind,
}

/// The declared type of the family that a series belongs to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum MetricKind {
    #[default]
    Untyped,
    Counter,
    Gauge,
    Histogram,
    Summary,
}

/// Parts of a reading that were lost while the rest was used, such as malformed lines.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Flaws {
    count: usize,
    examples: Vec<String>,
}

impl Flaws {
    const MAX_EXAMPLES: usize = 5;

    /// Counts a flaw. `describe` runs only for the first few.
    pub(crate) fn note(&mut self, describe: impl FnOnce() -> String) {
        self.count += 1;
        if self.examples.len() < Self::MAX_EXAMPLES {
            self.examples.push(describe());
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn examples(&self) -> &[String] {
        &self.examples
    }
}
