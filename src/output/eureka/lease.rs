//! Keeping the registry's record true: which request is next, for which server, and when.

use std::time::Duration;

use crate::model::text::{excerpt, join_parts};
use crate::model::{Now, Status, Timestamp};

const FIRST_BACKOFF: Duration = Duration::from_secs(1);
const MAX_BACKOFF: Duration = Duration::from_secs(30);

/// All that we ever register. Eureka ignores a change between UP and OUT_OF_SERVICE, and refuses
/// the heartbeats of an UNKNOWN instance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Claim {
    Starting,
    Up,
    Down,
}

impl Claim {
    pub(super) fn of(health: Status) -> Self {
        match health {
            Status::Starting => Self::Starting,
            _ if health.passes() => Self::Up,
            _ => Self::Down,
        }
    }

    pub(super) fn as_str(self) -> &'static str {
        match self {
            Self::Starting => "STARTING",
            Self::Up => "UP",
            Self::Down => "DOWN",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Step {
    Register,
    Renew,
    /// Eureka acknowledges registrations that it discards, so each write is read back.
    Read,
}

/// One request to make.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Call {
    pub(super) step: Step,
    pub(super) server: usize,
    pub(super) claim: Claim,
    /// `lastDirtyTimestamp`: milliseconds, in a Java `long`.
    pub(super) stamp: i64,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Answer {
    Accepted,
    NotFound,
    Holds(Record),
    Failed(String),
}

/// What the registry holds.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Record {
    pub(super) status: String,
    /// An operator's.
    pub(super) overridden: Option<String>,
    pub(super) stamp: Option<i64>,
}

/// How things stand, for operators.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Standing {
    /// The server that answered last.
    pub(super) server: Option<String>,
    pub(super) registered: Option<Claim>,
    /// As last read.
    pub(super) record: Option<Record>,
    /// The override at the last read that succeeded. It outlasts `record`, so that an override
    /// that Eureka loses in a restart or an eviction is noticed.
    pub(super) known_override: Option<String>,
    pub(super) problem: Option<String>,
}

#[derive(Debug)]
pub(super) struct Lease {
    /// Each server's name, and how it has failed since any of them last answered.
    servers: Vec<(String, String)>,
    interval: Duration,
    timeout: Duration,
    next: Call,
    due: Timestamp,
    /// When the latest write was sent.
    written_at: Timestamp,
    /// Whether a heartbeat has been accepted since the latest registration.
    is_renewed: bool,
    /// Since when the server has left us waiting, counting requests that we gave up on.
    waiting_since: Option<Timestamp>,
    /// Servers that have failed since the last pause.
    failures: usize,
    /// Pauses since any server last answered.
    rounds: u32,
    /// Registrations in a row that did not hold.
    setbacks: u32,
    standing: Standing,
}

impl Lease {
    /// `interval` is that of heartbeats, and `timeout` that of a request.
    pub(super) fn new(servers: Vec<String>, interval: Duration, timeout: Duration) -> Self {
        Self {
            servers: servers.into_iter().map(|name| (name, String::new())).collect(),
            interval,
            timeout,
            next: Call { step: Step::Register, server: 0, claim: Claim::Starting, stamp: 0 },
            due: Timestamp::ORIGIN,
            written_at: Timestamp::ORIGIN,
            is_renewed: false,
            waiting_since: None,
            failures: 0,
            rounds: 0,
            setbacks: 0,
            standing: Standing::default(),
        }
    }

    pub(super) fn due(&self) -> Timestamp {
        self.due
    }

    pub(super) fn server(&self) -> usize {
        self.next.server
    }

    pub(super) fn standing(&self) -> &Standing {
        &self.standing
    }

    /// Has `claim` registered at once. A call that was under way is not to be finished.
    pub(super) fn announce(&mut self, claim: Claim, now: Timestamp) {
        // Otherwise a status that flaps faster than the timeout would tie us to a hung server.
        if self.waiting_since.is_some_and(|since| now.since(since) >= self.timeout) {
            self.leave_server("does not answer".to_owned());
        }
        (self.next.claim, self.failures, self.setbacks) = (claim, 0, 0);
        self.schedule(Step::Register, now);
    }

    /// The call to make once it is due.
    pub(super) fn begin(&mut self, now: Now) -> Call {
        self.waiting_since.get_or_insert(now.monotonic);
        if self.next.step != Step::Read {
            self.written_at = now.monotonic;
        }
        if self.next.step == Step::Register {
            let wall = i64::try_from(now.wall.as_millis()).unwrap_or(i64::MAX);
            self.next.stamp = wall.max(self.next.stamp.saturating_add(1));
        }
        self.next
    }

