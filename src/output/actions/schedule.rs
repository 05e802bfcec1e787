//! When a remedy is due. No IO and no clock.

use std::collections::BTreeMap;

use super::attempts::AttemptLog;
use super::remedy::{Fault, Remedy, Subject};
use crate::engine::Report;
use crate::model::Timestamp;

#[derive(Debug)]
pub(crate) enum Decision<'a> {
    NoFault,
    Wait,
    /// `number` counts the attempts within `per` from 1. The fault has only its fresh entries.
    Act {
        fault: Fault<'a>,
        number: usize,
    },
    /// A fault calls for the remedy, but the attempts for its subject are used up.
    Exhausted(Subject),
}

/// For how long each fault that calls for one remedy has lasted.
#[derive(Debug, Default)]
pub(crate) struct FaultTimers(BTreeMap<Subject, Timer>);

#[derive(Debug, Clone, Copy)]
struct Timer {
    since: Timestamp,
    /// The share of the remedy's `jitter` that this fault drew.
    jitter: f64,
}

impl FaultTimers {
    /// Starts and stops the timers, and gives the faults. `random` gives a number from 0 to 1.
    ///
    /// A gap in the readings does not restart `down_for`; only a good reading does.
    pub(crate) fn follow<'a>(
        &mut self,
        remedy: &Remedy,
        report: &'a Report,
        mut random: impl FnMut() -> f64,
    ) -> Vec<Fault<'a>> {
        let (faults, old) = (remedy.faults(report), std::mem::take(&mut self.0));
        let mut timer = |subject| {
            old.get(subject)
                .copied()
                .unwrap_or_else(|| Timer { since: report.at.monotonic, jitter: random() })
        };
        self.0 = faults.iter().map(|it| (it.subject.clone(), timer(&it.subject))).collect();
        faults
    }

    /// As [`Self::follow`], and says what to do. Acting is for the caller to enter in `log`.
    pub(crate) fn decide<'a>(
        &mut self,
        (action, remedy): (&str, &Remedy),
        report: &'a Report,
        log: &AttemptLog,
        random: impl FnMut() -> f64,
    ) -> Decision<'a> {
        let (faults, now) = (self.follow(remedy, report, random), report.at.monotonic);
        let mut decision = if faults.is_empty() { Decision::NoFault } else { Decision::Wait };
        for mut fault in faults {
            let (timer, attempts) = (self.0[&fault.subject], log.of(action, &fault.subject));
            // The service gets a whole `down_for` to come back.
            let cooled = attempts
                .clone()
                .map(|it| (it.began + remedy.cooldown).max(it.ended + remedy.down_for));
            let due = cooled.fold(timer.since + remedy.down_for, Timestamp::max)
                + remedy.jitter.mul_f64(timer.jitter);
            // Samples from before the last attempt say nothing of whether it has helped.
            if !fault.narrow_to_fresh(due, attempts.clone().map(|attempt| attempt.ended).max()) {
                continue;
            }
            let used = attempts.filter(|attempt| now.since(attempt.began) < remedy.per).count();
            if used < remedy.max_attempts {
                self.0.remove(&fault.subject);
                return Decision::Act { fault, number: used + 1 };
            }
            if !matches!(decision, Decision::Exhausted(_)) {
                decision = Decision::Exhausted(fault.subject);
            }
        }
        decision
    }
}
