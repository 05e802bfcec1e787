//! Holding measured values against a rule's bounds.

use std::cmp::Ordering;
use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use super::finding::{Finding, FindingContext, SeriesFinding};
use super::reading::Measurement;
use super::{Bounds, Observation, Outlier, Reading, Tally, Unknown};
use crate::model::quantity::Dimension;
use crate::model::{Cause, Labels, Status, Unit};

/// How many series a finding lists, so that a report stays small whatever a rule matches.
const LISTED_SERIES: usize = 10;

/// When a rule is healthy.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Limits {
    /// Outside these: DOWN.
    pub(crate) bounds: Bounds,
    /// Outside these: DEGRADED.
    pub(crate) warn: Bounds,
    /// Once DOWN, these must hold as well.
    pub(crate) recover: Bounds,
    /// A further bound, which follows from the other instances' values.
    pub(crate) outlier: Option<Outlier>,
    /// The unit that the rule states its metric to be in.
    pub(crate) unit: Option<Unit>,
    /// The share of series that may breach.
    pub(crate) tolerate: f64,
    pub(crate) breach_for: Duration,
    pub(crate) recover_for: Duration,
    /// `breach_for` and `recover_for` run for each series, as they do in Prometheus.
    pub(crate) damps_each_series: bool,
}

/// How a measurement stands against the bounds, before any damping.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Assessment {
    /// The error says why no series has a value.
    pub(crate) standing: Result<Standing, Unknown>,
    /// Some series is still waiting for readings.
    pub(crate) has_pending_series: bool,
    /// Some series has fewer than `min_samples`.
    pub(crate) has_sparse_series: bool,
    /// All series that breach, under [`Limits::damps_each_series`].
    pub(crate) breaching: Vec<Labels>,
    series: SmallVec<[SeriesFinding; 1]>,
    series_count: usize,
    breaching_count: usize,
    caveat: Option<String>,
}

/// What the series that have a value add up to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Standing {
    /// More series breach than `tolerate` allows.
    pub(crate) is_breached: bool,
    /// A series is outside `warn`, or breaches within `tolerate`.
    pub(crate) is_degraded: bool,
}

impl Limits {
    /// The dimension in which to show the rule's values.
    pub(crate) fn dimension(&self) -> Dimension {
        let thresholds = self.bounds.0.iter().chain(&self.warn.0).map(|bound| &bound.threshold);
        let floor = self.outlier.iter().flat_map(|outlier| &outlier.floor);
        let mut dimensions = thresholds.chain(floor).map(|threshold| threshold.dimension);
        dimensions.find(|dimension| *dimension != Dimension::Plain).unwrap_or(Dimension::Plain)
    }

    /// The unit to convert a metric's values from: the stated one, or else the one that `told` gives.
    /// Plain bounds are in the metric's own unit, and need none.
    pub(crate) fn conversion(&self, told: impl FnOnce() -> Option<Unit>) -> Option<Unit> {
        let dimension = Some(self.dimension()).filter(|it| *it != Dimension::Plain)?;
        self.unit.or_else(told).filter(|unit| unit.dimension == dimension && !unit.is_base())
    }

    /// Converts `observations` from the unit that the rule states.
    pub(super) fn convert(&self, mut observations: Vec<Observation>) -> Vec<Observation> {
        if let unit @ Some(_) = self.conversion(|| None) {
            observations.iter_mut().for_each(|it| it.reading = it.reading.clone().converted(unit));
        }
        observations
    }

    /// Whether `reading` breaches, leaving `recover` aside.
    pub(crate) fn is_breached_by(&self, reading: &Reading) -> bool {
        matches!(reading, Reading::Firing(_)) || self.bounds.are_breached_by(reading)
    }

    /// Whether the rule is UP for `value`, and for any below it that its peers may have.
    pub(super) fn passes_all_up_to(&self, value: f64) -> bool {
        let floor = |it: &Outlier| it.floor.as_ref().is_some_and(|floor| value <= floor.value);
        [&self.bounds, &self.warn, &self.recover].iter().all(|it| it.admit(value))
            && self.outlier.as_ref().is_none_or(floor)
    }

    /// From 1 where a value begins to come near a bound, to 0 at the bound. "Near" begins at
    /// `warn`, or else a quarter of the threshold away.
    pub(crate) fn headroom(&self, value: f64) -> f64 {
        let margin = self.bounds.margin(value);
        let zone = match self.warn.is_empty() {
            true => {
                self.bounds.0.iter().map(|it| it.threshold.value.abs() / 4.0).fold(0.0, f64::max)
            }
            false => margin - self.warn.margin(value),
        };
        match margin / zone {
            _ if !self.bounds.admit(value) => 0.0,
            share if zone > 0.0 && share < 1.0 => share,
            _ => 1.0,
        }
    }

    /// Whether the two agree on what is DOWN.
    pub(crate) fn eject_alike(&self, other: &Self) -> bool {
        (&self.bounds, &self.recover, &self.outlier, self.unit, self.tolerate)
            == (&other.bounds, &other.recover, &other.outlier, other.unit, other.tolerate)
    }