    /// Takes the answer to the call last begun. `jitter` is a fresh random number from 0 to 1.
    pub(super) fn finish(&mut self, answer: Answer, now: Timestamp, jitter: f64) {
        self.waiting_since = None;
        match (self.next.step, answer) {
            (Step::Read, Answer::Holds(record)) => self.compare(record, now, jitter),
            (Step::Read, Answer::Failed(why)) => self.go_on_unread(&why, now),
            (Step::Read, _) => self.go_on_unread("it is not found", now),
            (_, Answer::Failed(why)) => self.fail_over(why, now, jitter),
            (Step::Register, Answer::NotFound) => {
                self.fail_over("answered 404; the path usually is /eureka".to_owned(), now, jitter);
            }
            (Step::Renew, Answer::NotFound) => {
                self.stay_with_server();
                (self.standing.registered, self.standing.record) = (None, None);
                self.register_again("answers heartbeats with 404", now, jitter);
            }
            (step, _) => {
                self.stay_with_server();
                self.is_renewed = step == Step::Renew;
                self.standing.registered = Some(self.next.claim);
                self.schedule(Step::Read, now);
            }
        }
    }

    fn compare(&mut self, record: Record, now: Timestamp, jitter: f64) {
        let (Call { claim, stamp, .. }, status) = (self.next, record.status.as_str());
        let held = record.stamp.unwrap_or(stamp);
        if held > stamp {
            self.next.stamp = held;
            let why = "holds a newer record; does another instance have the same `instance_id`?";
            self.register_again(why, now, jitter);
        } else if held < stamp {
            self.register_again("keeps an older record", now, jitter);
        } else if status == claim.as_str() || record.overridden.as_deref() == Some(status) {
            self.rest(None);
        } else if claim == Claim::Up && status == "OUT_OF_SERVICE" {
            // Registering UP cannot end this, and going through DOWN would undo somebody's word.
            let why = "keeps the instance OUT_OF_SERVICE without an override; \
                to end that, set a local override and clear it";
            self.rest(Some(self.blame(why)));
        } else {
            let why = format!("says {} instead of {}", excerpt(status), claim.as_str());
            self.register_again(&why, now, jitter);
        }
        self.standing.known_override.clone_from(&record.overridden);
        self.standing.record = Some(record);
    }

    fn rest(&mut self, problem: Option<String>) {
        (self.standing.problem, self.setbacks) = (problem, 0);
        self.schedule(Step::Renew, self.written_at + self.interval);
    }

    /// A server that takes our writes is worth keeping, and a heartbeat notices a lost one too.
    fn go_on_unread(&mut self, why: &str, now: Timestamp) {
        self.standing.record = None;
        if self.is_renewed {
            self.rest(Some(self.blame(&format!("cannot read the record back: {why}"))));
        } else {
            self.schedule(Step::Renew, now);
        }
    }

    /// One setback is routine, as after an eviction. More are a problem, and must not spin.
    fn register_again(&mut self, why: &str, now: Timestamp, jitter: f64) {
        let mut pause = Duration::ZERO;
        if let Some(earlier) = self.setbacks.checked_sub(1) {
            self.standing.problem = Some(self.blame(why));
            pause = self.backoff(earlier, jitter);
        }
        self.setbacks = self.setbacks.saturating_add(1);
        self.schedule(Step::Register, now + pause);
    }

    fn fail_over(&mut self, why: String, now: Timestamp, jitter: f64) {
        self.leave_server(why);
        self.failures += 1;
        self.due = now;
        if self.failures >= self.servers.len() {
            self.due = now + self.backoff(self.rounds, jitter);
            (self.failures, self.rounds) = (0, self.rounds.saturating_add(1));
        }
    }

    fn leave_server(&mut self, why: String) {
        let blamed = self.blame(&why);
        if let Some((_, failure)) = self.servers.get_mut(self.next.server) {
            *failure = blamed;
        }
        self.standing.problem = Some(join_parts(self.servers.iter().map(|(_, it)| it.as_str())));
        self.next.server = (self.next.server + 1) % self.servers.len().max(1);
        self.waiting_since = None;
    }

    fn stay_with_server(&mut self) {
        self.servers.iter_mut().for_each(|(_, failure)| failure.clear());
        (self.failures, self.rounds) = (0, 0);
        self.standing.server = Some(self.server_name().to_owned());
    }

    /// Never longer than a heartbeat's interval, so that a short outage costs no lease.
    fn backoff(&self, earlier: u32, jitter: f64) -> Duration {
        let doubled = FIRST_BACKOFF.saturating_mul(2_u32.saturating_pow(earlier));
        doubled.min(MAX_BACKOFF).min(self.interval).mul_f64(0.5 + jitter / 2.0)
    }

    fn schedule(&mut self, step: Step, due: Timestamp) {
        (self.next.step, self.due) = (step, due);
    }

    fn server_name(&self) -> &str {
        self.servers.get(self.next.server).map_or("", |(name, _)| name)
    }

    fn blame(&self, why: &str) -> String {
        format!("{}: {why}", self.server_name())
    }
}
