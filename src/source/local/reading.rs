//! One reading in the making: what is wanted, what was found, and why the rest was not.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use super::{JOB, names};
use crate::model::text::excerpt;
use crate::model::{Interest, Labels, NAME_LABEL};
use crate::source::{Batch, Flaws, MetricKind, Sample};

/// Why a figure is not to be had, and the fix.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Unavailable(pub(super) String);

impl Unavailable {
    pub(super) fn at(path: &Path, problem: impl Display) -> Self {
        Self(format!("{}: {problem}", excerpt(&path.to_string_lossy())))
    }
}

pub(super) type Result<T> = std::result::Result<T, Unavailable>;

pub(super) struct Reading {
    interest: Arc<Interest>,
    wanted: Vec<&'static str>,
    samples: Vec<Sample>,
    flaws: Flaws,
}

impl Reading {
    pub(super) fn new(interest: &Arc<Interest>) -> Self {
        Self {
            interest: Arc::clone(interest),
            wanted: names::METRICS.iter().copied().filter(|it| is_wanted(interest, it)).collect(),
            samples: Vec::new(),
            flaws: Flaws::default(),
        }
    }

    /// Whether this metric, or any of this family, is wanted.
    pub(super) fn wants(&self, pattern: &str) -> bool {
        self.wanted.iter().any(|name| names::covers(pattern, name))
    }

    /// As [`Self::wants`], for the series with these labels.
    pub(super) fn wants_with(&self, pattern: &str, labels: &[(&str, &str)]) -> bool {
        let mut names = self.wanted.iter().filter(|name| names::covers(pattern, name));
        names.any(|name| self.interest.wants(&series(name, labels)))
    }

    /// Runs `read` if `pattern` is wanted, and notes its failure as a flaw.
    pub(super) fn attempt(&mut self, pattern: &str, read: impl FnOnce(&mut Self) -> Result<()>) {
        if self.wants(pattern)
            && let Err(Unavailable(why)) = read(self)
        {
            self.flaws.note(|| format!("{pattern}: {why}"));
        }
    }

    pub(super) fn put_with(&mut self, name: &str, labels: &[(&str, &str)], value: f64) {
        let kind = if name.ends_with("_total") { MetricKind::Counter } else { MetricKind::Gauge };
        self.samples.push(Sample::new(series(name, labels), value, kind));
    }

    #[cfg(target_os = "linux")]
    pub(super) fn put(&mut self, name: &str, value: f64) {
        self.put_with(name, &[], value);
    }

    pub(super) fn finish(self) -> Batch {
        Batch { flaws: self.flaws, ..Batch::of(&self.interest, self.samples) }
    }
}

/// Where the name alone tells the series, a selector for a scraped target's `instance` or other
/// labels is seen not to be meant for it.
pub(super) fn is_wanted(interest: &Interest, name: &str) -> bool {
    let series = series(name, &[]);
    if names::covers(names::HOST_DISK, name) || names::covers(names::HOST_PRESSURE, name) {
        interest.wants_name(name, &series)
    } else {
        interest.wants(&series)
    }
}

/// `part / whole`, from 0 to 1. Where there is no room at all, it is all taken.
pub(super) fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).clamp(0.0, 1.0) } else { 1.0 }
}

fn series(name: &str, labels: &[(&str, &str)]) -> Labels {
    Labels::new([(NAME_LABEL, name), ("job", JOB)].into_iter().chain(labels.iter().copied()))
}
