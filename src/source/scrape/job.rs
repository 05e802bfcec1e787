//! What to scrape, and how often.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::Protocol;
use crate::model::{Labels, Role};
use crate::source::discovery::Discovery;
use crate::source::exposition::{Limits, Reader};
use crate::source::net::{ClientSettings, Endpoint};
use crate::source::relabel::Relabel;

/// Targets that are scraped alike and judged together.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Job {
    pub(crate) name: String,
    /// Those that the configuration lists, relabelled.
    pub(crate) targets: Vec<Target>,
    /// Where further targets come from.
    pub(crate) discovery: Vec<Arc<Discovery>>,
    /// Each discovery has been tried, and `targets` has what they found.
    pub(crate) is_discovered: bool,
    /// Some discovery has never given a list, so `targets` may lack any number.
    pub(crate) lacks_list: bool,
    /// How many of `targets`, at their end, discovery has dropped and only its grace time keeps.
    pub(crate) leaving: usize,
    pub(crate) interval: Duration,
    /// At most `interval`.
    pub(crate) timeout: Duration,
    /// How many scrapes in a row must fail before a target counts as failed.
    pub(crate) fail_after: u32,
    pub(crate) role: Role,
    pub(crate) honor_labels: bool,
    pub(crate) metric_relabelling: Arc<[Relabel]>,
    /// The formats to ask for, the preferred one first.
    pub(crate) protocols: Vec<Protocol>,
    pub(crate) limits: Limits,
    pub(crate) client: ClientSettings,
}

impl Job {
    pub(crate) const RULE_PREFIX: &str = "scrape:";

    pub(crate) fn new(name: &str) -> Self {
        let interval = Duration::from_secs(5);
        Self {
            name: name.to_owned(),
            targets: Vec::new(),
            discovery: Vec::new(),
            is_discovered: false,
            lacks_list: false,
            leaving: 0,
            interval,
            timeout: interval,
            fail_after: 2,
            role: Role::default(),
            honor_labels: false,
            metric_relabelling: Arc::default(),
            protocols: Protocol::DEFAULT.to_vec(),
            limits: Limits::default(),
            client: ClientSettings::default(),
        }
    }

    /// Whether a scraper that was started for `self` serves `other` as well.
    pub(crate) fn scrapes_like(&self, other: &Self) -> bool {
        let settings = |job: &Self| (job.interval, job.timeout, job.honor_labels, job.limits);
        settings(self) == settings(other)
            && (&self.client, &self.protocols, &self.metric_relabelling)
                == (&other.client, &other.protocols, &other.metric_relabelling)
    }

    pub(crate) fn ask_for_native_histograms(&mut self) {
        self.protocols = [Protocol::Protobuf].into_iter().chain(Protocol::DEFAULT).collect();
    }

    /// Whether `metric_relabel_configs` can change the label `name`.
    pub(crate) fn may_relabel(&self, name: &str) -> bool {
        self.metric_relabelling.iter().any(|rule| rule.may_change(name))
    }

    /// Whether every series is sure to have its target's value for the label `name`.
    pub(crate) fn keeps_label(&self, name: &str) -> bool {
        !self.honor_labels && !self.may_relabel(name)
    }

    pub(crate) fn reader_for(&self, target: &Target) -> Reader {
        Reader::new(target.labels.clone(), self.honor_labels, self.limits)
            .relabelling(Arc::clone(&self.metric_relabelling))
    }

    pub(crate) fn awaits_discovery(&self) -> bool {
        !self.discovery.is_empty() && !self.is_discovered
    }

    /// Of the target at `index`.
    pub(crate) fn presence(&self, index: usize) -> Presence {
        match self.targets.len().saturating_sub(self.leaving) {
            listed if index < listed => Presence::Listed,
            0 => Presence::Vanished,
            _ => Presence::Replaced,
        }
    }

    /// The name of the job's built-in rule.
    pub(crate) fn rule_name(&self) -> String {
        format!("{}{}", Self::RULE_PREFIX, self.name)
    }

    /// How long a reading counts: safely past the last failure that `fail_after` waits for.
    pub(crate) fn fresh_for(&self) -> Duration {
        self.interval
            .saturating_mul(self.fail_after.saturating_add(1))
            .saturating_add(self.timeout + Duration::from_secs(1))
    }
}

/// Why a target is among its job's, from the strongest reason to the weakest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Presence {
    Listed,
    /// Only the grace time keeps it, and discovery lists nothing at all.
    Vanished,
    /// Only the grace time keeps it, and discovery lists others.
    Replaced,
}

/// One thing to scrape.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Target {
    pub(crate) location: Location,
    /// Attached to all its series: `job`, `instance` and whatever the user added.
    pub(crate) labels: Labels,
}

impl Target {
    pub(crate) fn instance(&self) -> &str {
        self.labels.get("instance").unwrap_or_default()
    }
}

/// Where a target's text comes from.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Location {
    Http(Endpoint),
    File(PathBuf),
    Stdin,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Http(endpoint) => endpoint.fmt(f),
            Self::File(path) => path.display().fmt(f),
            Self::Stdin => f.write_str("stdin"),
        }
    }
}
