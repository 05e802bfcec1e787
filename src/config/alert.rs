//! From an alert's expression to what its rule measures, and to its bound.

use super::rule::{BoundsSpec, RuleSpec, SourceSpec};
use super::{Located, Problems};
use crate::model::quantity::{Dimension, Quantity};
use crate::model::text::excerpt;
use crate::promql::{self, Query, Recordings, Threshold};
use crate::rules::{Alert, Measure};

/// The series in which Prometheus keeps the state of its alerts.
const ALERT_STATE_SERIES: [&str; 2] = ["ALERTS", "ALERTS_FOR_STATE"];

pub(super) struct AlertParts {
    pub(super) alert: Alert,
    pub(super) measure: Measure,
    /// An override's, or else the opposite of the alert's comparison.
    pub(super) bounds: BoundsSpec,
}

impl Located<RuleSpec> {
    /// `None` for an ordinary rule, and for an alert that an override has given a `metric`.
    pub(super) fn alert_parts(
        &self,
        recordings: &Recordings,
        problems: &mut Problems,
    ) -> Option<AlertParts> {
        let expr = self.expr.as_ref().filter(|_| self.is_alert && self.metric.is_none())?;
        let is_remote = self.source.as_ref().is_some_and(|it| it.value == SourceSpec::Prometheus);
        // A server's empty answer for such an X does not tell whether its inputs are there.
        let may_be_empty = |x: &str| {
            promql::has_condition(x) || ALERT_STATE_SERIES.iter().any(|it| x.contains(it))
        };
        let threshold =
            promql::threshold_of(expr).filter(|it| !(is_remote && may_be_empty(&it.subject)));
        let (subject, bounds) = match threshold {
            Some(it) if self.bounds.is_empty() => (it.subject.clone(), healthy_side(&it)),
            Some(it) => (it.subject, self.bounds.clone()),
            None => (expr.trim().to_owned(), self.bounds.clone()),
        };
        let mut alternatives = Vec::new();
        let measure = if is_remote {
            Measure::Remote(subject)
        } else {
            match parse(&subject, recordings) {
                Ok(query) => {
                    let operands = promql::alternatives(&subject);
                    if bounds.is_empty() && operands.len() > 1 {
                        let parsed = operands.iter().map(|it| parse(it, recordings).ok());
                        alternatives = parsed.collect::<Option<_>>().unwrap_or_default();
                    }
                    Measure::Expr { query, written: subject }
                }
                Err(why) => {
                    let name = excerpt(&self.name);
                    problems.warn(
                        expr.span,
                        format!("the alert `{name}` cannot be evaluated here, and stays UNKNOWN: {why}"),
                        format!("under `rule_overrides`, give `{name}` either `source: prometheus` or `disabled: true`"),
                    );
                    let why =
                        format!("{why}; override it with `source: prometheus` or `disabled: true`");
                    Measure::Unsupported { written: subject, why }
                }
            }
        };
        let alert =
            if bounds.is_empty() { Alert::AnyResult { alternatives } } else { Alert::Threshold };
        Some(AlertParts { alert, measure, bounds })
    }
}

fn parse(text: &str, recordings: &Recordings) -> Result<Query, String> {
    let query = Query::parse_with(text, recordings).map_err(|error| error.message)?;
    let mut names = query.wants().iter().filter_map(|want| want.selector.written_name());
    match names.find(|name| ALERT_STATE_SERIES.contains(name)).map(str::to_owned) {
        Some(name) => Err(format!("only Prometheus has the series `{name}`")),
        None => Ok(query),
    }
}

fn healthy_side(threshold: &Threshold) -> BoundsSpec {
    // Rounded for display, or `14.4 * 0.001` would show as 0.014400000000000001.
    let shown = format!("{:.11e}", threshold.number).parse().unwrap_or(threshold.number);
    BoundsSpec {
        operator: threshold.dropped.parse().ok(),
        threshold: Some(Quantity::described(threshold.number, Dimension::Plain, shown.to_string())),
        ..BoundsSpec::default()
    }
}
