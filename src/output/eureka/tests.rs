//! The lease, in virtual time.

use std::time::Duration;

use super::lease::{Answer, Call, Claim, Lease, Record, Step};
use crate::model::{Now, Status};

const INTERVAL: Duration = Duration::from_secs(30);
const TIMEOUT: Duration = Duration::from_secs(5);

struct Sim {
    lease: Lease,
    now: Now,
    jitter: f64,
}

impl Sim {
    /// About to register UP with the first of `servers`.
    fn new(servers: &[&str]) -> Self {
        let servers = servers.iter().map(ToString::to_string).collect();
        let now = Now::virtual_at(Duration::from_secs(1000));
        let mut sim = Self { lease: Lease::new(servers, INTERVAL, TIMEOUT), now, jitter: 1.0 };
        sim.announce(Claim::Up);
        sim
    }

    fn registered(servers: &[&str]) -> Self {
        let mut sim = Self::new(servers);
        sim.expect(Step::Register, Answer::Accepted);
        sim.read("UP", None, 0);
        sim
    }

    fn announce(&mut self, claim: Claim) {
        self.lease.announce(claim, self.now.monotonic);
    }

    fn pause(&self) -> Duration {
        self.lease.due().since(self.now.monotonic)
    }

    fn advance(&mut self, by: Duration) {
        self.now = Now { monotonic: self.now.monotonic + by, wall: self.now.wall + by };
    }

    /// Waits for the next call.
    #[track_caller]
    fn begin(&mut self, step: Step) -> Call {
        self.advance(self.pause());
        let call = self.lease.begin(self.now);
        assert_eq!(call.step, step);
        call
    }

    #[track_caller]
    fn expect(&mut self, step: Step, answer: Answer) -> Call {
        let call = self.begin(step);
        self.lease.finish(answer, self.now.monotonic, self.jitter);
        call
    }

    /// Answers a read with a record whose stamp is `ahead` of ours.
    #[track_caller]
    fn read(&mut self, status: &str, overridden: Option<&str>, ahead: i64) {
        let stamp = Some(self.begin(Step::Read).stamp.saturating_add(ahead));
        let record =
            Record { status: status.into(), overridden: overridden.map(Into::into), stamp };
        self.lease.finish(Answer::Holds(record), self.now.monotonic, self.jitter);
    }

    fn problem(&self) -> &str {
        self.lease.standing().problem.as_deref().unwrap_or_default()
    }
}

fn refused() -> Answer {
    Answer::Failed("refused".to_owned())
}

#[test]
fn every_status_is_registered_as_starting_up_or_down() {
    for &status in Status::ALL {
        let wanted = match status.as_str() {
            "UP" | "DEGRADED" | "UNKNOWN" => "UP",
            "STARTING" => "STARTING",
            _ => "DOWN",
        };
        assert_eq!(Claim::of(status).as_str(), wanted);
    }
}

#[test]
fn heartbeats_keep_their_interval_however_slow_the_answers() {
    let mut sim = Sim::registered(&["a"]);
    assert_eq!(sim.pause(), INTERVAL);
    assert_eq!(sim.expect(Step::Renew, Answer::Accepted).stamp, 1_000_000);
    sim.advance(TIMEOUT);
    sim.read("UP", None, 0);
    assert_eq!((sim.pause(), sim.problem()), (INTERVAL - TIMEOUT, ""));
}

#[test]
fn stamps_rise_while_the_wall_clock_stands_still_or_jumps_back() {
    let mut sim = Sim::registered(&["a"]);
    let stamps = [1000, 0, 2000].map(|wall| {
        sim.now.wall = Duration::from_secs(wall);
        sim.announce(Claim::Down);
        sim.expect(Step::Register, Answer::Accepted).stamp
    });
    assert_eq!(stamps, [1_000_001, 1_000_002, 2_000_000]);
}

#[test]
fn a_newer_record_is_outbid_as_far_as_a_long_goes() {
    for (ahead, wanted) in [(500, 1_000_501), (i64::MAX, i64::MAX)] {
        let mut sim = Sim::new(&["a"]);
        sim.expect(Step::Register, Answer::Accepted);
        sim.read("UP", None, ahead);
        assert_eq!(sim.pause(), Duration::ZERO);
        assert_eq!(sim.begin(Step::Register).stamp, wanted);
    }
}

#[test]
fn a_registration_that_does_not_hold_is_repeated_at_once_and_then_ever_more_slowly() {
    for (status, ahead, problem) in [("UP", -1, "older"), ("DOWN", 0, "DOWN instead of UP")] {
        let mut sim = Sim::new(&["a"]);
        let pauses = [(); 4].map(|()| {
            sim.expect(Step::Register, Answer::Accepted);
            sim.read(status, None, ahead);
            sim.pause().as_secs()
        });
        assert_eq!(pauses, [0, 1, 2, 4]);
        assert!(sim.problem().contains(problem), "{}", sim.problem());
        sim.expect(Step::Register, Answer::Accepted);
        sim.read("UP", None, 0);
        assert_eq!((sim.pause(), sim.problem()), (INTERVAL, ""));
    }
}

