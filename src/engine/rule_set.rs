//! The plan's rules, and whether each counts for instances or only for the whole.

use std::sync::Arc;
use std::time::Duration;

use super::ejection::GatePeers;
use super::entry::Entry;
use super::pool::Pool;
use super::rule_pass::RulePass;
use super::rule_state::{Evaluation, RuleInfo};
use super::scope::Scope;
use crate::model::{OrderedMap, Visibility};
use crate::rules::{Context, Measure, Rule};
use crate::store::View;

#[derive(Debug, Default)]
pub(super) struct RuleSet {
    pub(super) infos: Vec<RuleInfo>,
    /// For each rule, whether its results are of instances, as far as has been seen.
    is_of_instances: Vec<bool>,
    /// For each rule, whether it counts in the instances' verdicts now.
    pub(super) applies_to_instances: Vec<bool>,
}

impl RuleSet {
    /// Switches to `rules`, and moves the states in `scopes` along. A rule takes over from the one
    /// of its name, or else from a removed one that read the same, as after a renaming.
    pub(super) fn adopt<'a>(
        &mut self,
        rules: &[Arc<Rule>],
        scopes: impl Iterator<Item = &'a mut Scope>,
    ) {
        let old = std::mem::take(self);
        let mut unclaimed: OrderedMap<_, _> = old
            .infos
            .iter()
            .enumerate()
            .map(|(index, it)| (it.rule.name.as_str(), index))
            .collect();
        let by_name: Vec<_> =
            rules.iter().map(|rule| unclaimed.swap_remove(rule.name.as_str())).collect();
        let mut removed = OrderedMap::<String, Vec<usize>>::default();
        for index in unclaimed.into_values() {
            removed.entry(old.infos[index].rule.measure.to_string()).or_default().push(index);
        }
        let mut take_removed = |rule: &Rule| {
            let alike = removed.get_mut(&rule.measure.to_string()).filter(|it| !it.is_empty())?;
            let same = alike.iter().position(|it| old.infos[*it].rule.limits == rule.limits);
            Some(alike.swap_remove(same.unwrap_or_default()))
        };
        let origins: Vec<_> = std::iter::zip(rules, by_name)
            .map(|(rule, origin)| origin.or_else(|| take_removed(rule)))
            .collect();

        self.infos = rules.iter().map(RuleInfo::new).collect();
        let is_of_instances = |(rule, origin): (&Arc<Rule>, &Option<usize>)| match origin {
            Some(index) if old.infos[*index].rule.measure == rule.measure => {
                old.is_of_instances[*index]
            }
            _ => rule.measure.is_per_instance() || matches!(rule.measure, Measure::FirstSource(_)),
        };
        self.is_of_instances = std::iter::zip(rules, &origins).map(is_of_instances).collect();
        self.applies_to_instances = self.is_of_instances.clone();
        scopes.for_each(|scope| scope.follow_reload(&old.infos, &self.infos, &origins));
    }

    /// Judges `candidates`, which are indices of instances, on the rules that need no other.
    pub(super) fn judge_alone(
        &self,
        pool: &mut Pool,
        candidates: &[usize],
        context: Context<'_>,
        evaluation: &Evaluation,
    ) {
        for (index, info) in self.infos.iter().enumerate() {
            RulePass { index, info, context, evaluation, pool }.judge_alone(candidates);
        }
    }

    /// Judges every scope that is due, and gives the entries of the whole. `origins` has the
    /// sources within this process.
    pub(super) fn judge_all(
        &mut self,
        (whole, gate): (&mut Scope, Option<(&GatePeers, Duration)>),
        pool: &mut Pool,
        candidates: &[usize],
        (context, origins): (Context<'_>, View<'_>),
        evaluation: &Evaluation,
    ) -> Vec<Entry> {
        let (mut entries, mut has_count_changed) = (Vec::with_capacity(self.infos.len()), false);
        for (index, info) in self.infos.iter().enumerate() {
            let mut pass = RulePass { index, info, context, evaluation, pool };
            let counted = self.applies_to_instances[index] || pass.has_instance_series();
            pass.judge_all((whole, gate), candidates, counted);
            entries.extend(pass.whole_entry(whole));

            let has_instance_series = pass.has_instance_series();
            if has_instance_series || whole.rule(index).is_some_and(|state| state.has_series) {
                self.is_of_instances[index] = has_instance_series;
            }
            // A metric that no instance has may yet turn out to be one of this process.
            let may_be_own =
                || origins.gaps(&info.wants).any(|gap| gap.visibility == Visibility::Unread);
            let counts = has_instance_series || (self.is_of_instances[index] && !may_be_own());
            has_count_changed |=
                std::mem::replace(&mut self.applies_to_instances[index], counts) != counts;
        }
        if has_count_changed {
            pool.instances.values_mut().for_each(|instance| instance.is_outdated = true);
        }
        entries
    }
}
