//! When a remedy is called for. No IO and no clock.

use std::time::Duration;

use crate::engine::{Detail, Entry, Report};
use crate::model::{Now, Probe, Status, Timestamp};

/// The terms of an action that answers a lasting fault.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Remedy {
    pub(crate) probe: Probe,
    pub(crate) down_for: Duration,
    /// If any are named, only these entries call for it.
    pub(crate) only: Vec<String>,
    pub(crate) drain: bool,
    pub(crate) cooldown: Duration,
    /// Up to this much is added to the wait, so that a fleet does not restart as one.
    pub(crate) jitter: Duration,
    pub(crate) max_attempts: usize,
    /// The time within which `max_attempts` applies.
    pub(crate) per: Duration,
}

impl Remedy {
    /// The entries that fail the probe in a way that a restart could mend.
    pub(crate) fn culprits<'a>(&self, report: &'a Report) -> Vec<&'a Entry> {
        // An operator is at work, or the instance is leaving anyway.
        let is_held = report.holds.overridden.is_some() || report.holds.is_shutting_down;
        if is_held || report.status(self.probe) != Status::Down {
            return Vec::new();
        }
        let is_culprit = |entry: &&Entry| {
            (entry.status(), entry.effect()) == (Status::Down, Status::Down)
                // One that only waits out `recover_for` is well again.
&& entry.finding().is_none_or(|finding| finding.flips_in.is_none())
&& is_about_the_service(entry)
                && (self.only.is_empty() || self.only.iter().any(|name| name == entry.name()))
        };
        report.entries_of(self.probe).filter(is_culprit).collect()
    }
}

/// No restart of the service brings a dependency back.
fn is_about_the_service(entry: &Entry) -> bool {
    match &entry.detail {
        Detail::Rule(..) | Detail::Scrape(_) => true,
        Detail::Check(state) => !state.check.is_of_dependency(),
        Detail::Spared(_) | Detail::Expired => false,
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Decision {
    Wait,
    /// Which attempt within `per` this is, counted from 1.
    Act(usize),
    /// It is called for, but has used up its attempts.
    Exhausted,
}

/// What is remembered for one remedy.
#[derive(Debug, Clone, Default)]
pub(crate) struct Watch {
    /// Since when the fault has lasted, and the share of the jitter that it drew.
    fault: Option<(Timestamp, f64)>,
    /// When each recent attempt began, oldest first.
    attempts: Vec<Timestamp>,
}

impl Watch {
    /// Takes over attempts that an earlier process noted on the wall clock.
    pub(crate) fn resume(attempts: &[Duration], now: Now) -> Self {
        // One that seems to lie in the future counts as just made.
        let mut attempts: Vec<_> =
            attempts.iter().map(|wall| now.monotonic - now.wall.saturating_sub(*wall)).collect();
        attempts.sort();
        Self { fault: None, attempts }
    }

    /// The recent attempts on the wall clock.
    pub(crate) fn attempts(&self, now: Now) -> Vec<Duration> {
        self.attempts.iter().map(|at| now.wall.saturating_sub(now.monotonic.since(*at))).collect()
    }

    /// `luck` is a fresh random number from 0 to 1. Deciding to act counts as an attempt.
    pub(crate) fn decide(
        &mut self,
        remedy: &Remedy,
        is_faulty: bool,
        now: Timestamp,
        luck: f64,
    ) -> Decision {
        self.attempts.retain(|at| now.since(*at) < remedy.per.max(remedy.cooldown));
        if !is_faulty {
            self.fault = None;
            return Decision::Wait;
        }
        let (since, luck) = *self.fault.get_or_insert((now, luck));
        let cooled = self.attempts.last().map(|last| *last + remedy.cooldown);
        let due = cooled.into_iter().fold(since + remedy.down_for, Timestamp::max)
            + remedy.jitter.mul_f64(luck);
        let used = self.attempts.iter().filter(|at| now.since(**at) < remedy.per).count();
        if now < due {
            return Decision::Wait;
        }
        if used >= remedy.max_attempts {
            return Decision::Exhausted;
        }
        // The service gets a whole `down_for` to come back.
        self.fault = None;
        self.attempts.push(now);
        Decision::Act(used + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::Sim;
    use crate::engine::{Input, Override};

    const fn seconds(count: u64) -> Duration {
        Duration::from_secs(count)
    }

    fn remedy() -> Remedy {
        Remedy {
            probe: Probe::Health,
            down_for: seconds(10),
            only: Vec::new(),
            drain: true,
            cooldown: seconds(60),
            jitter: seconds(4),
            max_attempts: 2,
            per: seconds(600),
        }
    }

    /// The seconds at which it acts.
    fn acts(mut watch: Watch, until: u64, is_faulty: impl Fn(u64) -> bool) -> Vec<u64> {
        let mut decide = |second| {
            watch.decide(&remedy(), is_faulty(second), Timestamp::ORIGIN + seconds(second), 0.5)
        };
        (0..until).filter(|second| matches!(decide(*second), Decision::Act(_))).collect()
    }

    #[test]
    fn it_waits_out_the_fault_the_jitter_the_cooldown_and_the_cap() {
        assert_eq!(acts(Watch::default(), 700, |_| true), [12, 74, 612, 674]);
    }

    #[test]
    fn a_fault_with_breaks_never_adds_up() {
        assert_eq!(acts(Watch::default(), 700, |second| second % 11 != 0), [0; 0]);
    }

    #[test]
    fn the_attempts_of_an_earlier_process_count() {
        let now = Now { monotonic: Timestamp::ORIGIN, wall: seconds(5000) };
        let watch = Watch::resume(&[seconds(4900), seconds(4990)], now);
        assert_eq!(watch.attempts(now), [seconds(4900), seconds(4990)]);
        assert_eq!(acts(watch, 520, |_| true), [500]);
    }

    #[test]
    fn only_a_fault_of_the_service_itself_calls_for_a_remedy() {
        let count = |sim: &mut Sim| {
            assert_eq!(sim.health(), Status::Down);
            remedy().culprits(&sim.report).len()
        };
        assert_eq!(count(Sim::rule("metric: m, below: 1").scrape("m 5")), 1);
        assert_eq!(count(Sim::rule("metric: m, below: 1, on_unknown: down").scrape("other 5")), 0);

        let check = |keys| Sim::of(&format!("checks: [{{name: c, {keys}}}]"));
        assert_eq!(
            count(check("tcp: 'localhost:1', criticality: hard").checked("c", Status::Down)),
            0
        );
        assert_eq!(
            count(check("tcp: 'localhost:1', probes: [live]").checked("c", Status::Down)),
            1
        );
        assert_eq!(count(check("heartbeat: 1s, criticality: hard").checked("c", Status::Down)), 1);

        let word = Override {
            status: Status::Down,
            reason: String::new(),
            since: Duration::ZERO,
            until: None,
        };
        let overridden = Input::Overridden { word: Some(word), ends: None };
        assert_eq!(count(Sim::rule("metric: m, below: 1").scrape("m 5").apply(overridden)), 0);
    }
}
