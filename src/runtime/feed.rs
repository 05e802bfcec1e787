//! What the tasks of the sources are given.

use std::sync::Arc;

use tokio::sync::watch;

use super::clock::Clock;
use super::inbox::Inbox;
use super::schedule::Extent;
use crate::model::Interest;
use crate::output::Components;
use crate::output::peer::GateId;
use crate::source::check::Executors;
use crate::source::inprocess::{Reader, Registry};

/// What the task of every source of samples needs.
#[derive(Clone)]
pub(super) struct Feed {
    pub(super) clock: Clock,
    pub(super) inbox: Inbox,
    pub(super) interest: watch::Receiver<Arc<Interest>>,
    pub(super) extent: Extent,
    pub(super) components: Components,
    pub(super) gate_id: GateId,
}

/// What an embedding service brings along.
#[derive(Clone)]
pub(crate) struct Embedding {
    pub(crate) registry: Registry,
    /// In the order of the plan's reader origins.
    pub(crate) readers: Vec<Arc<dyn Reader>>,
    pub(crate) executors: Option<Executors>,
}