    fn status_of(&self, reading: &Reading, recovering: bool) -> Status {
        if self.is_breached_by(reading) || (recovering && self.recover.are_breached_by(reading)) {
            Status::Down
        } else if reading.cause().is_some() {
            Status::Unknown
        } else if self.warn.are_breached_by(reading) {
            Status::Degraded
        } else {
            Status::Up
        }
    }

    /// The worst known series sorts first, and unknown ones last.
    fn worse(&self, a: &SeriesFinding, b: &SeriesFinding) -> Ordering {
        let rank = |it: &SeriesFinding| match it.status {
            Status::Down => 0,
            Status::Degraded => 1,
            Status::Up => 2,
            // Of the reasons for having no value, a fault of the exporter is the one to show.
            _ if it.reading.cause().is_some_and(Cause::blames_exporter) => 3,
            _ => 4,
        };
        let nearest = if self.bounds.is_empty() { &self.warn } else { &self.bounds };
        let margin = |it: &SeriesFinding| {
            it.reading.number().map_or(f64::INFINITY, |value| nearest.margin(value))
        };
        rank(a).cmp(&rank(b)).then_with(|| margin(a).total_cmp(&margin(b)))
    }

    /// `is_down` makes `recover` apply as well.
    pub(crate) fn assess(&self, measurement: Measurement, is_down: bool) -> Assessment {
        let (observations, absence) = match measurement {
            Ok(observations) => (observations, None),
            Err(unknown) => (Vec::new(), Some(unknown)),
        };
        let caveat = observations.iter().find_map(|it| it.caveat.clone());
        let mut series: SmallVec<[_; 1]> = observations
            .into_iter()
            .map(|Observation { series, reading, .. }| SeriesFinding {
                status: self.status_of(&reading, is_down),
                series,
                reading,
            })
            .collect();
        let series_count = series.len();
        let known = series.iter().filter(|it| it.status != Status::Unknown).count();
        let breaching_count = series.iter().filter(|it| it.status == Status::Down).count();
        let warned = series.iter().any(|it| self.warn.are_breached_by(&it.reading));
        let [has_pending_series, has_sparse_series] = [Cause::Pending, Cause::TooFewSamples]
            .map(|cause| series.iter().any(|it| it.reading.cause() == Some(cause)));
        let breaching =
            series.iter().filter(|it| self.damps_each_series && it.status == Status::Down);
        let breaching = breaching.map(|it| it.series.without_name()).collect();
        if series_count > LISTED_SERIES {
            series.select_nth_unstable_by(LISTED_SERIES, |a, b| self.worse(a, b));
            series.truncate(LISTED_SERIES);
        }
        series.shrink_to_fit();
        series.sort_by(|a, b| self.worse(a, b));

        let standing = if known == 0 {
            Err(absence.unwrap_or_else(|| why_unknown(self, series.first())))
        } else {
            let is_breached = breaching_count as f64 / known as f64 > self.tolerate;
            let is_tolerated = breaching_count > 0 && (!is_breached || self.tolerate > 0.0);
            Ok(Standing { is_breached, is_degraded: warned || is_tolerated })
        };
        Assessment {
            standing,
            has_pending_series,
            has_sparse_series,
            breaching,
            series,
            series_count,
            breaching_count,
            caveat,
        }
    }
}

impl Assessment {
    pub(crate) fn worst_value(&self) -> Option<f64> {
        self.series.first()?.reading.number()
    }

    /// Lets only what the counts make certain stand. `is_warning_certain` is asked only if the value
    /// is outside `warn`.
    pub(crate) fn require_certainty(
        &mut self,
        tally: &Tally,
        tolerate: f64,
        is_warning_certain: impl FnOnce() -> bool,
    ) {
        if let Ok(standing) = &mut self.standing {
            let is_breached = tally.breaching as f64 / tally.judged.max(1) as f64 > tolerate;
            let is_tolerated = tally.breaching > 0 && !is_breached;
            *standing = Standing {
                is_breached,
                is_degraded: is_tolerated || (standing.is_degraded && is_warning_certain()),
            };
        }
    }

    /// `outcome` is the status after damping, or the reason that there is none.
    pub(crate) fn into_finding(
        self,
        outcome: Result<Status, Unknown>,
        context: FindingContext,
    ) -> Finding {
        let status = *outcome.as_ref().unwrap_or(&Status::Unknown);
        let context = FindingContext { unknown: outcome.err(), caveat: self.caveat, ..context };
        let count = |count: usize| count.try_into().unwrap_or(u32::MAX);
        Finding {
            status,
            series: self.series,
            series_count: count(self.series_count),
            breaching_count: count(self.breaching_count),
            context: (context != FindingContext::default()).then(|| Arc::new(context)),
        }
    }
}

fn why_unknown(limits: &Limits, worst: Option<&SeriesFinding>) -> Unknown {
    match worst.map(|it| &it.reading) {
        Some(Reading::Unknown(unknown)) => unknown.clone(),
        Some(Reading::Exceeds(least)) => Unknown::new(
            Cause::AboveBuckets,
            format!(
                "it is only known to exceed the histogram's last bucket, {}",
                limits.dimension().format(*least)
            ),
        ),
        Some(_) | None => Unknown::new(Cause::Missing, "there are no series"),
    }
}
