//! All that the engine remembers, and how that follows a new plan.

use std::sync::Arc;
use std::time::Duration;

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
use super::probes::Latches;
use super::rule_set::RuleSet;
use super::scope::Scope;
use super::weight::Weight;
use crate::model::naming::UP;
use crate::model::{Labels, OrderedMap, Timestamp};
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
    /// The whole's, as of the last full evaluation.
    pub(super) entries: Vec<Entry>,
    pub(super) gate: Gate,
    pub(super) pool: Pool,
    /// The rules or the instances have changed since the last full evaluation.
    pub(super) is_rearranged: bool,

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
            gate: Gate::default(),
            pool: Pool::default(),
            is_rearranged: true,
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
        self.plan = plan;
        self.pool.remote.update(&self.plan, &self.store.answers, now);
        self.rearrange(&renames, now);
    }

    /// Follows a change in the targets of one job.
    pub(super) fn adopt_targets(&mut self, changed: &Arc<Job>, now: Timestamp) {
        let current =
            |job: &Arc<Job>| Arc::clone(if job.name == changed.name { changed } else { job });
        let jobs: Vec<_> = self.jobs.iter().map(|state| current(&state.job)).collect();
        let renames = self.jobs.adopt(&jobs, &mut self.store, now);
        self.rearrange(&renames, now);
    }

    /// Brings the scopes in line with the rules and the sources, and has all of them judged again.
    pub(super) fn rearrange(&mut self, renames: &[(String, String)], now: Timestamp) {
        (0..self.rules.infos.len()).for_each(|index| self.whole.cover_rule(index, true));
        self.pool.sync(&self.plan, &self.jobs, &self.rules.infos, renames, now);
        self.precedence = self.origins.around(self.jobs.iter().map(|job| job.sources().collect()));
        self.is_rearranged = true;
    }
}
