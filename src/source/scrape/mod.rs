//! Scraping targets that expose Prometheus text.

mod job;
mod protocol;
#[cfg(feature = "client")]
mod scraper;

use std::time::Duration;

pub(crate) use job::{Job, Location, Presence, Target};
pub(crate) use protocol::Protocol;
#[cfg(feature = "client")]
pub(crate) use scraper::Scraper;

use super::Batch;
use super::net::Failure;
use crate::model::Timestamp;

/// One finished attempt to read a target.
#[derive(Debug)]
pub(crate) struct Scrape {
    /// When it began, which is the time of its samples.
    pub(crate) at: Timestamp,
    pub(crate) took: Duration,
    pub(crate) result: Result<Batch, Failure>,
}
