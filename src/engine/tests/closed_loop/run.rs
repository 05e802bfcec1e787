//! Customers' requests, through a balancer that follows the gates, to the replicas.

use super::gates::{Gates, Kind, TICKS_PER_SECOND};
use super::replica::Replica;
use super::workload::{FAULT_BEGINS, FAULT_ENDS, RUN_ENDS, Scenario, Workload};
use crate::engine::tests::random::Random;

/// The balancer asks every 500 ms.
const TICKS_PER_CHECK: usize = TICKS_PER_SECOND / 2;

#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub(super) kind: Kind,
    pub(super) workload: Workload,
    pub(super) scenario: Scenario,
    /// The balancer picks the replica with the fewest requests, and not each in turn.
    pub(super) has_leastconn: bool,
    pub(super) seed: u64,
}

#[derive(Debug, Default)]
pub(super) struct Outcome {
    /// Of the requests since the fault began, in percent.
    pub(super) bad: f64,
    /// How often a replica that listens, and that the scenario leaves alone, was taken out.
    pub(super) false_ejections: u32,
    /// The seconds from the cure until the first replica had its full weight for good.
    pub(super) back_after: f64,
    /// Every change of a weight, with its reasons.
    pub(super) log: Vec<String>,
}

impl Run {
    pub(super) fn play(&self) -> Outcome {
        self.play_until(RUN_ENDS)
    }

    pub(super) fn play_until(&self, end: f64) -> Outcome {
        let Self { kind, workload, scenario, seed, .. } = *self;
        let mut replicas: Vec<_> =
            (0..workload.replicas).map(|it| Replica::new(it, workload, scenario, seed)).collect();
        let (mut gates, mut balancer) = (Gates::new(kind, replicas.len()), Balancer::new(self));
        let (mut random, mut outcome) = (Random::seeded(seed * 100), Outcome::default());
        let (mut arrival, mut requests) = (0.0, 0u64);

        for tick in 1..=end as usize * TICKS_PER_SECOND {
            let now = tick as f64 / TICKS_PER_SECOND as f64;
            while arrival < now {
                requests += u64::from(arrival >= FAULT_BEGINS);
                if let Some(index) = balancer.pick(&mut replicas, arrival) {
                    replicas[index].accept(arrival);
                }
                arrival += random.exponential(1.0 / scenario.load(&workload, arrival));
            }
            gates.tick(tick, &mut replicas);
            for index in (0..replicas.len()).filter(|it| (it + tick) % TICKS_PER_CHECK == 0) {
                let weight = gates.weight(index);
                if weight == std::mem::replace(&mut balancer.weights[index], weight) || now < 5.0 {
                    continue;
                }
                let is_sick = index == 0
                    && now >= FAULT_BEGINS
                    && (scenario.calls_for_ejection() || scenario == Scenario::Weak);
                let is_false = weight == 0.0 && !is_sick && replicas[index].is_listening(now);
                outcome.false_ejections += u32::from(is_false);
                outcome.log.push(format!("{now} s, r{index}: {weight} {:?}", gates.reasons(index)));
                if index == 0 {
                    let back_at = if weight == 1.0 { now } else { end };
                    outcome.back_after = (back_at - FAULT_ENDS).max(0.0);
                }
            }
        }
        replicas.iter_mut().for_each(|it| it.advance(end + workload.patience()));
        let good: u64 = replicas.iter().map(|it| it.good).sum();
        Outcome { bad: 100.0 * (1.0 - good as f64 / requests as f64), ..outcome }
    }
}

/// Weighted round robin or least connections. It tries another server where one refuses.
struct Balancer {
    has_leastconn: bool,
    /// As configured.
    shares: Vec<f64>,
    /// As the gates say.
    weights: Vec<f64>,
    credits: Vec<f64>,
}

impl Balancer {
    fn new(Run { workload, scenario, has_leastconn, .. }: &Run) -> Self {
        let is_even = !workload.is_uneven || matches!(scenario, Scenario::Peak | Scenario::Weak);
        let share = |index: usize| if is_even { 1.0 } else { [1.5, 1.0, 2.0][index % 3] };
        Self {
            has_leastconn: *has_leastconn,
            shares: (0..workload.replicas).map(share).collect(),
            weights: vec![1.0; workload.replicas],
            credits: vec![0.0; workload.replicas],
        }
    }

    fn pick(&mut self, replicas: &mut [Replica], now: f64) -> Option<usize> {
        let (mut total, mut best) = (0.0, None::<(usize, (f64, f64))>);
        for (index, replica) in replicas.iter_mut().enumerate() {
            let weight = self.shares[index] * self.weights[index];
            if weight == 0.0 || !replica.is_listening(now) {
                continue;
            }
            total += weight;
            self.credits[index] += weight;
            let mut load = 0.0;
            if self.has_leastconn {
                replica.advance(now);
                // As in HAProxy, an idle server comes first whatever its weight.
                load = if replica.in_flight() == 0 {
                    0.0
                } else {
                    (replica.in_flight() + 1) as f64 / weight
                };
            }
            let rank = (load, -self.credits[index]);
            best = best.filter(|(_, best)| *best <= rank).or(Some((index, rank)));
        }
        let (index, _) = best?;
        self.credits[index] -= total;
        Some(index)
    }
}
