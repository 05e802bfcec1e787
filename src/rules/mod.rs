//! What a rule is, and how it turns stored series into a status.
//!
//! A rule goes through three steps on each evaluation: [`Measure`] reads values from the store,
//! [`Limits`] holds them against bounds, and [`Damper`] applies `for` and `recover_for`. None of
//! them does IO or reads a clock.

mod alert;
mod annotation;
mod bound;
mod context;
mod contradiction;
mod counts;
mod criterion;
mod damper;
mod expression;
mod finding;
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
mod timeline;

use std::time::Duration;

pub(crate) use alert::Alert;
use annotation::Subject;
pub(crate) use bound::{Bound, Bounds, Operator};
pub(crate) use context::Context;
pub(crate) use counts::{GroupCounts, Interval, Proof, Run, Tally};
pub(crate) use damper::{Damper, SeriesDampers};
pub(crate) use finding::{Finding, FindingContext, SeriesFinding};
pub(crate) use judge::{Assessment, Limits};
pub(crate) use measure::{Measure, Sums};
pub(crate) use outlier::Outlier;
pub(crate) use percentile::Percentile;
pub(crate) use reading::{Measurement, Observation, Reading, Unknown};
pub(crate) use share::Share;
pub(crate) use stall::Stall;

use crate::model::Role;

/// A validated rule: what healthy looks like for one figure.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Rule {
    pub(crate) name: String,
    pub(crate) measure: Measure,
    /// Present if it was written as a Prometheus alert.
    pub(crate) alert: Option<Alert>,
    pub(crate) limits: Limits,
    pub(crate) role: Role,
    /// In place of the configuration's `hold`.
    pub(crate) hold: Option<Duration>,
    pub(crate) description: Option<String>,
    pub(crate) runbook: Option<String>,
}

impl Rule {
    pub(crate) fn measure(&self, context: &Context<'_>) -> Measurement {
        match &self.alert {
            Some(alert) => alert.measure(&self.measure, &self.limits, context),
            None => self.measure.measure(context, &self.limits),
        }
    }

    /// Whether any result breaches, so that it has no bound.
    pub(crate) fn expects_no_result(&self) -> bool {
        matches!(self.alert, Some(Alert::AnyResult { .. }))
    }

    pub(crate) fn description_for(&self, finding: &Finding) -> Option<String> {
        Some(self.fill_in(self.description.as_ref()?, finding, annotation::fill_text))
    }

    pub(crate) fn runbook_for(&self, finding: &Finding) -> Option<String> {
        Some(self.fill_in(self.runbook.as_ref()?, finding, annotation::fill_url))
    }

    /// Gives an alert's `text` the value and the labels of the worst series.
    fn fill_in(
        &self,
        text: &str,
        finding: &Finding,
        fill: fn(&str, Subject<'_>) -> String,
    ) -> String {
        let worst = finding.series.first().zip(finding.value());
        match self.alert {
            Some(_) => fill(text, worst.map(|(it, value)| (&it.series, value))),
            None => text.to_owned(),
        }
    }
}
