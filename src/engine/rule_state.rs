//! Judging one rule in one scope: the one path from a measurement to an entry.

use std::cmp::Ordering;
use std::sync::Arc;
use std::time::Duration;

use super::entry::{Detail, Entry};
use super::evidence::{Evidence, HoldLimit, LastKnown};
use super::outliers::{PeerStanding, Peers, without_peers};
use super::plan::Ejection;
use super::rule_info::RuleInfo;
use super::saved::SavedEntry;
use crate::model::{Cause, Labels, Now, Status, Timestamp, Visibility};
use crate::rules::{
    Assessment, Context, Damper, Finding, FindingContext, Limits, Measure, Measurement, Proof,
    Rule, SeriesDampers, Tally, Unknown,
};
use crate::store::{Gap, SourceId, View};

/// The terms of one evaluation.
#[derive(Debug, Clone, Copy)]
pub(super) struct Evaluation {
    pub(super) now: Now,
    /// `now`, on the clock that pauses with the process.
    pub(super) running_time: Timestamp,
    pub(super) hold: HoldLimit,
    /// Whether the whole is one replica, and not a pool.
    pub(super) is_gate: bool,
    pub(super) ejection: Option<Ejection>,
    /// No later evaluation will come, so `for` cannot be waited out.
    pub(super) is_brief: bool,
}

impl Evaluation {
    pub(super) fn hold_for(&self, rule: &Rule) -> HoldLimit {
        HoldLimit { length: rule.hold.unwrap_or(self.hold.length), ..self.hold }
    }
}

/// All that a rule is judged on in one scope.
pub(super) struct Observed<'a> {
    pub(super) context: Context<'a>,
    pub(super) measurement: Measurement,
    /// The sources that could not be seen as it was taken, if that was some time ago.
    pub(super) gaps: Option<Vec<Gap>>,
    /// Its peers' values, its pool among them, and the time in which they are all read.
    pub(super) peers: Option<(&'a Peers, Option<usize>, Duration)>,
    /// Present where the scope is a replica under `ejection`.
    pub(super) ejection: Option<Ejection>,
    /// Why the rule cannot be known to have recovered, apart from gaps in its sources.
    pub(super) other_gap: Option<Unknown>,
    /// For an instance, what [`Finding::share_memory`] takes.
    pub(super) shared: Option<(&'a Labels, Option<&'a Finding>)>,
}

/// What the engine remembers of one rule in one scope.
#[derive(Debug)]
pub(super) struct RuleState {
    pub(super) evidence: Evidence,
    damper: Damper,
    /// The running time at which a reading was last judged.
    judged_at: Option<Timestamp>,
    /// When a timer or the hold runs out.
    pub(super) due: Option<Timestamp>,
    /// `None` until it is first judged.
    finding: Option<Arc<Finding>>,
    extras: Option<Box<Extras>>,
    /// The last reading had series for this scope.
    pub(super) has_series: bool,
    /// Something that it reads has changed since it was judged.
    pub(super) is_outdated: bool,
    /// Its scope has answered for the first time, and stays STARTING until this has been judged.
    pub(super) holds_start: bool,
}

/// What most of a pool's many states have no use for.
#[derive(Debug, Default)]
struct Extras {
    /// Of an alert with a running timer or a breach.
    series_dampers: Option<Box<SeriesDampers>>,
    /// The gaps that there were when a reading was last judged, each as [`Gap::key`].
    unseen: Vec<(SourceId, bool)>,
    /// Of a rule with an `outlier`.
    peer_standing: PeerStanding,
}

impl RuleState {
    pub(super) fn new(evidence: Evidence) -> Self {
        Self {
            evidence,
            damper: Damper::Passing,
            judged_at: None,
            due: None,
            finding: None,
            extras: None,
            has_series: false,
            is_outdated: true,
            holds_start: false,
        }
    }

    pub(super) fn peer_standing(&self) -> &PeerStanding {
        self.extras.as_ref().map_or(&PeerStanding::UNCOMPARED, |extras| &extras.peer_standing)
    }

    pub(super) fn peer_standing_mut(&mut self) -> &mut PeerStanding {
        &mut self.extras.get_or_insert_default().peer_standing
    }

