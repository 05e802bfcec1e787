//! When remedies run, in virtual time, and what actions are told.

use std::time::Duration;

use super::*;
use crate::engine::tests::{Sim, latencies, pool};
use crate::engine::{Drain, Input, Override};
use crate::model::{Status, Timestamp};
use crate::source::net::Fault as ScrapeFault;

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

fn eager() -> Remedy {
    Remedy {
        down_for: seconds(7),
        cooldown: Duration::ZERO,
        jitter: Duration::ZERO,
        max_attempts: 9,
        ..remedy()
    }
}

/// Runs one remedy, as the runtime does.
struct Runner {
    remedy: Remedy,
    timers: FaultTimers,
    log: AttemptLog,
    /// The second of each attempt, and the instance that it named.
    attempts: Vec<(u64, String)>,
}

impl Runner {
    fn new(remedy: Remedy) -> Self {
        Self {
            remedy,
            timers: FaultTimers::default(),
            log: AttemptLog::default(),
            attempts: Vec::new(),
        }
    }

    fn look(&mut self, sim: &Sim) {
        let now = sim.now();
        self.log.prune(now.monotonic);
        while let Decision::Act { fault, .. } =
            self.timers.decide(("a", &self.remedy), &sim.report, &self.log, || 0.5)
        {
            self.log.add("a", &self.remedy, &fault.subject, Attempt::at(now.monotonic));
            self.attempts.push((
                now.wall.as_secs(),
                fault.subject.as_deref().unwrap_or_default().to_owned(),
            ));
        }
    }

    /// Scrapes each second up to `until`, and gives the seconds of all attempts so far.
    fn run(&mut self, sim: &mut Sim, until: u64, body: impl Fn(u64) -> Option<String>) -> Vec<u64> {
        for second in sim.now().wall.as_secs() + 1..=until {
            self.look(sim.wait(1).answer(0, body(second).as_deref().ok_or(ScrapeFault::Unusable)));
        }
        self.attempts.iter().map(|(second, _)| *second).collect()
    }
}

fn gauge(is_faulty: bool) -> Option<String> {
    Some(format!("m {}", u8::from(is_faulty)))
}

fn sidecar() -> Sim {
    Sim::rule("metric: m, below: 1")
}

#[test]
fn it_waits_out_the_fault_the_jitter_the_cooldown_and_the_cap() {
    assert_eq!(Runner::new(remedy()).run(&mut sidecar(), 700, |_| gauge(true)), [13, 75, 613, 675]);
}

#[test]
fn a_fault_with_breaks_never_adds_up() {
    assert_eq!(
        Runner::new(remedy()).run(&mut sidecar(), 100, |second| gauge(second % 11 != 0)),
        [0; 0]
    );
}

#[test]
fn the_attempts_of_an_earlier_process_count() {
    let mut runner = Runner::new(remedy());
    for ago in [100, 10] {
        runner.log.add("a", &remedy(), &None, Attempt::at(Timestamp::ORIGIN - seconds(ago)));
    }
    assert_eq!(runner.run(&mut sidecar(), 520, |_| gauge(true)), [500]);
}

#[test]
fn samples_from_before_an_attempt_do_not_call_for_another() {
    for (is_cured, expected) in [(true, &[9][..]), (false, &[9, 69, 129])] {
        let mut sim = Sim::rule("metric: h, percentile: 99, below: 250ms");
        let body = |second: u64| {
            Some(if is_cured && second > 9 {
                latencies(second - 9, 0)
            } else {
                latencies(0, second * 100)
            })
        };
        assert_eq!(Runner::new(eager()).run(&mut sim, 130, body), expected);
    }
}

#[test]
fn a_breach_that_may_have_ended_during_a_pause_needs_a_fresh_reading() {
    let (mut sim, mut runner) = (sidecar(), Runner::new(eager()));
    runner.run(&mut sim, 2, |_| gauge(true));
    runner.look(sim.pause(8).wait(1));
    assert_eq!(sim.health(), Status::Down);
    assert_eq!(runner.run(&mut sim, 30, |_| gauge(false)), [0; 0]);
}

#[test]
fn a_held_verdict_keeps_down_for_running_and_calls_for_nothing() {
    let body = |second| gauge(true).filter(|_| !(3..50).contains(&second));
    assert_eq!(Runner::new(eager()).run(&mut sidecar(), 52, body), [50]);
}

#[test]
fn in_a_pool_each_sick_instance_within_the_cap_gets_a_remedy_of_its_own() {
    for (values, expected) in [
        ([0, 200, 0, 0, 0], &["b:1"][..]),
        ([0, 200, 150, 300, 0], &["b:1", "d:1"]),
        ([-1; 5], &["a:1", "b:1"]),
    ] {
        let (mut sim, mut runner) = (pool("metric: m, below: 100"), Runner::new(remedy()));
        for _ in 0..10 {
            sim.round(values);
            runner.look(&sim);
        }
        assert_eq!(runner.attempts.iter().map(|(_, name)| name).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn in_a_pool_a_rule_about_no_instance_calls_for_one_remedy_that_names_none() {
    let mut sim = pool("expr: 'sum(m)', below: 100");
    sim.round([50; 5]);
    let faults = remedy().faults(&sim.report);
    assert!(
        matches!(&faults[..], [Fault { subject: None, drain: Drain::Remedy, .. }]),
        "{faults:?}"
    );
}

#[test]
fn an_instance_that_drains_for_its_remedy_stays_out_alone() {
    let mut sim = pool("metric: m, below: 100");
    sim.round([0, 200, 0, 0, 0]);
    sim.apply(Input::DrainBegan(Drain::InstanceRemedy("b:1".into())));
    assert_eq!(
        (sim.round([0; 5])[..2].to_vec(), sim.health()),
        (vec![Status::Up, Status::OutOfService], Status::Up)
    );
    assert_eq!(sim.apply(Input::RemedyEnded).instances(), [Status::Up; 5]);
}

#[test]
fn only_a_fault_of_the_service_itself_calls_for_a_remedy() {
    let count = |sim: &mut Sim| {
        assert_eq!(sim.health(), Status::Down);
        remedy().faults(&sim.report).len()
    };
    assert_eq!(count(sidecar().scrape("m 5")), 1);
    assert_eq!(count(Sim::rule("metric: m, below: 1, on_unknown: down").scrape("other 5")), 0);

    let check = |keys| Sim::of(&format!("checks: [{{name: c, {keys}}}]"));
    assert_eq!(count(check("tcp: 'localhost:1', criticality: hard").checked("c", Status::Down)), 0);
    assert_eq!(count(check("tcp: 'localhost:1', probes: [live]").checked("c", Status::Down)), 1);
    assert_eq!(count(check("heartbeat: 1s, criticality: hard").checked("c", Status::Down)), 1);

    let down = Override {
        status: Status::Down,
        reason: String::new(),
        since: Duration::ZERO,
        until: None,
    };
    let overridden = Input::Overridden { status_override: Some(down), ends: None };
    assert_eq!(count(sidecar().scrape("m 5").apply(overridden)), 0);
}

#[test]
fn a_label_value_mentions_nobody_and_links_nowhere() {
    let mut sim = sidecar();
    sim.scrape("m 0\nm{user=\"@channel <!here> [pay](http://evil.example)\"} 5");
    let event =
        Event::of_fault("a", Duration::ZERO, Probe::Health, &remedy().faults(&sim.report)[0], 1);
    assert!(event.text.contains("＠channel ‹!here› [pay] (http://evil.example)"), "{}", event.text);
    assert!(event.json().contains("@channel <!here> [pay](http"), "`summary` keeps the value");
}
