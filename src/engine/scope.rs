//! One thing that gets a verdict: the whole service, or one instance of it.

use smallvec::SmallVec;

use super::ejection::Readmission;
use super::entry::{Detail, Entry};
use super::evidence::{Evidence, combine};
use super::rule_info::RuleInfo;
use super::rule_state::{Evaluation, RuleState};
use super::saved::{SavedEntry, SavedScope};
use crate::model::{OrderedMap, Probe, Status, Timestamp, Visibility};
use crate::rules::Context;
use crate::source::scrape::Job;

#[derive(Debug)]
pub(super) struct Scope {
    /// `Unread`, which shows as STARTING, until its hard jobs and checks have answered. Then `Lost`
    /// while any entry is.
    pub(super) visibility: Visibility,
    /// It was serving when healthgate last stopped, and that was within the hold.
    was_serving: bool,
    /// Its hard jobs and checks have answered, and it stays `Unread` only for its rules' sake.
    has_answered: bool,
    /// In the order of the plan's rules. `None` where a rule cannot be about this scope.
    pub(super) rules: Vec<Option<RuleState>>,
    pub(super) readmission: Readmission,
    /// Its `scrape:JOB` rules and its checks.
    others: Vec<Other>,
}

#[derive(Debug)]
struct Other {
    key: String,
    evidence: Evidence,
    /// `None` if it was restored, and has not been judged since.
    entry: Option<Entry>,
}

impl Scope {
    pub(super) fn new(was_serving: bool) -> Self {
        let (rules, readmission, others) = Default::default();
        Self {
            visibility: Visibility::Unread,
            was_serving,
            has_answered: false,
            rules,
            readmission,
            others,
        }
    }

    pub(super) fn has_started(&self) -> bool {
        self.visibility != Visibility::Unread
    }

    /// Whether a new entry must wait for a reading before it can take the scope out.
    pub(super) fn is_serving(&self) -> bool {
        self.has_started() || self.was_serving
    }

