//! All that the engine remembers, and how that follows a new plan.

use std::sync::Arc;
use std::time::Duration;

use super::budget::{self, Claim, Retry};
use super::checks::CheckState;
use super::entry::Entry;
use super::forced::ForcedStatus;
use super::gate::Gate;
use super::jobs::Jobs;
use super::journal::Journal;
use super::mode::Mode;
use super::origins::Origins;
use super::pause::Pauses;
use super::plan::Plan;
use super::pool::Pool;
use super::pool_membership::Change;
use super::probes::Latches;
use super::rule_set::RuleSet;
use super::scope::Scope;
use super::weight::Weight;
use crate::model::naming::UP;
use crate::model::{Labels, OrderedMap, Timestamp, Want};
use crate::source::scrape::Job;
use crate::store::{SourceId, Store, View};

/// The store, and the memory of every scope, job, check and probe.
#[derive(Debug)]
pub(crate) struct Engine {
    pub(super) mode: Mode,
    pub(super) plan: Plan,
    pub(super) store: Store,
    pub(super) jobs: Jobs,
    pub(super) origins: Origins,
    /// By key.
    pub(super) checks: OrderedMap<String, CheckState>,
    pub(super) rules: RuleSet,
    /// The sources of each job, in the order in which criteria search them.
    pub(super) precedence: Vec<Vec<SourceId>>,

    pub(super) whole: Scope,
    /// The whole's, as they were last gathered.
    pub(super) entries: Vec<Entry>,
    pub(super) gathered_at: Timestamp,
    pub(super) gate: Gate,
    pub(super) pool: Pool,
    /// The index of the rule at which the round over all series goes on.
    pub(super) next_rule: usize,
    pub(super) budget_retry: Retry,

    pub(super) latches: Latches,
    pub(super) forced: ForcedStatus,
    pub(super) weight: Weight,
    pub(super) journal: Journal,
    pub(super) is_warming_up: bool,
    /// When the wait for first readings began.
    pub(super) started_at: Timestamp,

    pub(super) pauses: Pauses,
    /// When the driver owes the next evaluation. Anything much later means a pause.
    pub(super) due: Timestamp,
    /// By when the sources should have been read again after the latest long pause.
    pub(super) caught_up_at: Option<Timestamp>,
    /// The length of a long pause that no report has told of yet.
    pub(super) paused_for: Option<Duration>,
}

impl Engine {
    pub(crate) fn new(plan: Plan, mode: Mode, now: Timestamp) -> Self {
        let mut engine = Self {
            mode,
            plan: Plan::default(),
            store: Store::new(Arc::default(), plan.max_series),
            jobs: Jobs::new(mode),
            origins: Origins::default(),
            checks: OrderedMap::default(),
            rules: RuleSet::default(),
            precedence: Vec::new(),
            whole: Scope::new(false),
            entries: Vec::new(),
            gathered_at: now,
            gate: Gate::default(),
            pool: Pool::default(),
            next_rule: 0,
            budget_retry: Retry::default(),
            latches: Latches::default(),
            forced: ForcedStatus::default(),
            weight: Weight::default(),
            journal: Journal::default(),
            is_warming_up: plan.warmup.is_some() && mode == Mode::Continuous,
            started_at: now,
            pauses: Pauses::default(),
            due: now + plan.evaluation_interval,
            caught_up_at: None,
            paused_for: None,
        };
        engine.adopt(plan, now);
        engine
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The kept series of one instance, or else of all sources.
    pub(crate) fn view(&self, instance: Option<&str>) -> View<'_> {
        let view = self.store.view();
        match instance.map(|name| self.pool.instances.get_key_value(name)) {
            Some(Some((name, instance))) => view.of_instance(name, &instance.sources),
            Some(None) => view.of_sources(&[]),
            None => view,
        }
    }

    /// The targets that could last not be connected to.
    pub(crate) fn gone_sources(&self) -> foldhash::HashSet<SourceId> {
        let targets = self.jobs.iter().flat_map(|job| job.targets.values());
        targets.filter(|target| target.is_gone()).map(|target| target.source).collect()
    }

