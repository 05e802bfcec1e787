//! The plan's rules, and whether each counts for instances or only for the whole.

use std::sync::Arc;
use std::time::Duration;

use super::ejection::GatePeers;
use super::entry::Entry;
use super::pool::Pool;
use super::pool_scan::PoolScan;
use super::rule_info::RuleInfo;
use super::rule_pass::{Comparison, RulePass};
use super::rule_state::Evaluation;
use super::scope::Scope;
use crate::model::{OrderedMap, Visibility, Want};
use crate::rules::{Context, Measure, Rule};
use crate::store::View;

#[derive(Debug, Default)]
pub(super) struct RuleSet {
    pub(super) infos: Vec<RuleInfo>,
    /// For each rule, whether its results are of instances, as far as has been seen.
    is_of_instances: Vec<bool>,
    comparisons: Vec<Comparison>,
    /// For each rule, its entry for the whole. `None` until a round has come to it.
    entries: Vec<Option<Entry>>,
    /// Of the rule that the round is at, with whether that held the start as the scan began.
    scan: Option<(PoolScan, bool)>,
    /// A scan was given up, as instances came or went. The next must not stop, or none might end.
    is_scan_overdue: bool,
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
        for (info, applies) in std::iter::zip(&mut self.infos, &self.is_of_instances) {
            info.applies_to_instances = *applies;
        }
        self.entries = vec![None; rules.len()];
        scopes.for_each(|scope| scope.follow_reload(&old.infos, &self.infos, &origins));
    }

    /// For a pool in which instances have come or gone.
    pub(super) fn follow_instances(&mut self) {
        self.is_scan_overdue |= self.scan.take().is_some();
        self.comparisons = self.infos.iter().map(|_| Comparison::restarted()).collect();
    }

    pub(super) fn is_scanning(&self) -> bool {
        self.scan.is_some()
    }

    /// Those of the whole.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().flatten()
    }

    /// Whether each rule has been judged for the whole since it was adopted.
    pub(super) fn has_entries(&self) -> bool {
        self.entries.iter().all(Option::is_some)
    }

    /// Judges `candidates`, which are indices of instances, on the rules that need no other.
    pub(super) fn judge_alone(
        &mut self,
        pool: &mut Pool,
        candidates: &[usize],
        context: Context<'_>,
        evaluation: &Evaluation,
    ) {
        for index in 0..self.infos.len() {
            let (info, comparison) = (&self.infos[index], &mut self.comparisons[index]);
            let mut pass = RulePass { index, info, context, evaluation, pool, comparison };
            pass.judge_alone(candidates);
            if !info.applies_to_instances && pass.has_series_of(candidates) {
                self.apply_to_instances(index, true, pool);
            }
        }
    }

    /// Judges the rule at `index` in every scope that [`Self::judge_alone`] leaves. `origins` has
    /// the sources within this process. Gives whether it has had the time to.
    pub(super) fn judge_all(
        &mut self,
        index: usize,
        (whole, gate): (&mut Scope, Option<(&GatePeers, Duration)>),
        pool: &mut Pool,
        (context, origins): (Context<'_>, View<'_>),
        evaluation: &Evaluation,
        mut has_time: impl FnMut() -> bool,
    ) -> bool {
        let (info, comparison) = (&self.infos[index], &mut self.comparisons[index]);
        let is_own = |want: &Want| origins.visibilities(&want.selector).next().is_some();
        let can_scan = info.is_per_instance
            && info.over_budget.is_none()
            && pool.has_all_scraped_series
            && !info.wants.iter().any(is_own);
        if let Some(state) = whole.rule_mut(index)
            && can_scan
            && self.scan.is_none()
            && state.is_due_in_round(info, evaluation)
        {
            // From here on, the flag tells of readings that the scan may have missed.
            state.is_outdated = false;
            self.scan = Some((PoolScan::default(), state.holds_start));
        }
        if let Some((scan, _)) = &mut self.scan {
            let has_time = || self.is_scan_overdue || has_time();
            if !scan.advance((index, info), pool, whole.context(context), has_time) {
                return false;
            }
            self.is_scan_overdue = false;
        }

        let (scan, held_start) = self.scan.take().unzip();
        let missed = whole.rule(index).zip(held_start);
        let missed = missed.map(|(it, held_start)| (it.is_outdated, it.holds_start && !held_start));
        let mut pass = RulePass { index, info, context, evaluation, pool, comparison };
        let counted = info.applies_to_instances || pass.has_instance_series();
        pass.judge_all((whole, gate), counted, scan);
        if let Some((state, missed)) = whole.rule_mut(index).zip(missed) {
            (state.is_outdated, state.holds_start) = missed;
        }
        self.entries[index] = pass.whole_entry(whole);

        let has_instance_series = pass.has_instance_series();
        if has_instance_series || whole.rule(index).is_some_and(|state| state.has_series) {
            self.is_of_instances[index] = has_instance_series;
        }
        // A metric that no instance has may yet turn out to be one of this process.
        let may_be_own = || origins.gaps(&info.wants).any(|it| it.visibility == Visibility::Unread);
        let counts = has_instance_series || (self.is_of_instances[index] && !may_be_own());
        if !info.is_per_instance {
            pool.release_starts(index);
        }
        self.apply_to_instances(index, counts, pool);
        true
    }

    fn apply_to_instances(&mut self, index: usize, applies: bool, pool: &mut Pool) {
        if std::mem::replace(&mut self.infos[index].applies_to_instances, applies) != applies {
            pool.outdate_entries();
        }
    }
}
