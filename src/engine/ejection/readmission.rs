//! One replica's way from an ejection, through a wait and a trial, back to its full share.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use super::load::Load;
use super::slow_spells::SlowSpells;
use crate::engine::entry::Entry;
use crate::engine::plan::Ejection;
use crate::engine::reprieve::{EjectionReport, Reprieve, Stage};
use crate::model::{Now, Probe, Timestamp};
use crate::rules::Tally;

/// The evidence that fails a trial: one in a hundred. The replica was sick a moment ago.
const FAILING_EVIDENCE: f64 = 4.6;
/// Each step of a trial multiplies the weight by this.
const WEIGHT_STEP: f64 = 2.5;
/// A step ends early once it has had this many requests.
const STEP_REQUESTS: f64 = 12.0;
/// The least and the most length of a step in which nothing is suspicious, in scrape intervals.
const STEP_INTERVALS: (f64, f64) = (1.5, 3.5);
/// For how long a replica stays in after the others have been found unable to do without it.
const NEEDED_FOR: Duration = Duration::from_secs(120);
/// The weight with which a replica that is needed comes back.
const NEEDED_WEIGHT: f64 = 0.4;
/// A wait is shortened by up to this share, so that replicas do not come on trial together.
const JITTER: f64 = 0.2;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Phase {
    /// `since` is the end of its last trial.
    Serving {
        since: Option<Timestamp>,
    },
    Waiting {
        ejected_at: Timestamp,
        until: Timestamp,
    },
    /// The step at `weight` began `since`, when the trial had had `requests`.
    Trial {
        weight: f64,
        since: Timestamp,
        requests: f64,
    },
}

#[derive(Debug, Clone)]
pub(in crate::engine) struct Readmission {
    phase: Phase,
    /// The keys of the rules that it was last ejected for.
    causes: Arc<[String]>,
    counts_in_ready: bool,
    relapses: u32,
    /// Until then, the pool is taken to be unable to do without it.
    pub(super) needed_until: Option<Timestamp>,
    /// Requests that finished before this no longer count: the latest trial began then.
    pub(in crate::engine) counts_from: Option<Timestamp>,
    /// Since when some entry has been DOWN.
    pub(super) failing_since: Option<Timestamp>,
    pub(super) slow_spells: SlowSpells,
    /// When each entry's fault was last shared by the pool, by the entry's key.
    shared: Vec<(String, Timestamp)>,
}

impl Default for Readmission {
    fn default() -> Self {
        Self {
            phase: Phase::Serving { since: None },
            causes: Arc::default(),
            counts_in_ready: false,
            relapses: 0,
            needed_until: None,
            counts_from: None,
            failing_since: None,
            slow_spells: SlowSpells::default(),
            shared: Vec::new(),
        }
    }
}

impl Readmission {
    pub(in crate::engine) fn is_serving(&self) -> bool {
        matches!(self.phase, Phase::Serving { .. })
    }

    pub(in crate::engine) fn is_waiting(&self) -> bool {
        matches!(self.phase, Phase::Waiting { .. })
    }

    pub(super) fn is_on_trial(&self) -> bool {
        matches!(self.phase, Phase::Trial { .. })
    }

    /// Whether it has to be reviewed even if no entry is DOWN.
    pub(in crate::engine) fn is_active(&self) -> bool {
        !self.is_serving() || self.failing_since.is_some()
    }

    /// The share of its weight that it gets, where it gets any.
    pub(in crate::engine) fn weight(&self) -> f64 {
        if let Phase::Trial { weight, .. } = self.phase { weight } else { 1.0 }
    }

    /// Follows the latency rules among `entries`, whenever they have been judged.
    pub(in crate::engine) fn observe(&mut self, entries: &[Entry], now: Timestamp) {
        let tallies = entries.iter().filter(|it| it.can_eject()).filter_map(Entry::tally);
        self.slow_spells.observe(tallies.map(|it| it.slow_time).max().unwrap_or_default(), now);
        if !self.is_serving() {
            self.slow_spells.mark_fault();
        }
    }

    /// Notes which of `entries` have a fault that the pool shares.
    pub(super) fn note_shared(&mut self, entries: &[Entry], now: Timestamp) {
        let shared_at = |entry: &Entry| match entry.reprieve {
            Some(Reprieve::Shared { .. }) => Some(now),
            _ => self.shared_at(entry),
        };
        self.shared = entries
            .iter()
            .filter_map(|it| Some((shared_at(it)?, it)))
            .map(|(at, it)| (it.key().to_owned(), at))
            .collect();
    }

    /// When the pool last shared the fault of `entry`, unless a trial has begun since.
    pub(super) fn shared_at(&self, entry: &Entry) -> Option<Timestamp> {
        let (_, at) = self.shared.iter().find(|(key, _)| key == entry.key())?;
        Some(*at).filter(|at| self.counts_from.is_none_or(|from| *at >= from))
    }

    pub(super) fn causes(&self) -> &[String] {
        &self.causes
    }

    /// When the reading was taken that it waits for.
    pub(super) fn ejected_at(&self) -> Option<Timestamp> {
        if let Phase::Waiting { ejected_at, .. } = self.phase { Some(ejected_at) } else { None }
    }

