//! What measuring a rule yields.

use arcstr::ArcStr;

use crate::model::naming::family_of;
use crate::model::text::excerpt;
use crate::model::{Cause, Labels, Selector, Unit};

/// Why there is no value.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Unknown {
    pub(crate) cause: Cause,
    /// For operators. It may name selectors and label values, so it stays out of public bodies.
    pub(crate) detail: ArcStr,
}

impl Unknown {
    pub(super) fn needs_second_reading() -> Self {
        Self::new(Cause::Pending, arcstr::literal!("a window needs two readings"))
    }

    pub(super) fn needs_more_readings(selector: &Selector) -> Self {
        Self::new(Cause::Pending, format!("`{selector}` needs more readings"))
    }

    pub(super) fn mixed_counters(series: &Labels) -> Self {
        let detail = format!(
            "`{}` comes from several processes in turn; have one page add them up (Python: multiprocess \
             mode), or scrape each by itself",
            excerpt(family_of(series.name()))
        );
        Self::new(Cause::MixedCounters, detail)
    }

    pub(crate) fn new(cause: Cause, detail: impl Into<ArcStr>) -> Self {
        Self { cause, detail: detail.into() }
    }
}

/// What is known about one value.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Reading {
    /// Never NaN.
    Exact(f64),
    /// Only known to exceed this, as a percentile beyond a histogram's last bucket is.
    Exceeds(f64),
    /// A result of an alert, which breaches whatever its value.
    Firing(f64),
    /// An alert has its inputs, and no result.
    NoResult,
    Unknown(Unknown),
}

impl Reading {
    pub(crate) fn of(value: f64) -> Self {
        if value.is_nan() {
            return Self::unknown(
                Cause::NotANumber,
                "the value is NaN, as a ratio is without traffic",
            );
        }
        Self::Exact(value)
    }

    pub(crate) fn unknown(cause: Cause, detail: impl Into<ArcStr>) -> Self {
        Self::Unknown(Unknown::new(cause, detail))
    }

    pub(super) fn needs_second_reading() -> Self {
        Self::Unknown(Unknown::needs_second_reading())
    }

    pub(super) fn range_not_filled() -> Self {
        Self::unknown(Cause::Pending, "the range has not filled yet")
    }

    /// Why it is not known exactly.
    pub(crate) fn cause(&self) -> Option<Cause> {
        match self {
            Self::Exact(_) | Self::Firing(_) | Self::NoResult => None,
            Self::Exceeds(_) => Some(Cause::AboveBuckets),
            Self::Unknown(unknown) => Some(unknown.cause),
        }
    }

    /// In base units, for a reading that is in `unit`.
    pub(super) fn converted(self, unit: Option<Unit>) -> Self {
        match (self, unit) {
            (Self::Exact(value), Some(unit)) => Self::Exact(unit.to_base(value)),
            (Self::Exceeds(value), Some(unit)) => Self::Exceeds(unit.to_base(value)),
            (reading, _) => reading,
        }
    }

    /// The value, or the least that it can be.
    pub(crate) fn number(&self) -> Option<f64> {
        match *self {
            Self::Exact(value) | Self::Exceeds(value) => Some(value),
            Self::Firing(value) => Some(value).filter(|it| !it.is_nan()),
            Self::NoResult | Self::Unknown(_) => None,
        }
    }
}

/// The reading of one series, or of one `by` group.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Observation {
    pub(crate) series: Labels,
    pub(crate) reading: Reading,
    /// What is wrong with its series, whether or not the reading depends on that.
    pub(crate) caveat: Option<String>,
}

impl Observation {
    pub(super) fn new(series: Labels, reading: Reading) -> Self {
        Self { series, reading, caveat: None }
    }
}

/// At least one observation, or the reason that there is none.
pub(crate) type Measurement = Result<Vec<Observation>, Unknown>;
