//! A service with workers and a queue, and the metrics that it exposes.

use std::collections::VecDeque;
use std::fmt::Write;

use super::workload::{FAULT_BEGINS, FAULT_ENDS, Scenario, Workload, is_faulty};
use crate::engine::tests::random::Random;
use crate::source::net::Fault;

/// The default of Prometheus's clients, and two for slow services.
const BUCKETS: [f64; 14] =
    [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, f64::INFINITY];
const HEALTHY_ERROR_SHARE: f64 = 0.001;
const SECONDS_BETWEEN_STANDSTILLS: f64 = 120.0;

/// Times are in microseconds, so that they have an order.
type Agenda = std::collections::BinaryHeap<std::cmp::Reverse<(u64, u64)>>;

#[derive(Default)]
struct Counters {
    buckets: [u64; BUCKETS.len()],
    succeeded: u64,
    failed: u64,
}

pub(super) struct Replica {
    index: usize,
    workload: Workload,
    scenario: Scenario,
    random: Random,
    /// When each waiting request arrived.
    queue: VecDeque<f64>,
    /// When each request that has a worker is done, and when it arrived.
    working: Agenda,
    /// The same for those whose reply is on its way.
    replying: Agenda,
    counters: Counters,
    standstill: std::ops::Range<f64>,
    /// Of the requests that arrived since [`FAULT_BEGINS`], those that went well.
    pub(super) good: u64,
}

impl Replica {
    pub(super) fn new(index: usize, workload: Workload, scenario: Scenario, seed: u64) -> Self {
        Self {
            index,
            workload,
            scenario,
            random: Random::seeded(seed * 100 + index as u64 + 1),
            queue: VecDeque::new(),
            working: Agenda::new(),
            replying: Agenda::new(),
            counters: Counters::default(),
            standstill: 0.0..0.0,
            good: 0,
        }
    }

    pub(super) fn in_flight(&self) -> usize {
        self.queue.len() + self.working.len() + self.replying.len()
    }

    fn has(&self, fault: Scenario, now: f64) -> bool {
        self.scenario == fault && self.index == 0 && is_faulty(now)
    }

    /// The seconds since it was stopped in a rolling restart.
    fn since_restart(&self, now: f64) -> Option<f64> {
        let turn = ((FAULT_ENDS - FAULT_BEGINS) / self.workload.replicas as f64).min(12.0);
        let since = now - FAULT_BEGINS - turn * self.index as f64;
        (self.scenario == Scenario::RollingRestart && since >= 0.0).then_some(since)
    }

    pub(super) fn is_listening(&self, now: f64) -> bool {
        !self.has(Scenario::Crash, now) && self.since_restart(now).is_none_or(|it| it >= 5.0)
    }

    fn heap(&self, now: f64) -> f64 {
        let leaked = if self.has(Scenario::Leak, now) { (now - FAULT_BEGINS) / 100.0 } else { 0.0 };
        (0.4 + leaked).min(1.0)
    }

    pub(super) fn accept(&mut self, now: f64) {
        self.advance(now);
        if self.queue.len() < self.workload.workers * 50 {
            self.queue.push_back(now);
            self.begin_work(now);
        } else {
            self.reply(now, now, true);
        }
    }

    fn begin_work(&mut self, now: f64) {
        if self.working.len() >= self.workload.workers {
            return;
        }
        let Some(arrived) = self.queue.pop_front() else { return };
        let slowdown = match self.scenario {
            _ if self.heap(now) > 0.95 => 20.0,
            _ if self.has(Scenario::Throttled, now) => 6.0,
            _ if self.has(Scenario::Weak, now) => 2.0,
            _ if self.since_restart(now).is_some_and(|it| it < 10.0) => 2.0,
            _ => 1.0,
        };
        if self.workload.is_uneven && now > self.standstill.end {
            let begins = now + self.random.exponential(SECONDS_BETWEEN_STANDSTILLS);
            self.standstill = begins..begins + self.random.between(0.05, 0.5);
        }
        let begins = match self.has(Scenario::Hang, now) {
            true => FAULT_ENDS,
            false if self.standstill.contains(&now) => self.standstill.end,
            false => now,
        };
        let done = begins + self.workload.draw_service_time(&mut self.random) * slowdown;
        schedule(&mut self.working, done, arrived);
    }

    pub(super) fn advance(&mut self, now: f64) {
        while let Some((done, arrived)) = take_due(&mut self.working, now) {
            let delay =
                if self.has(Scenario::Slow, done) { self.workload.patience() * 1.2 } else { 0.0 };
            schedule(&mut self.replying, done + delay, arrived);
            self.begin_work(done);
        }
        while let Some((at, arrived)) = take_due(&mut self.replying, now) {
            let is_sick = self.has(Scenario::Errors, at)
                || (self.scenario == Scenario::Shared && is_faulty(at));
            let fails = self.random.happens(if is_sick { 0.3 } else { HEALTHY_ERROR_SHARE });
            self.reply(at, arrived, fails);
        }
    }

    fn reply(&mut self, now: f64, arrived: f64, fails: bool) {
        let took = now - arrived;
        let Counters { buckets, succeeded, failed } = &mut self.counters;
        buckets[BUCKETS.partition_point(|bound| *bound < took)] += 1;
        *if fails { failed } else { succeeded } += 1;
        self.good +=
            u64::from(arrived >= FAULT_BEGINS && !fails && took <= self.workload.patience());
    }

    pub(super) fn metrics(&mut self, now: f64) -> Result<String, Fault> {
        self.advance(now);
        match self.scenario {
            _ if !self.is_listening(now) => {
                self.counters = Counters::default();
                return Err(Fault::Unreachable);
            }
            Scenario::BrokenMetrics if is_faulty(now) => return Err(Fault::ServerError),
            Scenario::CutOff if is_faulty(now) => return Err(Fault::Timeout),
            _ => {}
        }
        let (mut text, mut count) = (String::new(), 0);
        for (bound, more) in std::iter::zip(BUCKETS, self.counters.buckets) {
            count += more;
            let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".to_owned() };
            writeln!(text, "http_request_duration_seconds_bucket{{le=\"{bound}\"}} {count}")
                .unwrap();
        }
        for (code, count) in [(200, self.counters.succeeded), (500, self.counters.failed)] {
            if count > 0 {
                writeln!(text, "http_requests_total{{code=\"{code}\"}} {count}").unwrap();
            }
        }
        writeln!(text, "http_requests_in_flight {}", self.in_flight()).unwrap();
        writeln!(text, "heap_usage_ratio {}", self.heap(now)).unwrap();
        Ok(text)
    }
}

fn schedule(agenda: &mut Agenda, at: f64, arrived: f64) {
    agenda.push(std::cmp::Reverse(((at * 1e6) as u64, (arrived * 1e6) as u64)));
}

fn take_due(agenda: &mut Agenda, now: f64) -> Option<(f64, f64)> {
    agenda.peek().filter(|it| it.0.0 as f64 <= now * 1e6)?;
    agenda.pop().map(|it| (it.0.0 as f64 / 1e6, it.0.1 as f64 / 1e6))
}