    /// Takes it out for `causes`, for twice as long as the last time.
    pub(super) fn eject(&mut self, causes: &[&Entry], settings: &Ejection, now: Now) {
        let at = now.monotonic;
        self.relapses = match self.phase {
            Phase::Serving { since }
                if since.is_none_or(|it| at.since(it) > settings.max_wait * 2) =>
            {
                0
            }
            _ => self.relapses.saturating_add(1),
        };
        let wait =
            settings.wait.saturating_mul(2u32.saturating_pow(self.relapses)).min(settings.max_wait);
        // The clocks' last digits are random enough, and leave the engine deterministic.
        let random = foldhash::quality::FixedState::default().hash_one((at, now.wall)) as f64
            / u64::MAX as f64;
        self.phase =
            Phase::Waiting { ejected_at: at, until: at + wait.mul_f64(1.0 - JITTER * random) };
        self.causes = causes.iter().map(|entry| entry.key().to_owned()).collect();
        self.counts_in_ready = causes.iter().any(|entry| entry.counts_in(Probe::Ready));
    }

    /// Gives it its full share at once.
    pub(in crate::engine) fn release(&mut self, now: Timestamp) {
        if !self.is_serving() {
            self.phase = Phase::Serving { since: Some(now) };
        }
    }

    pub(super) fn note_need(&mut self, now: Timestamp) {
        if let (false, Phase::Trial { weight, .. }) = (self.is_needed(now), &mut self.phase) {
            *weight = weight.max(NEEDED_WEIGHT);
        }
        self.needed_until = Some(now + NEEDED_FOR);
    }

    /// In place of an ejection for `cause`. The weight then falls from where it is.
    pub(super) fn keep_on_trial(&mut self, cause: &Entry, now: Timestamp) {
        if self.is_serving() {
            self.phase = Phase::Trial { weight: 1.0, since: now, requests: 0.0 };
            self.causes = [cause.key().to_owned()].into();
            self.counts_in_ready = cause.counts_in(Probe::Ready);
        }
    }

    pub(super) fn is_needed(&self, now: Timestamp) -> bool {
        self.needed_until.is_some_and(|until| now < until)
    }

    /// Whether its wait is over. Requests from before the ejection must not finish within the
    /// trial, so that takes an interval without bad ones too, or a further `max_wait`.
    pub(super) fn may_begin_trial<'a>(
        &self,
        mut tallies: impl Iterator<Item = &'a Tally>,
        settings: &Ejection,
        now: Timestamp,
    ) -> bool {
        let Phase::Waiting { until, .. } = self.phase else { return false };
        self.is_needed(now)
            || now >= until + settings.max_wait
            || (now >= until && !tallies.any(Tally::is_latest_bad))
    }

    /// `read_at` is the time of its latest reading, which the trial's requests are counted from.
    pub(super) fn begin_trial(&mut self, settings: &Ejection, read_at: Timestamp, now: Timestamp) {
        let least = if self.is_needed(now) { NEEDED_WEIGHT } else { 0.0 };
        let weight = settings.trial_weight.max(least);
        self.phase = Phase::Trial { weight, since: now, requests: 0.0 };
        self.counts_from = Some(read_at);
    }

    pub(super) fn fails_trial(&self, tally: &Tally) -> bool {
        self.is_on_trial() && tally.suspicion >= FAILING_EVIDENCE
    }

    /// Raises the weight if the step has gone well, and ends the trial after the step at full
    /// weight. Without requests to go by, time alone does that.
    pub(super) fn advance_trial<'a>(
        &mut self,
        tallies: impl Iterator<Item = &'a Tally> + Clone,
        interval: Duration,
        now: Timestamp,
    ) {
        let Phase::Trial { weight, since, requests } = self.phase else { return };
        let most = |figure: fn(&Tally) -> f64| tallies.clone().map(figure).fold(0.0, f64::max);
        let intervals = if most(|it| it.total) - requests >= STEP_REQUESTS {
            STEP_INTERVALS.0
        } else {
            STEP_INTERVALS.1
        };
        // A slow request shows only once it has finished.
        let slow = tallies.clone().map(Tally::slow_request).max().unwrap_or_default();
        let length = interval.mul_f64(intervals).max(slow);
        // A slight suspicion that neither grows nor fades must not keep the weight low for ever.
        let is_clear = most(|it| it.suspicion) < 1.0 || now.since(since) >= length * 5;
        if now.since(since) < length || !is_clear {
            return;
        }
        self.phase = match weight {
            1.0.. => Phase::Serving { since: Some(now) },
            _ => Phase::Trial {
                weight: (weight * WEIGHT_STEP).min(1.0),
                since: now,
                requests: most(|it| it.total),
            },
        };
    }

    /// For a replica that is needed: takes a step toward the weight that it can carry.
    pub(super) fn balance(
        &mut self,
        load: Load,
        settings: &Ejection,
        interval: Duration,
        now: Timestamp,
    ) {
        let Phase::Trial { weight, since, requests } = self.phase else { return };
        if now.since(since) < interval.mul_f64(STEP_INTERVALS.0) {
            return;
        }
        let next = load.next_weight(weight);
        self.phase = match weight >= 1.0 && next >= weight {
            true => Phase::Serving { since: Some(now) },
            false => Phase::Trial {
                weight: next.clamp(settings.trial_weight, 1.0),
                since: now,
                requests,
            },
        };
    }

    /// `None` while it serves.
    pub(in crate::engine) fn report(&self, now: Now) -> Option<EjectionReport> {
        let stage = match self.phase {
            Phase::Serving { .. } => return None,
            Phase::Waiting { until, .. } => {
                Stage::Waiting { until: now.wall_at(until), left: until.since(now.monotonic) }
            }
            Phase::Trial { weight, .. } => {
                Stage::Trial { weight, is_needed: self.is_needed(now.monotonic) }
            }
        };
        let Self { causes, relapses, counts_in_ready, .. } = self;
        Some(EjectionReport {
            causes: Arc::clone(causes),
            relapses: *relapses,
            stage,
            counts_in_ready: *counts_in_ready,
        })
    }
}
