//! The rows of the table: a balancer, its own settings, and how healthgate is deployed.

use std::net::SocketAddr;

use Balancer::{Envoy, Haproxy};
use Deployment::{BuiltIn, Sidecars, Watcher};
use Tuning::{Aggressive, Plain, Tuned};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Balancer {
    Haproxy,
    Envoy,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tuning {
    /// Round robin, with an active check.
    Plain,
    /// Least connections, and ejection on the errors that the balancer sees.
    Tuned,
    /// As tuned, but quicker to eject and slower to readmit.
    Aggressive,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Deployment {
    /// No healthgate.
    BuiltIn,
    /// One healthgate for the pool, which steers HAProxy through the agent.
    Watcher,
    /// A healthgate for each replica, with the others as peers. The balancer sees 200 or 503.
    Sidecars,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Row {
    /// For the command line and for folders.
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) balancer: Balancer,
    pub(crate) tuning: Tuning,
    pub(crate) deployment: Deployment,
}

pub(crate) const HAPROXY_PLAIN: Row =
    Row::new("haproxy-plain", "HAProxy, plain", Haproxy, Plain, BuiltIn);
pub(crate) const HAPROXY_TUNED: Row =
    Row::new("haproxy-tuned", "HAProxy, tuned", Haproxy, Tuned, BuiltIn);
pub(crate) const ENVOY_AGGRESSIVE: Row =
    Row::new("envoy-aggressive", "Envoy, aggressive", Envoy, Aggressive, BuiltIn);
pub(crate) const WATCHER_TUNED: Row =
    Row::new("watcher-tuned", "Watcher on tuned HAProxy", Haproxy, Tuned, Watcher);
pub(crate) const SIDECARS_HAPROXY: Row =
    Row::new("sidecars-haproxy", "Sidecars on plain HAProxy", Haproxy, Plain, Sidecars);

pub(crate) const ROWS: [Row; 9] = [
    HAPROXY_PLAIN,
    HAPROXY_TUNED,
    Row::new("envoy-tuned", "Envoy, tuned", Envoy, Tuned, BuiltIn),
    Row::new("haproxy-aggressive", "HAProxy, aggressive", Haproxy, Aggressive, BuiltIn),
    ENVOY_AGGRESSIVE,
    Row::new("watcher-plain", "Watcher on plain HAProxy", Haproxy, Plain, Watcher),
    WATCHER_TUNED,
    SIDECARS_HAPROXY,
    Row::new("sidecars-envoy", "Sidecars on round-robin Envoy", Envoy, Plain, Sidecars),
];

impl Row {
    const fn new(
        name: &'static str,
        title: &'static str,
        balancer: Balancer,
        tuning: Tuning,
        deployment: Deployment,
    ) -> Self {
        Self { name, title, balancer, tuning, deployment }
    }

    pub(crate) fn is_built_in(self) -> bool {
        self.deployment == BuiltIn
    }

    pub(crate) fn is_chosen_by(self, name: &str) -> bool {
        name == self.name || name == if self.is_built_in() { "built-in" } else { "healthgate" }
    }
}

/// The addresses that a balancer needs for one cell.
pub(crate) struct Pool {
    pub(crate) name: &'static str,
    pub(crate) frontend: SocketAddr,
    pub(crate) replicas: Vec<SocketAddr>,
    /// For each replica, the port of its sidecar or of the watcher's agent. Empty without them.
    pub(crate) gate_ports: Vec<u16>,
}
