//! Reading from a running engine and talking to it, from any thread.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::{Notify, broadcast, watch};
use tokio::time::Instant;

use super::checks::Board;
use super::clock::Clock;
use crate::engine::Transition;
use crate::model::{Probe, Status};
use crate::output::{Backend, Snapshot};
use crate::source::inprocess::Registry;

#[derive(Clone)]
pub(crate) struct Handle {
    pub(super) clock: Clock,
    pub(super) latest: watch::Receiver<Arc<Snapshot>>,
    pub(super) transitions: broadcast::WeakSender<Transition>,
    pub(super) board: Board,
    pub(super) reload: Arc<Notify>,
    pub(super) registry: Option<Registry>,
    /// Whatever keeps the engine running, if this handle is to share in that.
    pub(crate) owner: Option<Arc<dyn Any + Send + Sync>>,
}

impl Handle {
    /// Has the files read again, whether or not they seem to have changed.
    pub(crate) fn reload(&self) {
        self.reload.notify_one();
    }

    /// `None` once the engine has stopped.
    pub(crate) fn transitions(&self) -> Option<broadcast::Receiver<Transition>> {
        self.transitions.upgrade().map(|sender| sender.subscribe())
    }

    /// Renews a lease without waiting for that to show. Gives whether there is one of that name.
    pub(crate) fn beat(&self, heartbeat: &str, status: Status) -> bool {
        self.board.leases.renew(heartbeat, status).is_some()
    }
}

impl Backend for Handle {
    fn snapshot(&self) -> Arc<Snapshot> {
        let latest = Arc::clone(&self.latest.borrow());
        match self.latest.has_changed() {
            Ok(_) => latest.as_of(self.clock.timestamp(Instant::now())),
            Err(_evaluator_is_gone) => latest.expired(),
        }
    }

    fn refresh<'a>(&'a self, probe: Probe, names: &'a [String]) -> BoxFuture<'a, ()> {
        Box::pin(self.board.refresh(probe, names))
    }

    fn renew<'a>(&'a self, heartbeat: &'a str, status: Status) -> BoxFuture<'a, bool> {
        Box::pin(async move {
            let is_known = self.beat(heartbeat, status);
            self.board.notice_renewal(heartbeat, status).await;
            is_known
        })
    }

    fn service_metrics(&self) -> String {
        self.registry.as_ref().map(Registry::render).unwrap_or_default()
    }
}
