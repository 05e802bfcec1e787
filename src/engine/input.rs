//! What a driver tells the engine.

use std::sync::Arc;

use super::ejection::Peer;
use super::forced::{Drain, Override};
use super::plan::{Origin, Plan};
use crate::model::Timestamp;
use crate::source::Batch;
use crate::source::check::{Check, CheckRun};
use crate::source::remote::Answer;
use crate::source::scrape::{Job, Scrape, Target};

/// Something that happened, and that can change a verdict.
#[derive(Debug)]
pub(crate) enum Input {
    Scraped {
        job: Arc<Job>,
        target: Target,
        scrape: Scrape,
    },
    Collected {
        origin: Origin,
        result: Result<Batch, String>,
        at: Timestamp,
    },
    Checked {
        check: Arc<Check>,
        run: CheckRun,
    },
    Answered {
        query: String,
        at: Timestamp,
        answer: Answer,
    },
    /// A job, with the targets that it has now.
    Discovered(Arc<Job>),
    /// One poll of a gate's whole sample of peers.
    PeersPolled(Vec<Peer>),
    WarmedUp,
    Overridden {
        status_override: Option<Override>,
        ends: Option<Timestamp>,
    },
    DrainBegan(Drain),
    /// Ends the drain for a remedy. The drain for a shutdown never ends.
    RemedyEnded,
    Reloaded(Plan),
}