    /// Switches to `plan`, keeping the windows and states of what it leaves unchanged.
    pub(super) fn adopt(&mut self, plan: Plan, now: Timestamp) {
        let interest = Arc::new(plan.interest());
        self.jobs.keeps_up = interest.wants_name(UP, &Labels::default());
        // The targets first: under their new labels, the new rules may still want their series.
        let renames = self.jobs.adopt(&plan.jobs, &mut self.store, now);
        self.store.reconfigure(interest, plan.max_series);
        self.origins.adopt(&plan, self.mode, &mut self.store);
        let fresh_for =
            plan.prometheus.as_ref().map_or(Duration::ZERO, |server| server.fresh_for());
        self.store.answers.reconfigure(plan.remote_queries(), self.mode.limit_age(fresh_for));

        let mut old = std::mem::take(&mut self.checks);
        let by_key: Vec<_> = plan.checks.iter().map(|check| old.swap_remove(&check.key)).collect();
        for (check, state) in std::iter::zip(&plan.checks, by_key) {
            // A check that is only renamed keeps its state.
            let mut renamed =
                || old.swap_remove_index(old.values().position(|it| it.check.kind == check.kind)?);
            let state = state.or_else(|| Some(renamed()?.1));
            self.checks.insert(check.key.clone(), CheckState::new(check, state));
        }

        let instances = self.pool.instances.values_mut().map(|instance| &mut instance.scope);
        self.rules.adopt(&plan.rules, instances.chain([&mut self.whole]));
        (self.plan, self.next_rule, self.budget_retry) = (plan, 0, Retry::default());
        self.pool.remote.update(&self.plan, &self.store.answers, now);
        self.rearrange(Change::Everything, &renames, now);
        self.enforce_budget(now);
    }

    /// Follows a change in the targets of one job.
    pub(super) fn adopt_targets(&mut self, changed: &Arc<Job>, now: Timestamp) {
        let current =
            |job: &Arc<Job>| Arc::clone(if job.name == changed.name { changed } else { job });
        let jobs: Vec<_> = self.jobs.iter().map(|state| current(&state.job)).collect();
        let renames = self.jobs.adopt(&jobs, &mut self.store, now);
        self.rearrange(Change::Targets, &renames, now);
    }

    /// Brings the scopes in line with the rules and the sources, and has them judged again.
    pub(super) fn rearrange(
        &mut self,
        change: Change,
        renames: &[(String, String)],
        now: Timestamp,
    ) {
        self.whole.cover_rules(&self.rules.infos, |_| true);
        self.pool.sync((&self.plan, &self.jobs, &self.rules.infos), change, renames, now);
        self.rules.follow_instances();
        self.precedence = self.origins.around(self.jobs.iter().map(|job| job.sources().collect()));
    }

    /// Keeps the windows of only those rules that `limits.max_samples` has room for.
    pub(super) fn enforce_budget(&mut self, now: Timestamp) {
        let (limit, rules) = (self.plan.max_samples, &mut self.rules.infos);
        if self.store.needed_samples() <= limit && !self.budget_retry.is_due(now) {
            return;
        }
        let claims = rules
            .iter()
            .map(|it| Claim { wants: &it.wants, was_refused: it.over_budget.is_some() });
        let refusals = budget::refusals(&claims.collect::<Vec<_>>(), self.store.view(), limit);
        let (mut is_new, mut has_changed) = (false, false);
        for (info, refusal) in std::iter::zip(&mut *rules, &refusals) {
            let was_refused = std::mem::replace(&mut info.over_budget, *refusal).is_some();
            is_new |= refusal.is_some() && !was_refused;
            has_changed |= refusal.is_some() != was_refused;
        }
        self.budget_retry.follow(is_new, refusals.iter().any(Option::is_some), now);
        if has_changed {
            // A refused rule keeps its series' latest values, by which its need is counted.
            let wants = rules.iter().flat_map(|info| {
                let latest = |want: &Want| Want::latest(want.selector.clone());
                info.wants.iter().map(if info.over_budget.is_some() { latest } else { Want::clone })
            });
            let gauge = self.plan.pending_gauge.clone().map(Want::latest);
            self.store.limit_windows(Arc::new(wants.chain(gauge).collect()));
            self.rearrange(Change::Everything, &[], now);
        }
    }

    /// The rules whose windows are not kept, by their indices in the plan.
    #[cfg(feature = "cli")]
    pub(crate) fn rules_over_budget(&self) -> impl Iterator<Item = (usize, budget::OverBudget)> {
        self.rules.infos.iter().enumerate().filter_map(|(index, it)| Some((index, it.over_budget?)))
    }
}