#[test]
fn a_404_has_it_register_at_once_with_the_same_server() {
    let mut sim = Sim::registered(&["a", "b"]);
    sim.expect(Step::Renew, Answer::NotFound);
    assert_eq!((sim.pause(), sim.lease.standing().registered), (Duration::ZERO, None));
    assert_eq!(sim.begin(Step::Register).server, 0);
}

#[test]
fn a_server_that_forgets_every_registration_is_not_hammered() {
    let mut sim = Sim::new(&["a"]);
    let pauses = [(); 3].map(|()| {
        sim.expect(Step::Register, Answer::Accepted);
        sim.expect(Step::Read, Answer::NotFound);
        sim.expect(Step::Renew, Answer::NotFound);
        sim.pause().as_secs()
    });
    assert_eq!(pauses, [0, 1, 2]);
}

#[test]
fn an_operator_s_word_is_not_fought() {
    for (claim, status, overridden, has_problem) in [
        (Claim::Up, "OUT_OF_SERVICE", Some("OUT_OF_SERVICE"), false),
        (Claim::Down, "UP", Some("UP"), false),
        (Claim::Up, "OUT_OF_SERVICE", None, true),
    ] {
        let mut sim = Sim::new(&["a"]);
        sim.announce(claim);
        sim.expect(Step::Register, Answer::Accepted);
        sim.read(status, overridden, 0);
        assert_eq!((sim.pause(), !sim.problem().is_empty()), (INTERVAL, has_problem));
        sim.begin(Step::Renew);
    }
}

#[test]
fn an_override_does_not_hide_a_lost_update() {
    let mut sim = Sim::registered(&["a"]);
    sim.announce(Claim::Down);
    sim.expect(Step::Register, Answer::Accepted);
    sim.read("UP", Some("UP"), -1);
    assert_eq!(sim.begin(Step::Register).claim, Claim::Down);
}

#[test]
fn where_reads_fail_heartbeats_go_on() {
    let mut sim = Sim::new(&["a", "b"]);
    sim.expect(Step::Register, Answer::Accepted);
    sim.expect(Step::Read, refused());
    assert_eq!(sim.pause(), Duration::ZERO);
    sim.expect(Step::Renew, Answer::Accepted);
    sim.expect(Step::Read, refused());
    assert_eq!((sim.pause(), sim.problem()), (INTERVAL, "a: cannot read the record back: refused"));
    assert_eq!(sim.begin(Step::Renew).server, 0);
}

#[test]
fn it_fails_over_at_once_and_stays_with_the_server_that_answers() {
    let mut sim = Sim::new(&["a", "b", "c"]);
    sim.expect(Step::Register, Answer::NotFound);
    assert_eq!(sim.pause(), Duration::ZERO);
    sim.expect(Step::Register, Answer::Accepted);
    sim.read("UP", None, 0);
    assert_eq!((sim.begin(Step::Renew).server, sim.problem()), (1, ""));
}

#[test]
fn once_every_server_has_failed_it_backs_off_with_jitter() {
    for (jitter, wanted) in [(1.0, [1.0, 2.0, 4.0, 30.0]), (0.0, [0.5, 1.0, 2.0, 15.0])] {
        let mut sim = Sim { jitter, ..Sim::registered(&["a", "b"]) };
        let pauses = [(); 100].map(|()| {
            assert_eq!([(); 2].map(|()| sim.expect(Step::Renew, refused()).server), [0, 1]);
            sim.pause().as_secs_f64()
        });
        assert_eq!([0, 1, 2, 99].map(|round| pauses[round]), wanted);
        assert_eq!(sim.problem(), "a: refused; b: refused");
    }
}

#[test]
fn a_change_cuts_a_backoff_short() {
    let mut sim = Sim::registered(&["a"]);
    sim.expect(Step::Renew, refused());
    sim.announce(Claim::Down);
    assert_eq!(sim.pause(), Duration::ZERO);
    assert_eq!(sim.begin(Step::Register).claim, Claim::Down);
}

#[test]
fn a_flapping_status_does_not_tie_it_to_a_hung_server() {
    let mut sim = Sim::new(&["a", "b"]);
    let servers = [Claim::Down, Claim::Up, Claim::Down, Claim::Up].map(|claim| {
        let server = sim.begin(Step::Register).server;
        sim.advance(Duration::from_secs(2));
        sim.announce(claim);
        server
    });
    assert_eq!(servers, [0, 0, 0, 1]);
}
