//! The metrics of the service that embeds healthgate.
//!
//! A histogram's record goes into its thread's shard ([`histogram`]). [`Registry::collect`] drains
//! the shards into a sparse [`Distribution`], the store keeps those in a [`Window`], and
//! [`quantile_of`] merges a window into an HDR histogram when a rule asks.

mod catalogue;
mod distribution;
mod histogram;
mod layer;
mod naming;
mod options;
mod pending;
mod quantile;
mod reader;
mod recorder;
mod registry;
mod request;
mod sharded;
#[cfg(test)]
mod tests;
mod text;
mod window;

pub(crate) use distribution::{Distribution, MAX_VALUE};
pub use layer::{
    ClientFuture, ClientLayer, ClientService, ServerFuture, ServerLayer, ServerService, TrackedBody,
};
pub use options::RecorderOptions;
pub use pending::{Queue, Queued};
pub(crate) use quantile::quantile_of;
pub(crate) use reader::read;
pub use reader::{Reader, Readings};
pub use recorder::Recorder;
pub(crate) use registry::Registry;
pub use request::{DownstreamCall, Request, RequestHandle};
pub(crate) use text::{Family, TextWriter};
pub(crate) use window::Window;

/// The `job` label of every in-process series.
pub(crate) const JOB: &str = "in-process";
