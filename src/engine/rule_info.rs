//! One of the plan's rules, with what the engine knows of it in all scopes alike.

use std::sync::Arc;

use super::budget::OverBudget;
use crate::model::{Cause, Want};
use crate::rules::{Context, Measurement, Rule, Unknown};
use crate::store::SourceInfo;

/// A rule, with what follows from its settings.
#[derive(Debug)]
pub(super) struct RuleInfo {
    pub(super) rule: Arc<Rule>,
    pub(super) wants: Vec<Want>,
    /// See [`Measure::is_per_instance`](crate::rules::Measure::is_per_instance).
    pub(super) is_per_instance: bool,
    /// Whether losing one source can tip it into a breach, as it can a sum or a share of series.
    pub(super) needs_all_sources: bool,
    /// Whether it counts in the instances' verdicts now.
    pub(super) applies_to_instances: bool,
    /// Present while its windows are not kept.
    pub(super) over_budget: Option<OverBudget>,
}

impl RuleInfo {
    pub(super) fn new(rule: &Arc<Rule>) -> Self {
        let measure = &rule.measure;
        Self {
            rule: Arc::clone(rule),
            wants: measure.wants(),
            is_per_instance: measure.is_per_instance(),
            needs_all_sources: measure.merges_instances() || rule.limits.tolerate > 0.0,
            applies_to_instances: false,
            over_budget: None,
        }
    }

    pub(super) fn measure(&self, context: &Context<'_>) -> Measurement {
        match self.over_budget {
            Some(it) => {
                Err(Unknown::new(Cause::OverBudget, format!("{}; {}", it.why(), OverBudget::FIX)))
            }
            None => self.rule.measure(context),
        }
    }

    pub(super) fn may_read(&self, source: &SourceInfo) -> bool {
        self.wants.iter().any(|want| source.can_offer(&want.selector))
    }
}