    /// `None` until it is first judged.
    pub(super) fn entry(&self, rule: &Arc<Rule>, evaluation: &Evaluation) -> Option<Entry> {
        let finding = self.finding.as_ref()?;
        let hold = self.evidence.hold(evaluation.hold_for(rule), evaluation.now);
        let detail = Detail::Rule(Arc::clone(rule), Arc::clone(finding));
        Some(Entry::new(detail, finding.status, self.evidence, hold))
    }

    /// `None` if anything that the rule reads has changed since.
    pub(super) fn current_finding(&self) -> Option<&Arc<Finding>> {
        self.finding.as_ref().filter(|_| !self.is_outdated)
    }

    pub(super) fn is_judged(&self) -> bool {
        self.finding.is_some()
    }

    /// Orders the states of one rule from the best to the worst.
    pub(super) fn cmp_badness(&self, other: &Self) -> Ordering {
        let rank = |state: &Self| {
            let held = state.evidence.held().filter(|it| *it != Status::Up);
            let status = held.or_else(|| Some(state.finding.as_ref()?.status));
            [Status::Up, Status::Degraded, Status::Down].iter().position(|it| Some(*it) == status)
        };
        let severity = |state: &Self| state.evidence.last.map_or(0.0, |last| last.severity);
        rank(self).cmp(&rank(other)).then(severity(self).total_cmp(&severity(other)))
    }

    /// Carries the state of `old` over to the rule that a reload puts in its place.
    pub(super) fn follow_edit(&mut self, old: &Rule, new: &Rule) {
        let reads_alike = old.measure == new.measure;
        if !reads_alike || !old.limits.eject_alike(&new.limits) {
            self.damper = self.damper.on_probation();
            self.extras.iter_mut().for_each(|extras| extras.peer_standing.forget_bound());
        }
        if !reads_alike && !SavedEntry::of(&self.evidence).steers(&old.role) {
            self.evidence = Evidence::unread(true);
        }
    }

    /// Forgets what old requests have shown, if the rule goes by their counts.
    pub(super) fn count_afresh(&mut self) {
        if self.finding.as_ref().is_some_and(|it| it.context().tally.is_some()) {
            (self.evidence, self.damper) = (Evidence::unread(true), Damper::Passing);
            (self.judged_at, self.is_outdated) = (None, true);
        }
    }

    /// For an instance that discovery has dropped, and may list again.
    pub(super) fn suspend(&mut self, now: Timestamp) {
        self.evidence.visibility.lose(now);
        (self.damper, self.judged_at) = (self.damper.on_probation(), None);
    }

    /// Whether it must be judged again.
    pub(super) fn is_due(&self, now: Timestamp) -> bool {
        self.is_outdated || self.due.is_some_and(|due| due <= now)
    }

    /// As [`Self::is_due`], for the whole. Its entry also follows a timer's time left, and the clock.
    pub(super) fn is_due_in_round(&self, info: &RuleInfo, evaluation: &Evaluation) -> bool {
        self.is_due(evaluation.now.monotonic) || self.has_timer() || info.rule.measure.reads_time()
    }

    /// Whether `for` or `recover_for` is running. The entry shows the time that is left.
    pub(super) fn has_timer(&self) -> bool {
        self.due.is_some()
            && self.finding.as_ref().is_some_and(|it| it.context().flips_in.is_some())
    }

    pub(super) fn is_held(&self) -> bool {
        self.evidence.last.is_some() && self.evidence.visibility.lost_since().is_some()
    }

    pub(super) fn has_breach(&self) -> bool {
        self.damper != Damper::Passing
    }

    fn unjudged_for(&self, running_time: Timestamp) -> Duration {
        self.judged_at.map_or(Duration::ZERO, |at| running_time.since(at))
    }

    fn damper_at(&self, running_time: Timestamp) -> Damper {
        let mut damper = self.damper;
        damper.advance(self.unjudged_for(running_time));
        damper
    }

