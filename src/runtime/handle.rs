//! Reading from a running engine and talking to it, from any thread.

use std::any::Any;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::sync::{Notify, broadcast, watch};
use tokio::time::{Instant, timeout};

use super::checks::Board;
use super::clock::Clock;
use super::inbox::Inbox;
use super::overrides::Overrides;
use super::tasks::Stopper;
use crate::engine::Transition;
use crate::model::{Probe, Status, Timestamp};
use crate::output::http::Renderer;
use crate::output::peer::GateId;
use crate::output::{Backend, Components, OverrideRequest, Snapshot};
use crate::source::inprocess::Registry;

const EXPIRY_POLL_INTERVAL: Duration = Duration::from_secs(2);
/// How long a request that finds an expired report waits for a new one.
const RENEWAL_WAIT: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) struct Handle {
    pub(super) clock: Clock,
    pub(super) gate_id: GateId,
    pub(super) latest: watch::Receiver<Arc<Snapshot>>,
    pub(super) transitions: broadcast::WeakSender<Transition>,
    pub(super) inbox: Inbox,
    pub(super) board: Board,
    pub(super) components: Components,
    pub(super) overrides: Overrides,
    /// Where work runs that must not end when its caller hangs up.
    pub(super) io: tokio::runtime::Handle,
    pub(super) reload: Arc<Notify>,
    pub(super) registry: Option<Registry>,
    pub(crate) renderer: Renderer,
    /// Whatever keeps the engine running, if this handle is to share in that.
    pub(crate) owner: Option<Arc<dyn Any + Send + Sync>>,
}

/// An engine that runs until its stoppers are dropped.
pub(crate) struct Running {
    pub(crate) handle: Handle,
    /// In the order in which to stop.
    pub(crate) stoppers: Vec<Stopper>,
    /// Where it listens, if it does.
    pub(crate) address: Option<SocketAddr>,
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
        let now = self.now();
        match self.latest.has_changed() {
            Ok(_) => latest.as_of(now),
            Err(_evaluator_is_gone) => latest.expired(now),
        }
    }

    fn snapshots(&self) -> BoxStream<'static, Arc<Snapshot>> {
        // `shown` is weak, so that a reader that stalls does not keep an old report in memory.
        let next = async |(mut handle, shown): (Self, Weak<Snapshot>)| {
            let mut is_last_look = false;
            loop {
                handle.latest.mark_unchanged();
                let current = handle.snapshot();
                let latest = Arc::downgrade(&current);
                if !latest.ptr_eq(&shown) {
                    return Some((current, (handle, latest)));
                }
                drop(current);
                if is_last_look {
                    return None;
                }
                // An expiry wakes nobody, so it has to be looked for.
                is_last_look = matches!(
                    timeout(EXPIRY_POLL_INTERVAL, handle.latest.changed()).await,
                    Ok(Err(_))
                );
            }
        };
        stream::unfold((self.clone(), Weak::new()), next).boxed()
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

    fn set_override(&self, request: Option<OverrideRequest>) -> BoxFuture<'_, Result<(), String>> {
        let change = self.io.spawn(self.overrides.clone().change(request));
        Box::pin(async {
            change.await.unwrap_or_else(|_| Err("healthgate is stopping".to_owned()))
        })
    }

    fn await_renewal(&self) -> BoxFuture<'_, ()> {
        let (mut latest, now) = (self.latest.clone(), self.now());
        // On our own runtime, as the caller's may have no timers.
        let wait = self.io.spawn(async move {
            drop(timeout(RENEWAL_WAIT, latest.wait_for(|it| it.report.expires_at >= now)).await);
        });
        Box::pin(async { drop(wait.await) })
    }

    fn now(&self) -> Timestamp {
        self.clock.timestamp(Instant::now())
    }

    fn gate_id(&self) -> GateId {
        self.gate_id
    }

    fn components(&self) -> &Components {
        &self.components
    }

    fn service_metrics(&self) -> String {
        self.registry.as_ref().map(Registry::render).unwrap_or_default()
    }
}
