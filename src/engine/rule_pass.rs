//! Judging one rule in each scope that is due: measuring, then outliers, then each scope's state.

use std::time::Duration;

use super::ejection::{GatePeers, Standing};
use super::entry::Entry;
use super::instance::Instance;
use super::outliers::{self, PeerValue, Peers};
use super::pool::Pool;
use super::rule_state::{Evaluation, Observed, RuleInfo, RuleState, explain_gap};
use super::scope::Scope;
use crate::model::{Cause, INSTANCE_LABEL};
use crate::rules::{Context, Measurement, Observation, Outlier, Unknown};

/// An instance's index in the pool, and what the rule measured of it.
type Measured = (usize, Measurement);

pub(super) struct RulePass<'a> {
    /// The rule's place in the plan, and so in each scope.
    pub(super) index: usize,
    pub(super) info: &'a RuleInfo,
    /// With a view of the whole store.
    pub(super) context: Context<'a>,
    pub(super) evaluation: &'a Evaluation,
    pub(super) pool: &'a mut Pool,
}

impl RulePass<'_> {
    /// Judges those of `candidates` that are due, if each can be judged alone.
    pub(super) fn judge_alone(&mut self, candidates: &[usize]) {
        if !self.info.is_pool_wide() {
            let measured = self.measure_due(candidates.iter().copied(), false);
            self.judge_instances(measured);
        }
    }

    /// Judges every scope that is due. Only `candidates` can be, unless the rule is pool-wide or
    /// follows the clock. `counts` is whether the rule counts for instances.
    pub(super) fn judge_all(
        &mut self,
        (whole, gate): (&mut Scope, Option<(&GatePeers, Duration)>),
        candidates: &[usize],
        counts: bool,
    ) {
        let context = Context {
            view: self.context.view.counting_from(whole.readmission.counts_from),
            ..self.context
        };
        let is_relieved = !whole.readmission.is_serving();
        let Some(state) = whole.rule_mut(self.index) else { return };
        let everyone = 0..self.pool.instances.len();
        let is_whole_due = self.is_due(state, true);
        let (shared, measured) = if !self.info.is_per_instance {
            let is_any_due = || {
                everyone.clone().any(|it| self.state(it).is_some_and(|it| self.is_due(it, true)))
            };
            if !(is_whole_due || (counts && is_any_due())) {
                return;
            }
            let measurement = self.info.rule.measure(&self.context);
            let measured = self.split(&measurement, counts);
            (Some(measurement), measured)
        } else if self.info.is_pool_wide() || self.info.rule.measure.reads_time() {
            (None, self.measure_due(everyone, true))
        } else {
            (None, self.measure_due(candidates.iter().copied(), true))
        };
        self.judge_instances(measured);

        // A held whole is judged again once no instance is held DOWN.
        if is_whole_due || shared.is_some() || (state.is_held() && !self.is_any_held_down()) {
            let measurement = shared.unwrap_or_else(|| self.info.rule.measure(&context));
            let has_held_instance =
                state.evidence.is_down() && !self.info.needs_all_sources && self.is_any_held_down();
            let other_gap = has_held_instance
                .then(|| Unknown::new(Cause::Stale, "an instance that breached it cannot be read"));
            let peers = gate.and_then(|(gate, interval)| {
                Some((self.compare_gate(state, &measurement, gate, is_relieved)?, interval))
            });
            let peers = peers.as_ref().map(|(peers, interval)| (peers, None, *interval));
            let ejection = self.evaluation.ejection.filter(|_| self.evaluation.is_gate);
            let observed = Observed { context, measurement, peers, ejection, other_gap };
            state.judge(self.info, observed, self.evaluation);
        }
    }

    /// The rule's entry for the whole. An outlier exists only among instances, so the worst of
    /// them stands in where the rule's other keys find nothing worse.
    pub(super) fn whole_entry(&self, whole: &Scope) -> Option<Entry> {
        let own = whole.rule(self.index)?.entry.as_ref()?;
        let limits = &self.info.rule.limits;
        if limits.outlier.is_none() || own.evidence.is_down() || self.evaluation.is_gate {
            return Some(own.clone());
        }
        let has_only_outlier = outliers::only_bound(limits).is_some();
        let stands_in = |it: &&RuleState| {
            has_only_outlier || (it.peer_standing.is_outlier && it.evidence.is_down())
        };
        let entries = self.states().filter(stands_in).filter_map(|state| state.entry.as_ref());
        Some(
            entries
                .reduce(|worst, it| if it.cmp_badness(worst).is_gt() { it } else { worst })
                .unwrap_or(own)
                .clone(),
        )
    }

    pub(super) fn has_instance_series(&self) -> bool {
        self.states().any(|state| state.has_series)
    }

    fn is_any_held_down(&self) -> bool {
        let is_held_down = |it: &RuleState| it.is_held() && it.evidence.is_down();
        let held =
            (0..self.pool.instances.len()).filter(|it| self.state(*it).is_some_and(is_held_down));
        held.map(|index| &self.pool.instances[index]).any(Instance::counts_toward_cap)
    }

    fn is_due(&self, state: &RuleState, is_full: bool) -> bool {
        state.is_due(self.evaluation.now.monotonic, is_full)
            || (is_full && self.info.rule.measure.reads_time())
    }

    /// `None` if the instance is not listed, or the rule cannot be about it.
    fn state(&self, instance: usize) -> Option<&RuleState> {
        Some(&self.pool.instances[instance]).filter(|it| it.is_listed())?.scope.rule(self.index)
    }

    fn states(&self) -> impl Iterator<Item = &RuleState> {
        (0..self.pool.instances.len()).filter_map(|instance| self.state(instance))
    }

    fn context_of(&self, index: usize) -> Context<'_> {
        let view = self.context.view;
        let view = self.pool.instances.get_index(index).map_or(view, |(name, it)| {
            view.of_instance(name, &it.sources).counting_from(it.scope.readmission.counts_from)
        });
        Context { view, ..self.context }
    }

    fn measure(&self, instance: usize) -> Measured {
        (instance, self.info.rule.measure(&self.context_of(instance)))
    }

    fn measure_due(&self, candidates: impl Iterator<Item = usize>, is_full: bool) -> Vec<Measured> {
        let is_due =
            |instance: &usize| self.state(*instance).is_some_and(|it| self.is_due(it, is_full));
        candidates.filter(is_due).map(|instance| self.measure(instance)).collect()
    }

    /// Gives each instance the results of `whole` that carry its label.
    fn split(&self, whole: &Measurement, counts: bool) -> Vec<Measured> {
        let instances = &self.pool.instances;
        let owner = |it: &Observation| instances.get_index_of(it.series.get(INSTANCE_LABEL)?);
        let owned = || whole.iter().flatten().filter_map(|it| Some((owner(it)?, it)));
        if !counts && owned().next().is_none() {
            return Vec::new();
        }
        let mut parts = vec![Vec::new(); instances.len()];
        owned().for_each(|(instance, observation)| parts[instance].push(observation.clone()));

        let explain_absence = |instance| {
            let gap = self.context_of(instance).view.gaps(&self.info.wants).next();
            let reason = gap.as_ref().map(explain_gap).or_else(|| whole.as_ref().err().cloned());
            reason
                .unwrap_or_else(|| Unknown::new(Cause::Missing, "this instance has no such series"))
        };
        let parts =
            parts.into_iter().enumerate().filter(|(instance, _)| self.state(*instance).is_some());
        parts
            .map(|(instance, part)| {
                (instance, if part.is_empty() { Err(explain_absence(instance)) } else { Ok(part) })
            })
            .collect()
    }

    fn judge_instances(&mut self, mut measured: Vec<Measured>) {
        let (info, index, evaluation) = (self.info, self.index, self.evaluation);
        let limits = &info.rule.limits;
        let peers = limits.outlier.as_ref().filter(|_| !measured.is_empty());
        let peers = peers.map(|outlier| self.compare(outlier, &mut measured));

        for (position, measurement) in measured {
            let Some((name, instance)) = self.pool.instances.get_index_mut(position) else {
                continue;
            };
            let (pool, interval) = (instance.pool(), instance.scrape_interval);
            let Instance { scope, sources, is_outdated, .. } = instance;
            let view = self
                .context
                .view
                .of_instance(name, sources)
                .counting_from(scope.readmission.counts_from);
            let Some(state) = scope.rule_mut(index) else { continue };
            let observed = Observed {
                context: Context { view, ..self.context },
                measurement,
                peers: peers.as_ref().map(|peers| (peers, pool, interval)),
                ejection: evaluation.ejection.filter(|_| !evaluation.is_gate),
                other_gap: None,
            };
            state.judge(info, observed, evaluation);
            *is_outdated = true;
        }
    }

    /// Takes in a gate's new value, and gives it with its peers'. `None` without an `outlier`.
    fn compare_gate(
        &self,
        state: &mut RuleState,
        measurement: &Measurement,
        gate: &GatePeers,
        is_relieved: bool,
    ) -> Option<Peers> {
        let rule = &self.info.rule;
        let can_hold =
            state.evidence.can_hold(self.evaluation.hold_for(rule), self.evaluation.now.monotonic);
        state.peer_standing.value.update(rule.limits.outlier.as_ref()?, measurement, can_hold);
        let has_ejection = self.evaluation.ejection.is_some();
        let peers = gate.summaries().map(|peer| {
            let value = peer
                .entry(&rule.name)
                .and_then(|it| it.value)
                .map_or(PeerValue::Absent, PeerValue::Known);
            (
                value,
                has_ejection
                    && matches!(peer.standing, Standing::Ejected { .. } | Standing::OnTrial),
            )
        });
        let unpolled = gate.sample.is_none().then_some((PeerValue::Awaited, false));
        let all = peers.chain(unpolled).chain([(state.peer_standing.value, is_relieved)]);
        Some(Peers::of(all.map(|(value, is_relieved)| (None, value, is_relieved))))
    }

    /// Takes in the new values, and adds to `measured` each peer whose verdict they can change.
    fn compare(&mut self, outlier: &Outlier, measured: &mut Vec<Measured>) -> Peers {
        let (hold, now) =
            (self.evaluation.hold_for(&self.info.rule), self.evaluation.now.monotonic);
        for (instance, measurement) in measured.iter() {
            if let Some(state) = self.pool.instances[*instance].scope.rule_mut(self.index) {
                state.peer_standing.value.update(
                    outlier,
                    measurement,
                    state.evidence.can_hold(hold, now),
                );
            }
        }
        let everyone = 0..self.pool.instances.len();
        let pool_of = |instance: usize| self.pool.instances[instance].pool();
        let peers = Peers::of(everyone.clone().filter_map(|it| {
            Some((
                pool_of(it),
                self.state(it)?.peer_standing.value,
                !self.pool.instances[it].scope.readmission.is_serving(),
            ))
        }));

        let is_affected = |instance: usize, state: &RuleState| {
            state.peer_standing.is_affected(&peers, pool_of(instance), &self.info.rule.limits)
        };
        let others = everyone
            .filter(|it| measured.binary_search_by_key(it, |(instance, _)| *instance).is_err());
        let affected =
            others.filter(|it| self.state(*it).is_some_and(|state| is_affected(*it, state)));
        let affected: Vec<_> = affected.map(|instance| self.measure(instance)).collect();
        measured.extend(affected);
        peers
    }
}
