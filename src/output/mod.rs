//! Everything that shows a [`Report`](crate::engine::Report) to the outside. Outputs only read it.

pub(crate) mod actions;
#[cfg(feature = "server")]
pub(crate) mod agent;
mod backend;
mod components;
#[cfg(feature = "server")]
pub(crate) mod connections;
pub(crate) mod diagnostics;
pub(crate) mod eureka;
mod formats;
#[cfg(feature = "grpc")]
pub(crate) mod grpc;
mod history;
pub(crate) mod http;
mod jitter;
mod json;
pub(crate) mod lag;
pub(crate) mod log;
mod metrics;
mod page;
pub(crate) mod peer;
mod pending;
mod pool;
#[cfg(feature = "server")]
mod proxy_protocol;
mod settings;
mod snapshot;
mod telemetry;

use std::time::Duration;

pub(crate) use backend::{Backend, OverrideRequest};
pub(crate) use components::{ComponentStatus, Components};
#[cfg(test)]
pub(crate) use history::Histories;
pub(crate) use jitter::random_share;
pub(crate) use pending::PendingRequests;
pub(crate) use settings::{DrainTimes, Settings};
pub(crate) use snapshot::Snapshot;
pub(crate) use telemetry::Telemetry;

/// What each listener puts up with.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct ConnectionLimits {
    pub(crate) max_connections: usize,
    /// How long a client may take over a request's headers.
    pub(crate) header_timeout: Duration,
}

impl Default for ConnectionLimits {
    fn default() -> Self {
        Self { max_connections: 10_000, header_timeout: Duration::from_secs(10) }
    }
}
