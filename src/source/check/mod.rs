//! Checks: asking whether what a service needs is there.

mod command;
mod custom;
#[cfg(feature = "client")]
mod http;
mod lease;
mod outcome;
mod performer;
mod settings;
mod tcp;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use custom::HealthCheck;
pub(crate) use custom::{Custom, Executors};
pub(crate) use lease::Leases;
pub use outcome::{Datum, Outcome};
pub(crate) use performer::Performer;
pub use settings::Depth;
pub(crate) use settings::{Check, HttpRequest, Kind, Member, Timing};

use crate::model::Now;

/// One finished run of a check.
#[derive(Debug, Clone)]
pub(crate) struct CheckRun {
    pub(crate) ended: Now,
    pub(crate) took: Duration,
    pub(crate) outcome: Outcome,
}
