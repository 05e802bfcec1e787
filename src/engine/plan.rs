//! What the engine is to judge.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{Origin, Weighting};
use crate::model::text::counted;
use crate::model::{DEFAULT_MAX_SERIES, Interest, Selector, Want};
use crate::rules::{Measure, Rule};
use crate::source::check::Check;
use crate::source::local;
use crate::source::remote::Server;
use crate::source::scrape::Job;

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
    pub(crate) evaluation_interval: Duration,
    pub(crate) max_series: usize,
    /// Readiness stops consulting its entries once it has passed.
    pub(crate) latch_ready: bool,
    pub(crate) warmup: Option<Warmup>,
    pub(crate) weighting: Option<Weighting>,
    /// The gauge of pending requests that a drain waits for.
    pub(crate) pending_gauge: Option<Selector>,
    /// For surveying what the sources expose, whatever the rules read.
    pub(crate) keeps_everything: bool,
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
            evaluation_interval: Duration::from_secs(1),
            max_series: DEFAULT_MAX_SERIES,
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
        let gauge =
            self.pending_gauge.clone().map(|selector| Want { selector, span: Duration::ZERO });
        self.rules.iter().flat_map(|rule| rule.measure.wants()).chain(gauge).collect()
    }

    /// The sources to read within this process.
    pub(crate) fn origins(&self) -> impl Iterator<Item = Origin> {
        self.embedded
            .iter()
            .copied()
            .chain(local::is_wanted(&self.interest()).then_some(Origin::Local))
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
