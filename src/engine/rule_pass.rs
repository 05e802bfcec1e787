//! Judging one rule in each scope that is due: measuring, then outliers, then each scope's state.

use std::time::Duration;

use super::ejection::{GatePeers, Standing};
use super::entry::Entry;
use super::instance::Instance;
use super::outliers::{self, PeerValue, Peers};
use super::pool::Pool;
use super::pool_scan::PoolScan;
use super::rule_info::RuleInfo;
use super::rule_state::{Evaluation, Observed, RuleState, explain_gap};
use super::scope::Scope;
use crate::model::{Cause, INSTANCE_LABEL, Status};
use crate::rules::{Context, Measurement, Observation, Unknown};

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
    pub(super) comparison: &'a mut Comparison,
}

/// The instances' values for one rule with an `outlier`.
#[derive(Debug, Default)]
pub(super) struct Comparison {
    /// `None` until they are needed, and again once instances have come or gone.
    peers: Option<Peers>,
    /// Some value has changed since each instance was last held against its peers.
    has_changed: bool,
}

impl Comparison {
    /// For a pool whose instances have changed.
    pub(super) fn restarted() -> Self {
        Self { peers: None, has_changed: true }
    }
}

impl RulePass<'_> {
    /// Judges those of `candidates` that are due, if each can be judged alone.
    pub(super) fn judge_alone(&mut self, candidates: &[usize]) {
        if self.info.is_per_instance {
            let measured = self.measure_due(candidates.iter().copied(), false);
            self.judge_instances(measured);
        }
    }

    /// Judges the whole if it is due, and the instances as far as they depend on each other or on
    /// the clock. `counts` is whether the rule counts for instances. `scan` has ended, if there is one.
    pub(super) fn judge_all(
        &mut self,
        (whole, gate): (&mut Scope, Option<(&GatePeers, Duration)>),
        counts: bool,
        scan: Option<PoolScan>,
    ) {
        let context = whole.context(self.context);
        let is_relieved = !whole.readmission.is_serving();
        let Some(state) = whole.rule_mut(self.index) else { return };
        let reads_time = self.info.rule.measure.reads_time();
        let is_whole_due = scan.is_some() || state.is_due_in_round(self.info, self.evaluation);
        let mut shared = None;
        if !self.info.is_per_instance {
            let is_any_due = || self.states().any(|it| self.is_due(it));
            if !(is_whole_due || (counts && is_any_due())) {
                return;
            }
            let measured = self.split(shared.insert(self.info.measure(&self.context)), counts);
            self.judge_instances(measured);
        } else if reads_time {
            self.judge_instances(self.measure_due(0..self.pool.instances.len(), true));
        }
        // A rule that is measured once has just had all instances judged, on all their new values.
        if std::mem::take(&mut self.comparison.has_changed) && shared.is_none() {
            self.judge_affected_peers();
        }

        // A held whole is judged again once no instance is held DOWN.
        if is_whole_due || shared.is_some() || (state.is_held() && !self.is_any_held_down()) {
            let (scanned, gaps) = scan.map(|it| it.finish(self.info, &context)).unzip();
            let measurement = shared.or(scanned).unwrap_or_else(|| self.info.measure(&context));
            let has_held_instance =
                state.evidence.is_down() && !self.info.needs_all_sources && self.is_any_held_down();
            let other_gap = has_held_instance
                .then(|| Unknown::new(Cause::Stale, "an instance that breached it cannot be read"));
            let peers = gate.and_then(|(gate, interval)| {
                Some((self.compare_gate(state, &measurement, gate, is_relieved)?, interval))
            });
            let peers = peers.as_ref().map(|(peers, interval)| (peers, None, *interval));
            let ejection = self.evaluation.ejection.filter(|_| self.evaluation.is_gate);
            let observed =
                Observed { context, measurement, gaps, peers, ejection, other_gap, shared: None };
            state.judge(self.info, observed, self.evaluation);
        }
    }

    /// The rule's entry for the whole. An outlier exists only among instances, so the worst of
    /// them stands in where the rule's other keys find nothing worse.
    pub(super) fn whole_entry(&self, whole: &Scope) -> Option<Entry> {
        let (own, rule) = (whole.rule(self.index).filter(|it| it.is_judged())?, &self.info.rule);
        if rule.limits.outlier.is_none() || own.evidence.is_down() || self.evaluation.is_gate {
            return own.entry(rule, self.evaluation);
        }
        let has_only_outlier = outliers::only_bound(&rule.limits).is_some();
        let stands_in = |it: &&RuleState| {
            it.is_judged()
                && (has_only_outlier || (it.peer_standing().is_outlier && it.evidence.is_down()))
        };
        let states = self.states().filter(stands_in);
        let worst =
            states.reduce(|worst, it| if it.cmp_badness(worst).is_gt() { it } else { worst });
        worst.unwrap_or(own).entry(rule, self.evaluation)
    }

    /// Whether the rule's latest reading had series for any of `instances`.
    pub(super) fn has_series_of(&self, instances: &[usize]) -> bool {
        instances.iter().filter_map(|it| self.state(*it)).any(|state| state.has_series)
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

    fn is_due(&self, state: &RuleState) -> bool {
        state.is_due(self.evaluation.now.monotonic)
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
        (instance, self.info.measure(&self.context_of(instance)))
    }

    fn measure_due(
        &self,
        candidates: impl Iterator<Item = usize>,
        are_all_due: bool,
    ) -> Vec<Measured> {
        let is_due = |instance: &usize| {
            self.state(*instance).is_some_and(|it| are_all_due || self.is_due(it))
        };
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

    fn judge_instances(&mut self, measured: Vec<Measured>) {
        if measured.is_empty() {
            return;
        }
        self.compare(&measured);
        let (info, index, evaluation) = (self.info, self.index, self.evaluation);
        let peers = self.comparison.peers.as_ref();
        let mut neighbour = None;
        for (position, measurement) in measured {
            let Some((name, instance)) = self.pool.instances.get_index_mut(position) else {
                continue;
            };
            let (pool, interval) = (instance.pool(), instance.scrape_interval);
            let Instance { scope, sources, labels, is_outdated, .. } = instance;
            let view = self
                .context
                .view
                .of_instance(name, sources)
                .counting_from(scope.readmission.counts_from);
            let Some(state) = scope.rule_mut(index) else { continue };
            let observed = Observed {
                context: Context { view, ..self.context },
                measurement,
                peers: peers.map(|peers| (peers, pool, interval)),
                ejection: evaluation.ejection.filter(|_| !evaluation.is_gate),
                other_gap: None,
                gaps: None,
                shared: Some((labels, neighbour.as_deref())),
            };
            state.judge(info, observed, evaluation);
            neighbour = state.current_finding().filter(|it| it.status == Status::Unknown).cloned();
            if !std::mem::replace(is_outdated, true) {
                self.pool.worklist.unsettled.insert(position);
            }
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
        let outlier = rule.limits.outlier.as_ref()?;
        state.peer_standing_mut().value.update(outlier, measurement, can_hold);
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
        let all = peers.chain(unpolled).chain([(state.peer_standing().value, is_relieved)]);
        Some(Peers::of(all.map(|(value, is_relieved)| (None, value, is_relieved))))
    }

    /// Takes the new values into the comparison, if the rule has an `outlier`.
    fn compare(&mut self, measured: &[Measured]) {
        let Some(outlier) = &self.info.rule.limits.outlier else { return };
        let (hold, now) =
            (self.evaluation.hold_for(&self.info.rule), self.evaluation.now.monotonic);
        let mut peers = self.take_peers();
        for (index, measurement) in measured {
            let instance = &mut self.pool.instances[*index];
            let pool = instance.pool();
            if let Some(state) = instance.scope.rule_mut(self.index) {
                let (old, can_hold) =
                    (state.peer_standing().value, state.evidence.can_hold(hold, now));
                state.peer_standing_mut().value.update(outlier, measurement, can_hold);
                peers.replace(pool, old, state.peer_standing().value);
            }
        }
        *self.comparison = Comparison { peers: Some(peers), has_changed: true };
    }

    fn take_peers(&mut self) -> Peers {
        let instances = &self.pool.instances;
        let mut peers = self.comparison.peers.take().unwrap_or_else(|| {
            let value = |it: usize| {
                Some((instances[it].pool(), self.state(it)?.peer_standing().value, false))
            };
            Peers::of((0..instances.len()).filter_map(value))
        });
        let relieved = self.pool.relieved.iter().filter(|it| self.state(**it).is_some());
        peers.note_ejections(relieved.map(|it| instances[*it].pool()));
        peers
    }

    /// Judges each instance whose verdict the changes in its peers' values can change.
    fn judge_affected_peers(&mut self) {
        let limits = &self.info.rule.limits;
        if limits.outlier.is_none() {
            return;
        }
        let peers = self.take_peers();
        let is_affected = |index: &usize| {
            let pool = self.pool.instances[*index].pool();
            self.state(*index)
                .is_some_and(|it| it.peer_standing().is_affected(&peers, pool, limits))
        };
        let affected = (0..self.pool.instances.len()).filter(is_affected);
        let measured = affected.map(|index| self.measure(index)).collect();
        self.comparison.peers = Some(peers);
        self.judge_instances(measured);
        self.comparison.has_changed = false;
    }
}
