//! The step that adds a bound from an instance's peers to a rule's own bounds.

use std::time::Duration;

use crate::model::{Cause, OrderedMap};
use crate::rules::{Bound, Limits, Measurement, Outlier, Unknown};

/// One instance's part in the comparison.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PeerStanding {
    pub(super) value: PeerValue,
    /// It breaches its peers' bound, or is still DOWN for having done so.
    pub(super) is_outlier: bool,
}

/// The value by which an instance is compared.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum PeerValue {
    #[default]
    Awaited,
    Absent,
    Known(f64),
}

impl PeerValue {
    pub(super) fn known(self) -> Option<f64> {
        if let Self::Known(value) = self { Some(value) } else { None }
    }

    /// Takes in a measurement. With `can_hold` a value stands through a gap in the readings, so
    /// that losing sight of some instances does not move the median for the others.
    pub(super) fn update(&mut self, outlier: &Outlier, measurement: &Measurement, can_hold: bool) {
        let value =
            measurement.as_ref().ok().and_then(|observations| outlier.value_of(observations));
        *self = match (value, lack_of_readings(measurement), *self) {
            (Some(value), ..) => Self::Known(value),
            (None, Some(_), Self::Known(_)) if can_hold => *self,
            (None, Some(Cause::Pending), _) => Self::Awaited,
            _ => Self::Absent,
        };
    }
}

/// Why there is no reading at all, if there is none.
fn lack_of_readings(measurement: &Measurement) -> Option<Cause> {
    let cause = match measurement {
        Ok(observations)
            if observations.iter().all(|it| it.reading.cause() == Some(Cause::Pending)) =>
        {
            Cause::Pending
        }
        Ok(_) => return None,
        Err(unknown) => unknown.cause,
    };
    cause.is_loss_of_sight().then_some(cause)
}

/// The values of one rule in each job.
#[derive(Debug, Default)]
pub(super) struct Peers(OrderedMap<Option<usize>, Group>);

#[derive(Debug, Default)]
struct Group {
    sorted: Vec<f64>,
    /// Some instance has yet to be read.
    is_incomplete: bool,
}

impl Peers {
    /// From each instance's pool and value.
    pub(super) fn of(instances: impl Iterator<Item = (Option<usize>, PeerValue)>) -> Self {
        let mut groups = OrderedMap::<_, Group>::default();
        for (pool, value) in instances {
            let group = groups.entry(pool).or_default();
            group.sorted.extend(value.known());
            group.is_incomplete |= value == PeerValue::Awaited;
        }
        groups.values_mut().for_each(|group| group.sorted.sort_by(f64::total_cmp));
        Self(groups)
    }

    pub(super) fn bound(
        &self,
        pool: Option<usize>,
        own: Option<f64>,
        limits: &Limits,
    ) -> Option<Bound> {
        limits.outlier.as_ref()?.bound(own, &self.0.get(&pool)?.sorted, limits.dimension())
    }

    /// Why an outlier cannot yet be known to have recovered.
    pub(super) fn gap(&self, pool: Option<usize>) -> Option<Unknown> {
        let is_incomplete = self.0.get(&pool).is_some_and(|group| group.is_incomplete);
        is_incomplete.then(|| Unknown::new(Cause::Pending, "its peers have not all been read yet"))
    }
}

/// `limits` with `bound` added. `scrape_interval` is the time in which all peers are scraped.
pub(super) fn with_bound(
    limits: &Limits,
    bound: Bound,
    own: Option<f64>,
    scrape_interval: Duration,
) -> Box<Limits> {
    let mut limits = Limits { outlier: None, ..limits.clone() };
    if own.is_none_or(|value| limits.bounds.admit(value)) {
        // Scrapes are spread, so in a slowdown of all, the first to be read looks like an outlier
        // until its peers have been read too.
        limits.breach_for = limits.breach_for.max(scrape_interval.mul_f64(1.5));
    }
    limits.bounds.0.push(bound);
    Box::new(limits)
}

/// The rule's `outlier`, if that is all that it has to judge by.
pub(super) fn only_bound(limits: &Limits) -> Option<&Outlier> {
    limits.outlier.as_ref().filter(|_| limits.bounds.is_empty() && limits.warn.is_empty())
}

/// For a scope that has no bound from peers: a rule without any other bound is then UNKNOWN.
pub(super) fn without_peers(limits: &Limits, measurement: Measurement) -> Measurement {
    let has_values = measurement.is_ok() && lack_of_readings(&measurement).is_none();
    let Some(outlier) = only_bound(limits).filter(|_| has_values) else { return measurement };
    let needed = outlier.min_peers;
    let detail = format!(
        "it needs {needed} other instances with values to compare with, and their median above 0"
    );
    Err(Unknown::new(Cause::TooFewSamples, detail))
}
