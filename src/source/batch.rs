//! What one reading of a source delivers.

use std::hash::BuildHasher;
use std::sync::Arc;

use super::inprocess::Distribution;
use super::samples::{Sample, Samples};
use crate::model::naming::family_of;
use crate::model::{Interest, Labels, Unit};

/// The wanted samples of one complete reading. A wanted series that is absent has vanished.
#[derive(Debug, Clone)]
pub(crate) struct Batch {
    /// What the source was asked for. It tells a new series from one that is newly wanted.
    pub(crate) interest: Arc<Interest>,
    /// With the source's own labels already attached.
    pub(crate) samples: Samples,
    /// For each wanted in-process histogram, what it recorded since the last reading, if anything.
    pub(crate) recorded: Vec<(Labels, Distribution)>,
    /// How many samples the source offered, wanted or not.
    pub(crate) offered: usize,
    /// At least the wanted names that it offered, even where no series of theirs was wanted.
    pub(crate) names: NameSet,
    pub(crate) units: DeclaredUnits,
    /// When the reading began, in seconds since the Unix epoch, to hold start times against.
    pub(crate) wall: Option<f64>,
    /// The source shows each counter from its creation on, so a new family is no late one.
    pub(crate) shows_all_counters: bool,
    pub(crate) flaws: Flaws,
}

impl Batch {
    /// A flawless batch of those `samples` that `interest` wants.
    pub(crate) fn of(interest: &Arc<Interest>, samples: Vec<Sample>) -> Self {
        let (offered, mut names) = (samples.len(), NameSet::default());
        samples.iter().for_each(|sample| names.insert(sample.series.name()));
        Self {
            interest: Arc::clone(interest),
            samples: samples.into_iter().filter(|it| interest.wants(&it.series)).collect(),
            recorded: Vec::new(),
            offered,
            names,
            units: DeclaredUnits::default(),
            wall: None,
            shows_all_counters: false,
            flaws: Flaws::default(),
        }
    }
}

/// Names of series, as hashes.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct NameSet(foldhash::HashSet<u64>);

impl NameSet {
    /// A name beyond these is taken not to have been offered.
    const MAX_NAMES: usize = 100_000;

    pub(crate) fn insert(&mut self, name: &str) {
        if self.0.len() < Self::MAX_NAMES {
            self.0.insert(Self::hash(name));
        }
    }

    pub(crate) fn contains(&self, name: &str) -> bool {
        self.0.contains(&Self::hash(name))
    }

    fn hash(name: &str) -> u64 {
        foldhash::quality::FixedState::default().hash_one(name)
    }
}

/// What `# UNIT` says of the wanted families whose names do not say it.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct DeclaredUnits(Vec<(Box<str>, Unit)>);

impl DeclaredUnits {
    const MAX_FAMILIES: usize = 1000;

    pub(crate) fn declare(&mut self, family: &str, unit: Unit) {
        if self.0.len() < Self::MAX_FAMILIES && self.of(family).is_none() {
            self.0.push((family.into(), unit));
        }
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        other.0.iter().for_each(|(family, unit)| self.declare(family, *unit));
    }

    /// For the series of this name.
    pub(crate) fn of(&self, name: &str) -> Option<Unit> {
        let mut declared = self.0.iter();
        declared
            .find(|(family, _)| **family == *name || **family == *family_of(name))
            .map(|it| it.1)
    }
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
