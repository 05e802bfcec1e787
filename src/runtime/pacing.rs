//! When the evaluator does which part of its work.
//!
//! An instance is judged as soon as it is scraped. The round over all series costs as much as
//! judging every instance, so it goes in slices, with rests in which the instances go on.

use std::time::Duration;

use tokio::time::Instant;

use crate::engine::Plan;

/// Each part stops after this long, at the next instance or rule, so that a report can go out.
pub(super) const SLICE: Duration = Duration::from_millis(5);

/// A pool's scrapes of this long share one report.
pub(super) const BATCHING: Duration = Duration::from_millis(4);

/// A gate's round is followed by a rest of this many times its length.
const GATE_REST: u32 = 9;

/// The same for a report. That takes long only in a pool of which many instances are out.
const REPORT_REST: u32 = 3;

/// The least and the most that a watcher rests after a slice, in multiples of its length. Within
/// these, a round takes as long as it takes to scrape all instances.
const WATCHER_REST: (f64, f64) = (1.0, 30.0);

/// The least that it rests while instances are waiting, as their verdicts steer the traffic.
const BACKLOG_REST: f64 = 9.0;

/// What one pass of the evaluator's loop has done.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pass {
    pub(super) began: Instant,
    /// The time spent on the round, if any was, and whether the round has ended.
    pub(super) slice: Option<(Duration, bool)>,
    /// The time spent on the report.
    pub(super) reporting: Duration,
    /// The next round has something to judge already.
    pub(super) is_round_due: bool,
    /// Some instance is still waiting to be judged.
    pub(super) has_backlog: bool,
}

#[derive(Debug)]
pub(super) struct Pacer {
    /// From when on the round may go on, and when it must.
    round_rested: Instant,
    round_due: Instant,
    report_rested: Instant,
    /// The time spent on the round under way, and on the one before.
    round_costs: (Duration, Duration),
}

impl Pacer {
    pub(super) fn new(now: Instant) -> Self {
        Self {
            round_rested: now,
            round_due: now,
            report_rested: now,
            round_costs: Default::default(),
        }
    }

    pub(super) fn may_continue_round(&self, now: Instant) -> bool {
        now >= self.round_rested.min(self.round_due)
    }

    /// When the next pass may take place if an input comes, and when it must.
    pub(super) fn follow(&mut self, pass: Pass, plan: &Plan, now: Instant) -> (Instant, Instant) {
        self.round_due = match pass.slice {
            Some((length, has_ended)) => {
                let tick = pass.began + plan.evaluation_interval;
                self.round_rested = now
                    + self.rest_after((length, has_ended), pass.has_backlog, plan)
                    + pass.reporting * REPORT_REST;
                if has_ended && !pass.is_round_due { tick } else { tick.min(self.round_rested) }
            }
            // The whole has yet to see what the instances have.
            None => self.round_due.min(self.round_rested),
        };
        self.report_rested = match plan.is_gate() {
            true => self.round_rested,
            false => (now + pass.reporting * REPORT_REST).max(pass.began + BATCHING),
        };
        let earliest = self.report_rested.min(self.round_due);
        (earliest, if pass.has_backlog { now } else { self.round_due })
    }

    fn rest_after(
        &mut self,
        (slice, has_ended): (Duration, bool),
        has_backlog: bool,
        plan: &Plan,
    ) -> Duration {
        let (so_far, last) = (self.round_costs.0 + slice, self.round_costs.1);
        self.round_costs = if has_ended { (Duration::ZERO, so_far) } else { (so_far, last) };
        if plan.is_gate() {
            // A gate's verdict waits for the end of the round.
            return if has_ended { so_far * GATE_REST } else { Duration::ZERO };
        }
        let (least, most) = WATCHER_REST;
        let least = if has_backlog { BACKLOG_REST } else { least };
        let cost = so_far.max(last).max(Duration::from_nanos(1));
        slice.mul_f64((plan.reading_interval().div_duration_f64(cost) - 1.0).clamp(least, most))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::tests::config;

    fn plan(targets: &str) -> Plan {
        config(&format!(
            "scrape_configs: [{{job_name: a, static_configs: [{{targets: {targets}}}]}}]"
        ))
        .plan
    }

    /// How long the second of two rounds of `slices` takes, from the end of the first.
    fn round_length(plan: &Plan, slices: u32, has_backlog: bool) -> Duration {
        let mut now = Instant::now();
        let mut pacer = Pacer::new(now);
        let ends = [(); 2].map(|()| {
            for index in 1..=slices {
                now = now.max(pacer.round_rested.min(pacer.round_due));
                assert!(pacer.may_continue_round(now));
                let slice = Some((SLICE, index == slices));
                let pass = Pass {
                    began: now,
                    slice,
                    reporting: Duration::ZERO,
                    is_round_due: false,
                    has_backlog,
                };
                now += SLICE;
                pacer.follow(pass, plan, now);
            }
            now
        });
        ends[1] - ends[0]
    }

    #[test]
    fn a_watcher_spreads_a_round_over_the_scrape_interval_and_gives_it_half_a_core_at_most() {
        let watcher = plan("['a:1', 'b:1']");
        let millis = |slices| round_length(&watcher, slices, false).as_secs_f64() * 1e3;
        for (slices, expected) in [(1, 155.0), (100, 5000.0), (2000, 20_000.0)] {
            assert!((millis(slices) - expected).abs() < 1.0, "{slices}: {}", millis(slices));
        }
    }

    #[test]
    fn waiting_instances_leave_the_round_a_tenth() {
        assert_eq!(round_length(&plan("['a:1', 'b:1']"), 2000, true), SLICE * 20_000);
    }

    #[test]
    fn a_gate_rests_only_between_rounds_and_never_past_its_evaluation_interval() {
        let gate = plan("['a:1']");
        assert_eq!(round_length(&gate, 3, false), SLICE * 30);
        assert_eq!(round_length(&gate, 200, false), SLICE * 199 + gate.evaluation_interval);
    }

    #[test]
    fn a_watcher_judges_its_instances_while_the_round_rests() {
        let began = Instant::now();
        let (mut pacer, now) = (Pacer::new(began), began + SLICE);
        let pass = Pass {
            began,
            slice: Some((SLICE, false)),
            reporting: Duration::ZERO,
            is_round_due: false,
            has_backlog: false,
        };
        let (earliest, _) = pacer.follow(pass, &plan("['a:1', 'b:1']"), now);
        assert!(earliest <= now && !pacer.may_continue_round(now));
    }
}