    pub(super) fn judge(
        &mut self,
        info: &RuleInfo,
        observed: Observed<'_>,
        evaluation: &Evaluation,
    ) {
        let Observed { context, measurement, gaps, peers, ejection, other_gap, shared } = observed;
        let (rule, view, now) = (&info.rule, context.view, evaluation.now.monotonic);
        let hold = evaluation.hold_for(rule);
        let peer_limits = peers.and_then(|(peers, pool, interval)| {
            // Under `ejection`, a later step waits for the peers to be read.
            let waits = !evaluation.is_brief && ejection.is_none();
            self.peer_standing_mut().limits_among(
                peers,
                pool,
                &rule.limits,
                if waits { interval } else { Duration::ZERO },
            )
        });
        let unread_peers = peers.filter(|_| self.is_held() && self.peer_standing().is_outlier);
        let other_gap =
            other_gap.or_else(|| unread_peers.and_then(|(peers, pool, _)| peers.gap(pool)));
        let limits = peer_limits.as_deref().unwrap_or(&rule.limits);
        let elapsed = self.unjudged_for(evaluation.running_time);
        self.damper.advance(elapsed);
        self.extras
            .iter_mut()
            .flat_map(|it| &mut it.series_dampers)
            .for_each(|it| it.advance(elapsed));

        let has_series = measurement.is_ok();
        let measurement = without_peers(limits, measurement);
        let mut assessment = limits.assess(measurement, self.damper.is_down());
        let tally = ejection.and_then(|it| count(rule, limits, &context, &it, &mut assessment));
        let gaps = gaps.unwrap_or_else(|| view.gaps(&info.wants).collect());
        let lack_of_readings = match &assessment.standing {
            Err(unknown) if unknown.cause.is_loss_of_sight() => Some(unknown.clone()),
            _ if !self.evidence.can_hold(hold, now) => None,
            _ => self.partial_gap(info, &assessment, &gaps, other_gap, view),
        };

        let compared_value = self.peer_standing().value.known();
        let mut context = FindingContext {
            compared_value,
            tally: tally.map(Arc::new),
            ..FindingContext::default()
        };
        let outcome = if let Some(unknown) = lack_of_readings {
            self.evidence.miss(unknown.cause, hold, now);
            if self.evidence.last.is_none() {
                self.damper = self.damper.after_long_gap();
            }
            self.judged_at = None;
            Err(unknown)
        } else {
            let outcome;
            (outcome, context.flips_in) = self.damp(limits, &assessment, evaluation);
            let value = assessment.worst_value().filter(|_| outcome.is_ok());
            let known = LastKnown {
                status: *outcome.as_ref().unwrap_or(&Status::Unknown),
                severity: value.map_or(0.0, |value| limits.bounds.severity(value)),
                headroom: value.map_or(1.0, |value| limits.headroom(value)),
            };
            self.evidence = Evidence::read(known, read_at(info, view).unwrap_or(now));
            self.note_unseen(&gaps);
            (self.judged_at, self.has_series) = (Some(evaluation.running_time), has_series);
            outcome
        };
        (self.is_outdated, self.holds_start) = (false, false);
        self.due = context.flips_in.map(|left| now + left).or(self.evidence.hold_ends(hold));
        self.extras.iter_mut().for_each(|it| it.peer_standing.follow(self.evidence.is_down()));
        self.extras.take_if(|it| it.is_empty());
        let mut finding =
            assessment.into_finding(outcome, FindingContext { peer_limits, ..context });
        shared.into_iter().for_each(|(labels, neighbour)| finding.share_memory(labels, neighbour));
        self.finding = Some(Arc::new(finding));
    }

    fn note_unseen(&mut self, gaps: &[Gap]) {
        if !gaps.is_empty() || self.extras.is_some() {
            let unseen = &mut self.extras.get_or_insert_default().unseen;
            *unseen = gaps.iter().map(Gap::key).collect();
            unseen.sort_unstable();
        }
    }

    /// Gives the status after `for` and `recover_for`, and the time that either has left.
    fn damp(
        &mut self,
        limits: &Limits,
        assessment: &Assessment,
        evaluation: &Evaluation,
    ) -> (Result<Status, Unknown>, Option<Duration>) {
        let standing = match &assessment.standing {
            Ok(standing) => standing,
            // An ejected instance gets no traffic to prove itself with, so this must end DOWN.
            Err(unknown) => {
                self.damper = Damper::Passing;
                return (Err(unknown.clone()), None);
            }
        };
        let flips_in = if limits.damps_each_series {
            let kept = &mut self.extras.get_or_insert_default().series_dampers;
            let mut each = kept.take().unwrap_or_default();
            let flips_in = each.step(&mut self.damper, limits, &assessment.breaching);
            *kept = Some(each).filter(|_| self.damper != Damper::Passing);
            flips_in
        } else {
            self.damper.step(limits, standing.is_breached)
        };
        let status = match self.damper {
            damper if damper.is_down() => Status::Down,
            Damper::Breaching { .. } if evaluation.is_brief => Status::Degraded,
            _ if standing.is_degraded => Status::Degraded,
            _ => Status::Up,
        };
        (Ok(status), flips_in)
    }

