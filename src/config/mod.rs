//! Reads configuration and rule files into validated settings, or into a list of problems.

mod action;
mod check;
mod check_kind;
mod client;
mod criteria;
mod discovery;
mod eureka;
mod files;
mod fleet;
mod http;
mod job;
mod lint;
mod loader;
mod main_file;
pub(crate) mod packs;
mod problem;
mod relabel;
mod routing;
mod rule;
mod rule_override;
#[cfg(feature = "cli")]
pub(crate) mod schema;
pub(crate) mod series_notation;
mod target_file;
pub(crate) mod test_file;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod values;
mod vocabulary;
mod yaml;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use check::{CheckSpec, TimingSpec};
pub(crate) use check_kind::{KindSpec, MemberSpec};
pub(crate) use files::Files;
pub(crate) use problem::{Place, Problem, Problems, Severity, Span};
pub(crate) use rule::{BoundsSpec, RuleSpec};
pub(crate) use yaml::Located;

use crate::engine::Plan;
use crate::output::eureka::EurekaSettings;
use crate::output::{ConnectionLimits, Settings};
use crate::source::local::Resources;

/// What to load.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    pub(crate) config: Option<MainSource>,
    /// Paths, patterns or packs, relative to the working directory.
    pub(crate) rule_files: Vec<String>,
    pub(crate) targets: Vec<String>,
    pub(crate) targets_may_be_files: bool,
    /// Overrides the file's `listen`.
    pub(crate) listen: Option<values::Listen>,
    /// Present when healthgate is embedded.
    pub(crate) code: Option<Arc<FromCode>>,
}

/// Where the configuration is.
#[derive(Debug, Clone)]
pub(crate) enum MainSource {
    File(PathBuf),
    Text(String),
}

/// What an embedding service has set up in code.
#[derive(Debug, Default)]
pub(crate) struct FromCode {
    pub(crate) rules: Vec<Located<RuleSpec>>,
    pub(crate) checks: Vec<Located<CheckSpec>>,
    /// Overrides the file's.
    pub(crate) evaluation_interval: Option<values::Period>,
    pub(crate) readers: usize,
}

/// Everything that the files say, validated.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Config {
    pub(crate) plan: Plan,
    pub(crate) resources: Resources,
    pub(crate) outputs: Arc<Settings>,
    pub(crate) fixed: Fixed,
}

/// What only takes effect at the start.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Fixed {
    /// The daemon always has one.
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) has_tls: bool,
    pub(crate) agent: Option<SocketAddr>,
    pub(crate) grpc: Option<SocketAddr>,
    pub(crate) limits: ConnectionLimits,
    pub(crate) state_dir: Option<PathBuf>,
    pub(crate) eureka: Option<EurekaSettings>,
}

impl Fixed {
    /// The key of a setting in which the two differ.
    pub(crate) fn first_difference(&self, other: &Self) -> Option<&'static str> {
        let differences = [
            ("listen", self.listen != other.listen),
            ("http.tls", self.has_tls != other.has_tls),
            ("agent.listen", self.agent != other.agent),
            ("grpc.listen", self.grpc != other.grpc),
            ("state_dir", self.state_dir != other.state_dir),
            ("eureka", self.eureka != other.eureka),
            ("limits.max_connections", self.limits.max_connections != other.limits.max_connections),
            ("limits.header_timeout", self.limits.header_timeout != other.limits.header_timeout),
        ];
        differences.into_iter().find_map(|(key, differs)| differs.then_some(key))
    }
}

/// The outcome of loading.
#[derive(Debug)]
pub(crate) struct Loaded {
    /// `None` if there is any error: files take effect whole or not at all.
    pub(crate) config: Option<Config>,
    pub(crate) problems: Problems,
    /// What was read, whether or not it was valid.
    pub(crate) files: Files,
    /// For each of the plan's rules, where it says what it reads.
    pub(crate) subjects: Vec<Span>,
}

impl Request {
    /// Reads and validates the files. Blocks.
    pub(crate) fn load(&self) -> Loaded {
        loader::Loader::new(&|name| std::env::var(name).ok()).load(self)
    }
}
