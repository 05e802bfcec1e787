//! What a rule is, and how it turns stored series into a status.
//!
//! A rule goes through three steps on each evaluation: [`Measure`] reads values from the store,
//! [`Limits`] holds them against bounds, and [`Damper`] applies `for` and `recover_for`. None of
//! them does IO or reads a clock.

mod bound;
mod histogram;
mod judge;
mod measure;
mod percentile;
mod reading;
#[cfg(test)]
mod recorded_tests;

pub(crate) use bound::{Bound, Bounds, Operator};
pub(crate) use judge::{Damper, Finding, Limits, SeriesFinding};
pub(crate) use measure::{Context, Measure};
pub(crate) use percentile::Percentile;
use reading::Measurement;
pub(crate) use reading::{Observation, Reading, Unknown};

use crate::model::{Cause, Role};
use crate::promql::Query;

/// A validated rule: what healthy looks like for one figure.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Rule {
    pub(crate) name: String,
    pub(crate) measure: Measure,
    pub(crate) limits: Limits,
    pub(crate) role: Role,
    pub(crate) description: Option<String>,
    pub(crate) runbook: Option<String>,
}

impl Rule {
    pub(crate) fn measure(&self, context: &Context<'_>) -> Measurement {
        let mut observations = self.measure.measure(context)?;
        if let Measure::Expr { query, .. } = &self.measure {
            self.withhold_early_breaches(query, &mut observations, context);
        }
        Ok(observations)
    }

    /// Over a range that reaches back before the first scrape, Prometheus's `rate` is a fraction
    /// of the true one. A breach that is only due to that would eject a fleet on every restart.
    fn withhold_early_breaches(
        &self,
        query: &Query,
        observations: &mut [Observation],
        context: &Context<'_>,
    ) {
        let breaches = |it: &Observation| self.limits.bounds.are_breached_by(&it.reading);
        if query.ranges().is_empty() || !observations.iter().any(breaches) {
            return;
        }
        let Ok(projected) = query.project(context.store, context.now) else { return };
        let healthy = projected.into_iter().filter(|(_, value)| self.limits.bounds.admit(*value));
        let healthy: foldhash::HashSet<_> = healthy.map(|(series, _)| series).collect();
        for early in
            observations.iter_mut().filter(|it| breaches(it) && healthy.contains(&it.series))
        {
            early.reading = Reading::unknown(Cause::Pending, "the range has not filled yet");
        }
    }

    /// Whether `other` would have judged the past alike, so that it can take over this one's state.
    pub(crate) fn judges_like(&self, other: &Self) -> bool {
        self.measure == other.measure && self.limits == other.limits
    }
}
