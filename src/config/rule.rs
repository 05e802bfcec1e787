//! A rule as it is written, and its validation.

use serde::Deserialize;

use super::fleet::OutlierSpec;
use super::name::check_name;
use super::values::{Count, Delay, Quantile, Share, Window};
use super::{Located, Problems, Span};
use crate::model::quantity::{Dimension, Quantity};
use crate::model::{Complaint, Criticality, OnUnknown, Probe, Role, Selector, Unit};
use crate::promql::{self, QueryError, Recordings};
use crate::rules::{Bound, Bounds, Limits, Operator, Rule};

#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct RuleSpec {
    pub(crate) name: Located<String>,
    pub(crate) metric: Option<Located<String>>,
    pub(crate) expr: Option<Located<String>>,
    pub(crate) source: Option<Located<SourceSpec>>,
    pub(crate) percentile: Option<Located<Quantile>>,
    pub(crate) share: Option<Located<String>>,
    pub(crate) finished: Option<Located<String>>,
    pub(crate) window: Option<Located<Window>>,
    pub(crate) by: Option<Located<Vec<String>>>,
    pub(crate) min_samples: Option<Located<Count>>,
    pub(crate) unit: Option<Located<Unit>>,
    pub(crate) minus: Option<Located<String>>,
    #[serde(rename = "...")]
    pub(crate) bounds: BoundsSpec,
    pub(crate) outlier: Option<Located<OutlierSpec>>,
    pub(crate) warn: Option<Located<BoundsSpec>>,
    pub(crate) recover: Option<Located<BoundsSpec>>,
    #[serde(default, rename = "for")]
    pub(crate) breach_for: Delay,
    #[serde(default)]
    pub(crate) recover_for: Delay,
    #[serde(default)]
    pub(crate) tolerate: Share,
    pub(crate) hold: Option<Delay>,
    pub(crate) on_unknown: Option<OnUnknown>,
    pub(crate) criticality: Option<Criticality>,
    pub(crate) probes: Option<Located<Vec<Probe>>>,
    pub(crate) description: Option<String>,
    pub(crate) runbook: Option<String>,
    /// It comes from a Prometheus rule file, so `expr` says what is wrong.
    #[serde(skip)]
    pub(crate) is_alert: bool,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct BoundsSpec {
    pub(crate) above: Option<Quantity>,
    pub(crate) at_least: Option<Quantity>,
    pub(crate) below: Option<Quantity>,
    pub(crate) at_most: Option<Quantity>,
    pub(crate) equals: Option<Quantity>,
    pub(crate) not_equals: Option<Quantity>,
    pub(crate) operator: Option<Operator>,
    pub(crate) threshold: Option<Quantity>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum SourceSpec {
    Local,
    Prometheus,
}

impl From<QueryError> for Complaint {
    fn from(error: QueryError) -> Self {
        Self::new(error.message, error.fix)
    }
}

impl Located<RuleSpec> {
    /// The rule, unless something is wrong with it.
    pub(crate) fn build(&self, recordings: &Recordings, problems: &mut Problems) -> Option<Rule> {
        let errors = problems.error_count();
        problems.accept(self.name.span, check_name(&self.name));
        self.refuse_stray_keys(problems);
        let (alert, measure, bounds) = match self.alert_parts(recordings, problems) {
            Some(parts) => (Some(parts.alert), Some(parts.measure), parts.bounds),
            None => (None, self.measure(recordings, problems), self.bounds.clone()),
        };
        let probes = build_probes(self.probes.as_ref(), false, problems);
        // With a key left out, the bounds that remain may only seem wrong.
        let limits = (!self.is_damaged).then(|| self.limits(&bounds, alert.is_some(), problems))?;
        let defaults = Role::default();
        let rule = Rule {
            name: self.name.value.clone(),
            measure: measure?,
            alert,
            limits,
            role: Role {
                probes: probes.unwrap_or(defaults.probes),
                criticality: self.criticality.unwrap_or(defaults.criticality),
                on_unknown: self.on_unknown.unwrap_or(defaults.on_unknown),
            },
            hold: self.hold.map(|it| it.0),
            description: self.description.as_deref().map(|text| text.trim().to_owned()),
            runbook: self.runbook.clone(),
        };
        (problems.error_count() == errors).then_some(rule)
    }

    /// Where the rule says what it reads.
    pub(crate) fn subject_span(&self) -> Span {
        self.metric.as_ref().or(self.expr.as_ref()).map_or(self.span, |subject| subject.span)
    }

    fn limits(&self, bounds: &BoundsSpec, is_alert: bool, problems: &mut Problems) -> Limits {
        let errors = problems.error_count();
        let mut nested = |spec: &Option<Located<BoundsSpec>>| {
            let Some(spec) = spec else { return (Bounds::default(), self.span) };
            let bounds = spec
                .build()
                .and_then(|bounds| if bounds.is_empty() { Err(no_bound()) } else { Ok(bounds) });
            (problems.accept(spec.span, bounds).unwrap_or_default(), spec.span)
        };
        let ((warn, warn_span), (recover, recover_span)) =
            (nested(&self.warn), nested(&self.recover));
        let bounds = problems.accept(self.span, bounds.build()).unwrap_or_default();

        let outlier =
            self.outlier.as_ref().and_then(|spec| problems.accept(spec.span, spec.build()));

        if problems.error_count() == errors {
            let edges: Vec<_> =
                [&bounds, &warn, &recover].into_iter().flat_map(Bounds::edge_values).collect();
            let healthy = || edges.iter().copied().filter(|value| bounds.admit(*value));
            if bounds.is_empty() && warn.is_empty() && outlier.is_none() && !is_alert {
                problems.accept::<()>(self.span, Err(no_bound()));
            } else if !recover.is_empty() && !healthy().any(|value| recover.admit(value)) {
                let why = format!(
                    "no value is both {bounds} and {recover}, so the rule could never recover"
                );
                problems.error(recover_span, why, "put `recover` on the healthy side of the bound");
            }
            for (key, inner, span) in
                [("warn", &warn, warn_span), ("recover", &recover, recover_span)]
            {
                if !inner.is_empty() && healthy().all(|value| inner.admit(value)) {
                    let why = format!(
                        "`{key}` has no effect: a value that passes `{bounds}` also passes `{inner}`"
                    );
                    problems.warn(span, why, "make it stricter than the rule's own bound");
                }
            }
        }
        let (breach_for, recover_for) = (self.breach_for.0, self.recover_for.0);
        let limits = Limits {
            unit: self.unit.as_ref().map(|it| it.value),
            bounds,
            warn,
            recover,
            outlier,
            tolerate: self.tolerate.0,
            breach_for,
            recover_for,
            damps_each_series: is_alert
                && self.tolerate.0 == 0.0
                && !(breach_for.is_zero() && recover_for.is_zero()),
        };
        if let Some(unit) = &self.unit
            && ![Dimension::Plain, unit.dimension].contains(&limits.dimension())
        {
            let why =
                format!("{} cannot be converted to the unit of the rule's bounds", unit.value);
            problems.error(unit.span, why, "correct `unit`, which is the metric's, or the bounds");
        }
        limits
    }
}

impl BoundsSpec {
    pub(super) fn is_empty(&self) -> bool {
        self.build().as_ref().is_ok_and(Bounds::is_empty)
    }

    pub(super) fn build(&self) -> Result<Bounds, Complaint> {
        if self.operator.is_some() != self.threshold.is_some() {
            return Err(Complaint::new(
                "`operator` and `threshold` go together",
                "add the one that is missing",
            ));
        }
        let keyed = [
            (Operator::Above, &self.above),
            (Operator::AtLeast, &self.at_least),
            (Operator::Below, &self.below),
            (Operator::AtMost, &self.at_most),
            (Operator::Equals, &self.equals),
            (Operator::NotEquals, &self.not_equals),
        ];
        let all =
            keyed.into_iter().chain(self.operator.map(|operator| (operator, &self.threshold)));
        let bounds = all.filter_map(|(operator, threshold)| {
            Some(Bound { operator, threshold: threshold.clone()? })
        });
        let bounds = Bounds(bounds.collect());
        check_satisfiable(&bounds).map(|()| bounds)
    }
}

pub(super) fn check_satisfiable(bounds: &Bounds) -> Result<(), Complaint> {
    // Thousands of criteria may bound one metric. Trimming the sorted values from both ends spares
    // testing each of them against each bound.
    let mut values: Vec<_> = bounds.edge_values().collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    let mut candidates = &values[..];
    for bound in &bounds.0 {
        let start = candidates.iter().position(|it| bound.admits(*it)).unwrap_or(0);
        let end = candidates.iter().rposition(|it| bound.admits(*it)).map_or(0, |last| last + 1);
        candidates = &candidates[start..end];
    }
    if bounds.is_empty() || candidates.iter().any(|value| bounds.admit(*value)) {
        return Ok(());
    }
    let fix =
        "a rule says what healthy looks like: for a range, the lower bound is the smaller number";
    Err(Complaint::new(format!("no value is {bounds}"), fix))
}

fn no_bound() -> Complaint {
    Complaint::new(
        "there is no bound",
        "add `below`, `at_most`, `above`, `at_least`, `equals` or `not_equals`",
    )
}

pub(super) fn build_probes(
    probes: Option<&Located<Vec<Probe>>>,
    is_check: bool,
    problems: &mut Problems,
) -> Option<Vec<Probe>> {
    let probes = probes?;
    if probes.is_empty() && !probes.is_damaged {
        problems.error(
            probes.span,
            "`probes` is empty",
            "to steer nothing, write `probes: [diagnostics]`",
        );
    }
    if !is_check && probes.contains(&Probe::Smoketest) {
        problems.error(
            probes.span,
            "only a check can be a smoketest",
            "remove `smoketest` from `probes`",
        );
    }
    Some(probes.value.clone())
}

pub(super) fn parse_selector(text: &Located<String>, problems: &mut Problems) -> Option<Selector> {
    problems.accept(text.span, promql::parse_selector(text).map_err(Complaint::from))
}
