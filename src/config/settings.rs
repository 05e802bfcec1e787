//! The validated settings.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use super::size_limits::InstanceLimit;
use crate::engine::Plan;
use crate::output::eureka::EurekaSettings;
use crate::output::{ConnectionLimits, Settings};
use crate::source::local::Resources;
use crate::source::scrape::Job;

/// Everything that the files say, validated.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Config {
    pub(crate) plan: Plan,
    /// The other gates of the pool, as a job whose targets are their peer routes.
    pub(crate) peers: Option<Arc<Job>>,
    pub(crate) instance_limit: InstanceLimit,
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
