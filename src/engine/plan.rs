//! What the engine is to judge.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::weight::Weighting;
use crate::model::text::counted;
use crate::model::{DEFAULT_MAX_SAMPLES, DEFAULT_MAX_SERIES, Interest, Selector, Want};
use crate::rules::{Measure, Rule};
use crate::source::check::Check;
use crate::source::local;
use crate::source::remote::Server;
use crate::source::scrape::Job;

/// As long as Prometheus lets a sample stand.
const DEFAULT_HOLD: Duration = Duration::from_secs(300);
/// As long as a restarted Eureka server gives its clients to register again.
const DEFAULT_DISCOVERY_GRACE: Duration = Duration::from_secs(300);

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Plan {
    pub(crate) rules: Vec<Arc<Rule>>,
    pub(crate) jobs: Vec<Arc<Job>>,
    pub(crate) checks: Vec<Arc<Check>>,
    /// The sources that an embedding service brings.
    pub(crate) embedded: Vec<Origin>,
    pub(crate) prometheus: Option<Arc<Server>>,
    /// The share of a job's instances that rules may eject.
    pub(crate) max_ejected: f64,
    /// How long instances stay scraped after discovery has dropped more than that share at once.
    pub(crate) discovery_grace: Duration,
    pub(crate) ejection: Option<Ejection>,
    /// How often a gate polls its peers, if it has any.
    pub(crate) peer_interval: Option<Duration>,
    /// How long an entry that has no readings goes on counting as it last did.
    pub(crate) hold: Duration,
    pub(crate) evaluation_interval: Duration,
    pub(crate) max_series: usize,
    pub(crate) max_samples: u64,
    /// Readiness stops consulting its entries once it has passed.
    pub(crate) latch_ready: bool,
    pub(crate) warmup: Option<Warmup>,
    pub(crate) weighting: Option<Weighting>,
    /// The gauge of pending requests that a drain waits for.
    pub(crate) pending_gauge: Option<Selector>,
    /// For surveying what the sources expose, whatever the rules read.
    pub(crate) keeps_everything: bool,
}

/// A source that is read within this process, in the order in which criteria search them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    /// The embedding service's metrics.
    Recorder,
    /// One of the embedding service's readers.
    Reader(usize),
    /// The built-in resources.
    Local,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Recorder => f.write_str("in-process metrics"),
            Self::Reader(index) => write!(f, "reader {}", index + 1),
            Self::Local => f.write_str("built-in resources"),
        }
    }
}

/// How replicas are ejected, and readmitted on trial.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ejection {
    /// How sure the counts of requests must make a breach. Below 1.
    pub(crate) confidence: f64,
    /// From an ejection to the trial. It doubles with each relapse, up to `max_wait`.
    pub(crate) wait: Duration,
    pub(crate) max_wait: Duration,
    /// The share of its weight at which a trial begins.
    pub(crate) trial_weight: f64,
}

impl Default for Ejection {
    fn default() -> Self {
        Self {
            confidence: 0.999_999,
            wait: Duration::from_secs(5),
            max_wait: Duration::from_secs(25),
            trial_weight: 0.1,
        }
    }
}

impl Ejection {
    /// The logarithm of the odds that `confidence` asks for.
    pub(super) fn needed_evidence(&self) -> f64 {
        -(1.0 - self.confidence).ln()
    }
}

/// Smoketests to pass before the instance is ready.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Warmup {
    pub(crate) runs: u32,
    pub(crate) timeout: Duration,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            rules: Vec::new(),
            jobs: Vec::new(),
            checks: Vec::new(),
            embedded: Vec::new(),
            prometheus: None,
            max_ejected: 0.5,
            discovery_grace: DEFAULT_DISCOVERY_GRACE,
            ejection: None,
            peer_interval: None,
            hold: DEFAULT_HOLD,
            evaluation_interval: Duration::from_secs(1),
            max_series: DEFAULT_MAX_SERIES,
            max_samples: DEFAULT_MAX_SAMPLES,
            latch_ready: false,
            warmup: None,
            weighting: None,
            pending_gauge: None,
            keeps_everything: false,
        }
    }
}

impl Plan {
    /// Whether it has more to go by than that its targets answer.
    pub(crate) fn has_rules_or_checks(&self) -> bool {
        !self.rules.is_empty() || !self.checks.is_empty()
    }

    pub(crate) fn is_empty(&self) -> bool {
        !self.has_rules_or_checks() && self.jobs.is_empty()
    }

    pub(crate) fn entry_names(&self) -> impl Iterator<Item = String> {
        let rules = self.rules.iter().map(|rule| rule.name.clone());
        rules
            .chain(self.jobs.iter().map(|job| job.rule_name()))
            .chain(self.checks.iter().map(|check| check.name.clone()))
    }

    /// Whether it may be watching several instances of one service.
    pub(crate) fn is_pool(&self) -> bool {
        self.jobs.iter().any(|job| job.targets.len() > 1 || !job.discovery.is_empty())
            || (self.jobs.is_empty() && self.prometheus.is_some())
    }

    /// Whether the whole service is one replica, which `ejection` and the cap then apply to.
    pub(crate) fn is_gate(&self) -> bool {
        self.peer_interval.is_some() || !self.is_pool()
    }

    /// How often the slowest source that can eject is read.
    pub(crate) fn reading_interval(&self) -> Duration {
        let jobs = self.jobs.iter().filter(|job| job.role.can_eject()).map(|job| job.interval);
        jobs.max().unwrap_or(self.evaluation_interval)
    }

    pub(crate) fn remote_queries(&self) -> impl Iterator<Item = &str> {
        self.rules.iter().filter_map(|rule| match &rule.measure {
            Measure::Remote(query) => Some(query.as_str()),
            _ => None,
        })
    }

    /// Everything that the rules read.
    pub(crate) fn interest(&self) -> Interest {
        if self.keeps_everything {
            return Interest::everything();
        }
        let gauge = self.pending_gauge.clone().map(Want::latest);
        self.rules.iter().flat_map(|rule| rule.measure.wants()).chain(gauge).collect()
    }

    /// The sources to read within this process.
    pub(crate) fn origins(&self) -> impl Iterator<Item = Origin> {
        self.embedded
            .iter()
            .copied()
            .chain(local::is_wanted(&self.interest()).then_some(Origin::Local))
    }

    /// For each source, how long its readings count.
    pub(super) fn reading_lifetimes(&self) -> impl Iterator<Item = Duration> {
        let jobs = self.jobs.iter().map(|job| job.fresh_for());
        jobs.chain(self.prometheus.iter().map(|server| server.fresh_for())).chain([self.expiry()])
    }

    /// The longest time for which any entry is held.
    pub(crate) fn longest_hold(&self) -> Duration {
        self.rules.iter().filter_map(|rule| rule.hold).fold(self.hold, Duration::max)
    }

    /// How long a report, or a reading within this process, counts if none follows it.
    pub(crate) fn expiry(&self) -> Duration {
        (self.evaluation_interval * 10).max(Duration::from_secs(10))
    }
}

/// `3 rules, 1 job, 2 checks`
impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", counted(self.rules.len(), "rule"), counted(self.jobs.len(), "job"))?;
        if self.checks.is_empty() {
            Ok(())
        } else {
            write!(f, ", {}", counted(self.checks.len(), "check"))
        }
    }
}