    /// `context`, in which requests count from the scope's latest trial on.
    pub(super) fn context<'a>(&self, context: Context<'a>) -> Context<'a> {
        Context { view: context.view.counting_from(self.readmission.counts_from), ..context }
    }

    fn new_evidence(&self) -> Evidence {
        Evidence::unread(self.is_serving())
    }

    /// Gives each of `rules` a state if it `applies`, and none otherwise. All are judged again.
    pub(super) fn cover_rules(&mut self, rules: &[RuleInfo], applies: impl Fn(&RuleInfo) -> bool) {
        let evidence = self.new_evidence();
        self.rules.reserve_exact(rules.len().saturating_sub(self.rules.len()));
        self.rules.resize_with(rules.len(), || None);
        for (state, info) in std::iter::zip(&mut self.rules, rules) {
            *state =
                applies(info).then(|| state.take().unwrap_or_else(|| RuleState::new(evidence)));
            state.iter_mut().for_each(|state| state.is_outdated = true);
        }
    }

    /// Moves each rule's state to its place in `new`. `origins` has each new rule's index in `old`.
    pub(super) fn follow_reload(
        &mut self,
        old: &[RuleInfo],
        new: &[RuleInfo],
        origins: &[Option<usize>],
    ) {
        let mut states = std::mem::take(&mut self.rules);
        let carry = |(info, origin): (&RuleInfo, &Option<usize>)| {
            let mut state = states.get_mut((*origin)?)?.take()?;
            state.follow_edit(&old[(*origin)?].rule, &info.rule);
            Some(state)
        };
        self.rules = std::iter::zip(new, origins).map(carry).collect();
    }

    /// Has each rule judged again of which `is_affected`.
    pub(super) fn outdate(&mut self, rules: &[RuleInfo], is_affected: impl Fn(&RuleInfo) -> bool) {
        for (state, info) in std::iter::zip(&mut self.rules, rules) {
            state
                .iter_mut()
                .for_each(|state| state.is_outdated = state.is_outdated || is_affected(info));
        }
    }

    /// Has the rules with a running timer judged again. Gives whether there are any.
    pub(super) fn outdate_timers(&mut self) -> bool {
        let running = self.rules.iter_mut().flatten().filter(|state| state.has_timer());
        running.map(|state| state.is_outdated = true).count() > 0
    }

    /// Has the rules that count requests start afresh, as a trial begins.
    pub(super) fn count_afresh(&mut self) {
        self.rules.iter_mut().flatten().for_each(RuleState::count_afresh);
    }

    pub(super) fn rule(&self, index: usize) -> Option<&RuleState> {
        self.rules.get(index)?.as_ref()
    }

    pub(super) fn rule_mut(&mut self, index: usize) -> Option<&mut RuleState> {
        self.rules.get_mut(index)?.as_mut()
    }

    fn rule_states(&self) -> impl Iterator<Item = &RuleState> {
        self.rules.iter().flatten()
    }

    /// Whether any rule must be judged again.
    pub(super) fn is_due(&self, now: Timestamp) -> bool {
        self.rule_states().any(|state| state.is_due(now))
    }

    /// Whether some rule was DOWN before a restart, and has not been judged since.
    pub(super) fn has_unjudged_breach(&self) -> bool {
        self.rule_states().any(|state| !state.is_judged() && state.evidence.is_down())
    }

    /// Whether any entry is DOWN, or a `for` is running.
    pub(super) fn has_breach(&self) -> bool {
        self.rule_states().any(RuleState::has_breach)
            || self.others.iter().any(|it| it.evidence.is_down())
    }

    /// Judges the scope's jobs and checks. Any that is not among `details` is forgotten.
    pub(super) fn judge_others(
        &mut self,
        details: impl Iterator<Item = Detail>,
        evaluation: &Evaluation,
    ) {
        let details: SmallVec<[_; 2]> = details.collect();
        if !details.iter().map(Detail::key).eq(self.others.iter().map(|other| &other.key)) {
            self.adopt_others(&details);
        }
        for (detail, Other { evidence, entry, .. }) in std::iter::zip(details, &mut self.others) {
            let Some((status, read_at)) = detail.reading() else { continue };
            match read_at {
                Ok(at) => *evidence = Evidence::read(status.into(), at),
                Err(cause) => evidence.miss(cause, evaluation.hold, evaluation.now.monotonic),
            }
            let hold = evidence.hold(evaluation.hold, evaluation.now);
            *entry = Some(Entry::new(detail, status, *evidence, hold));
        }
    }

    /// Makes `others` one for each of `details`, with the evidence that was there for its key.
    fn adopt_others(&mut self, details: &[Detail]) {
        let mut old: OrderedMap<_, _> =
            self.others.iter().map(|it| (&*it.key, it.evidence)).collect();
        let known: Vec<_> = details.iter().map(|detail| old.swap_remove(detail.key())).collect();
        // Renaming a job must not bring its dead targets back.
        let failed_job =
            old.iter().find(|(key, it)| key.starts_with(Job::RULE_PREFIX) && it.is_down());
        let other = |(detail, known): (&Detail, Option<Evidence>)| {
            let evidence = known.unwrap_or_else(|| match detail {
                // Waiting for a check's first result is what STARTING is for, not `on_unknown`.
                Detail::Check(_) => Evidence::unread(true),
                _ => failed_job.map_or(self.new_evidence(), |(_, it)| *it),
            });
            Other { key: detail.key().to_owned(), evidence, entry: None }
        };
        self.others = std::iter::zip(details, known).map(other).collect();
    }

    pub(super) fn other_entries(&self) -> impl Iterator<Item = &Entry> {
        self.others.iter().filter_map(|other| other.entry.as_ref())
    }

    /// When the first timer or hold runs out.
    pub(super) fn next_due(&self, evaluation: &Evaluation) -> Option<Timestamp> {
        let holds =
            self.others.iter().filter_map(|other| other.evidence.hold_ends(evaluation.hold));
        self.rule_states().filter_map(|state| state.due).chain(holds).min()
    }

    /// Follows `entries`. `is_waiting` if something besides them holds the start.
    ///
    /// A scope that has started stays so: a job that a reload adds must not take it out.
    pub(super) fn update_visibility(
        &mut self,
        entries: &[Entry],
        is_waiting: bool,
        now: Timestamp,
    ) {
        if !self.has_started() {
            let had_answered = self.has_answered;
            self.has_answered = !is_waiting && !entries.iter().any(Entry::holds_start);
            if !had_answered {
                self.rules.iter_mut().flatten().for_each(|it| it.holds_start = it.is_outdated);
            }
            // An UP must not rest on rules that have yet to see the first answer.
            if !self.has_answered || self.rule_states().any(|it| it.holds_start) {
                return;
            }
            self.has_answered = false;
        }
        let lost_since = entries.iter().filter_map(|it| it.evidence.visibility.lost_since()).min();
        self.visibility =
            lost_since.map_or(Visibility::Read { at: now }, |since| Visibility::Lost { since });
    }

    /// The answer to `probe`, before any cap, latch or override.
    pub(super) fn status(&self, entries: &[Entry], probe: Probe) -> Status {
        let mut counted = entries.iter().filter(|entry| entry.counts_in(probe));
        if self.has_started() || probe == Probe::Live {
            return combine(counted.map(|entry| entry.effect_on(probe)));
        }
        let is_down = |entry: &Entry| !entry.is_unread() && entry.effect_on(probe) == Status::Down;
        if counted.any(is_down) { Status::Down } else { Status::Starting }
    }

    /// For an instance that discovery has dropped, and may list again.
    pub(super) fn suspend(&mut self, now: Timestamp) {
        self.rules.iter_mut().flatten().for_each(|state| state.suspend(now));
        self.others.iter_mut().for_each(|other| other.evidence.visibility.lose(now));
    }

    pub(super) fn save(&self, rules: &[RuleInfo], evaluation: &Evaluation) -> SavedScope {
        let of_rules = std::iter::zip(rules, &self.rules).filter_map(|(info, state)| {
            let saved = state.as_ref()?.save(&info.rule, evaluation)?;
            Some((info.rule.name.clone(), saved))
        });
        let of_others = self.others.iter().filter(|other| other.evidence.is_down());
        let of_others = of_others.map(|other| (other.key.clone(), SavedEntry::of(&other.evidence)));
        of_rules.chain(of_others).collect()
    }

    pub(super) fn restore(
        mut saved: SavedScope,
        saved_at: Timestamp,
        rules: &[RuleInfo],
        was_serving: bool,
    ) -> Self {
        let restore =
            |info: &RuleInfo| Some(RuleState::restore(&saved.remove(&info.rule.name)?, saved_at));
        let rules = rules.iter().map(restore).collect();
        let other = |(key, saved): (String, SavedEntry)| Other {
            key,
            evidence: saved.evidence(saved_at),
            entry: None,
        };
        Self { rules, others: saved.into_iter().map(other).collect(), ..Self::new(was_serving) }
    }
}
