//! What a rule is, and how it turns stored series into a status.
//!
//! A rule goes through three steps on each evaluation: [`Measure`] reads values from the store,
//! [`Limits`] holds them against bounds, and [`Damper`] applies `for` and `recover_for`. None of
//! them does IO or reads a clock.

mod bound;
mod context;
mod contradiction;
mod counts;
mod damper;
mod histogram;
mod judge;
mod measure;
mod outlier;
mod percentile;
mod reading;
#[cfg(test)]
mod recorded_tests;
mod scraped_histogram;
mod share;
mod stall;
mod summary;

use std::time::Duration;

pub(crate) use bound::{Bound, Bounds, Operator};
pub(crate) use context::Context;
pub(crate) use counts::{GroupCounts, Interval, Proof, Run, Tally};
pub(crate) use damper::Damper;
pub(crate) use judge::{Assessment, Finding, Limits, SeriesFinding};
pub(crate) use measure::Measure;
pub(crate) use outlier::Outlier;
pub(crate) use percentile::Percentile;
pub(crate) use reading::{Measurement, Observation, Reading, Unknown};
pub(crate) use share::Share;
pub(crate) use stall::Stall;

use crate::model::{Cause, OrderedMap, Role, Want};
use crate::promql::{Query, Unwatched};

/// A validated rule: what healthy looks like for one figure.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Rule {
    pub(crate) name: String,
    pub(crate) measure: Measure,
    pub(crate) limits: Limits,
    pub(crate) role: Role,
    /// In place of the configuration's `hold`.
    pub(crate) hold: Option<Duration>,
    pub(crate) description: Option<String>,
    pub(crate) runbook: Option<String>,
}

impl Rule {
    pub(crate) fn measure(&self, context: &Context<'_>) -> Measurement {
        let mut observations = self.measure.measure(context, &self.limits)?;
        if let Measure::Expr { query, .. } = &self.measure {
            self.withhold_early_verdicts(query, &mut observations, context);
        }
        Ok(observations)
    }

    /// Over a range that reaches back before the first scrape, Prometheus's `rate` is a fraction
    /// of the true one. Going by that would eject or admit a whole fleet on every restart, so a
    /// verdict that the unwatched part of a range could overturn is withheld.
    fn withhold_early_verdicts(
        &self,
        query: &Query,
        observations: &mut [Observation],
        context: &Context<'_>,
    ) {
        let is_young = |want: &Want| {
            context
                .select(&want.selector)
                .any(|it| !it.range(Duration::ZERO, want.span).is_watched())
        };
        if !query.wants().iter().filter(|want| !want.span.is_zero()).any(is_young) {
            return;
        }
        let Ok(others) = query.evaluate(context.view, context.now, Unwatched::Unbounded) else {
            return;
        };
        let others: OrderedMap<_, _> = others.into_iter().collect();
        let bounds = &self.limits.bounds;
        for observation in observations {
            let (Some(value), Some(&other)) =
                (observation.reading.number(), others.get(&observation.series))
            else {
                continue;
            };
            let is_overturned = if bounds.admit(value) {
                other.is_finite() && !bounds.admit(other)
            } else {
                !other.is_nan() && bounds.admit(other)
            };
            if is_overturned {
                observation.reading =
                    Reading::unknown(Cause::Pending, "the range has not filled yet");
            }
        }
    }
}
