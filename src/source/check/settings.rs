//! What a check does, and when. Plain data, so that it can be compared on reload.

use std::fmt;
use std::time::Duration;

use http::{HeaderMap, Method, StatusCode};

use super::Custom;
use crate::model::quantity::format_duration;
use crate::model::{Probe, Role, Secret};
use crate::source::net::{Address, ClientSettings, Endpoint, TlsSettings};
use crate::source::program::Program;

/// A validated check.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Check {
    pub(crate) name: String,
    /// The name, made unique: checks from code may share one.
    pub(crate) key: String,
    pub(crate) kind: Kind,
    pub(crate) role: Role,
    pub(crate) depth: Depth,
    pub(crate) timing: Timing,
    pub(crate) timeout: Duration,
    pub(crate) fail_after: u32,
    pub(crate) recover_after: u32,
    pub(crate) description: Option<String>,
    pub(crate) runbook: Option<String>,
}

impl Check {
    /// Only liveness checks and heartbeats are known to be about the service itself.
    pub(crate) fn is_of_dependency(&self) -> bool {
        !Probe::Live.counts(&self.role.probes)
            && !self.kind.leaves().iter().all(|it| matches!(it, Kind::Heartbeat { .. }))
    }

    /// Whether it runs only when smoketests are asked for.
    pub(crate) fn is_only_smoketest(&self) -> bool {
        self.role.probes.iter().all(|probe| *probe == Probe::Smoketest)
    }
}

/// How far a check looks into a dependency.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Depth {
    /// Can it be reached from here? A hard check of this depth also counts in readiness.
    Connectivity,
    /// Does it work, with whatever it needs in turn?
    Transitive,
}

/// When a check runs, after its first run at the start.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Timing {
    /// This long after each run ends. Probes never wait.
    Background(Duration),
    /// When a probe finds the last result older than this.
    Cached(Duration),
    OnDemand,
}

/// What a check does.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Kind {
    Tcp {
        address: Address,
        tls: Option<TlsSettings>,
    },
    Http(Box<HttpRequest>),
    Command(Program),
    Heartbeat {
        name: String,
        lease: Duration,
    },
    Custom(Custom),
    /// UP when at least `needed` of the members are.
    Composite {
        needed: usize,
        members: Vec<Member>,
    },
}

/// A part of a composite check.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) kind: Kind,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct HttpRequest {
    pub(crate) endpoint: Endpoint,
    pub(crate) method: Method,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Option<Secret>,
    /// Any 2xx if empty.
    pub(crate) expected_statuses: Vec<StatusCode>,
    pub(crate) expected_text: Option<String>,
    pub(crate) client: ClientSettings,
}

impl Kind {
    /// Itself, or what its members come down to.
    pub(crate) fn leaves(&self) -> Vec<&Self> {
        match self {
            Self::Composite { members, .. } => {
                members.iter().flat_map(|it| it.kind.leaves()).collect()
            }
            leaf => vec![leaf],
        }
    }
}

/// Without arguments, headers or queries, which may hold secrets.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { address, tls: None } => write!(f, "tcp {address}"),
            Self::Tcp { address, tls: Some(_) } => write!(f, "tls {address}"),
            Self::Http(request) => write!(f, "{} {}", request.method, request.endpoint),
            Self::Command(program) => write!(f, "command {program}"),
            Self::Heartbeat { lease, .. } => {
                write!(f, "heartbeat within {}", format_duration(*lease))
            }
            Self::Custom(_) => f.write_str("code"),
            Self::Composite { needed, members } => write!(f, "{needed} of {}", members.len()),
        }
    }
}

/// All its settings, for the log.
impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, kind, role, fail_after, recover_after, .. } = self;
        let probes: Vec<_> = role.probes.iter().map(|probe| probe.as_str()).collect();
        let depth = if self.depth == Depth::Connectivity { "connectivity" } else { "transitive" };
        let timing = match self.timing {
            Timing::Background(interval) => format!("interval {}", format_duration(interval)),
            Timing::Cached(ttl) => format!("cached for {}", format_duration(ttl)),
            Timing::OnDemand => "on demand".to_owned(),
        };
        write!(
            f,
            "{name}: {kind}, {} {depth} in [{}], {timing}, ",
            role.criticality,
            probes.join(", ")
        )?;
        write!(
            f,
            "timeout {}, fail_after {fail_after}, recover_after {recover_after}",
            format_duration(self.timeout)
        )
    }
}