    /// Why a change of verdict may be due to what cannot be seen, though some series can.
    fn partial_gap(
        &self,
        info: &RuleInfo,
        assessment: &Assessment,
        gaps: &[Gap],
        other_gap: Option<Unknown>,
        view: View<'_>,
    ) -> Option<Unknown> {
        let unseen = self.extras.as_ref().map_or(&[][..], |extras| &extras.unseen);
        let mut new_gaps = gaps.iter().filter(|gap| unseen.binary_search(&gap.key()).is_err());
        let is_breached = assessment.standing.as_ref().map(|it| it.is_breached);
        let had_value = self.evidence.last.is_some_and(|last| last.status != Status::Unknown);
        match (self.damper.is_breached(), is_breached) {
            (true, Ok(false) | Err(_)) => {
                let is_refilling = self.is_held()
                    && (assessment.has_pending_series
                        || (assessment.has_sparse_series && view.is_refilling(&info.wants)));
                let refilling = || Unknown::new(Cause::Pending, "the window has not filled again");
                new_gaps.next().map(explain_gap).or(other_gap).or(is_refilling.then(refilling))
            }
            // A dead target is a finding, and a rule may well be there to count the live ones.
            (false, Ok(true)) if info.needs_all_sources => {
                new_gaps.find(|gap| !gap.is_dead).map(explain_gap)
            }
            (false, Err(_)) if had_value => new_gaps.next().map(explain_gap),
            _ => None,
        }
    }

    /// `None` where a start from nothing would give the same verdict.
    pub(super) fn save(&self, rule: &Rule, evaluation: &Evaluation) -> Option<SavedEntry> {
        let damper = self.damper_at(evaluation.running_time);
        let saved = SavedEntry::of(&self.evidence);
        let is_held = !evaluation.hold_for(rule).length.is_zero();
        (is_held && (saved.steers(&rule.role) || damper != Damper::Passing)).then_some(SavedEntry {
            damper,
            is_outlier: self.peer_standing().is_outlier,
            ..saved
        })
    }

    pub(super) fn restore(saved: &SavedEntry, saved_at: Timestamp) -> Self {
        let mut state =
            Self { damper: saved.damper, has_series: true, ..Self::new(saved.evidence(saved_at)) };
        state.peer_standing_mut().is_outlier = saved.is_outlier;
        state
    }
}

impl Extras {
    fn is_empty(&self) -> bool {
        self.series_dampers.is_none()
            && self.unseen.is_empty()
            && self.peer_standing == PeerStanding::UNCOMPARED
    }
}

/// Lets the counts of requests decide `assessment`, where the rule has them.
fn count(
    rule: &Rule,
    limits: &Limits,
    context: &Context<'_>,
    ejection: &Ejection,
    assessment: &mut Assessment,
) -> Option<Tally> {
    if assessment.standing.as_ref().is_err_and(|it| it.cause.blames_exporter()) {
        return None;
    }
    let proof = Proof { needed: ejection.needed_evidence(), tolerate: limits.tolerate };
    let against = |ceiling| rule.measure.tally(context, &rule.limits, ceiling, proof);
    // Without a bound, as while it has no peers to give one, no request is bad.
    let ceiling = if limits.bounds.is_empty() { f64::INFINITY } else { limits.bounds.ceiling()? };
    let tally = against(ceiling)?;
    let is_warning_certain = || match limits.warn.ceiling().and_then(against) {
        Some(tally) => tally.breaching > 0,
        None => !limits.warn.is_empty(),
    };
    assessment.require_certainty(&tally, limits.tolerate, is_warning_certain);
    Some(tally)
}

fn read_at(info: &RuleInfo, view: View<'_>) -> Option<Timestamp> {
    match &info.rule.measure {
        Measure::Remote(query) => view.answers().visibility(query).read_at(),
        _ => view.read_at(&info.wants),
    }
}

pub(super) fn explain_gap(gap: &Gap) -> Unknown {
    match gap.visibility {
        Visibility::Lost { .. } => Unknown::new(Cause::Stale, "one of its sources is failing"),
        _ => Unknown::new(Cause::Pending, "one of its sources needs more readings"),
    }
}
