//! A running engine, as the embedding service holds it.

use std::fmt;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;

use super::Builder;
use crate::engine::{Drain, Report, Transition};
use crate::model::{Probe, Status};
use crate::output::Backend;
use crate::output::http::{self, HealthService, Routes};
use crate::runtime::{Handle, Running, Stopper};
use crate::source::inprocess::{Queue, Recorder, Registry, Request, ServerLayer};

/// A running engine. Clones are cheap, and share it.
///
/// It runs until [`Self::shutdown`], or until every clone, layer, filter and service is dropped. It
/// installs nothing global, so several in one process do not interfere.
#[derive(Clone)]
pub struct HealthGate {
    handle: Arc<Handle>,
    registry: Registry,
    stoppers: Arc<Mutex<Vec<Stopper>>>,
    local_addr: Option<SocketAddr>,
    /// The server on which the routes are mounted listens on loopback only.
    is_local: bool,
}

impl HealthGate {
    /// Begins setting one up.
    pub fn builder() -> Builder {
        Builder::new()
    }

    pub(super) fn new(
        Running { mut handle, stoppers, address }: Running,
        registry: Registry,
        is_local: bool,
    ) -> Self {
        let stoppers = Arc::new(Mutex::new(stoppers));
        handle.owner = Some(stoppers.clone());
        Self { handle: Arc::new(handle), registry, stoppers, local_addr: address, is_local }
    }

    /// The latest report. It never waits, and never gives a stale UP: if evaluation has stopped,
    /// every probe is DOWN. Cached and on-demand checks show their last run; see [`Self::probe`].
    pub fn report(&self) -> Arc<Report> {
        Arc::clone(&self.handle.snapshot().report)
    }

    /// A report that answers `probe`, after running those of its checks that wait to be asked:
    /// cached ones, on-demand ones and smoketests. Needs a tokio runtime.
    pub async fn probe(&self, probe: Probe) -> Arc<Report> {
        let backend: &dyn Backend = &*self.handle;
        Arc::clone(&backend.consult(backend.snapshot(), probe, &[]).await.report)
    }

    /// The changes of status from now on.
    pub fn transitions(&self) -> Transitions {
        let next = async |receiver: Option<Receiver<Transition>>| {
            let mut receiver = receiver?;
            loop {
                match receiver.recv().await {
                    Ok(transition) => return Some((transition, Some(receiver))),
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return None,
                }
            }
        };
        Transitions(stream::unfold(self.handle.transitions(), next).fuse().boxed())
    }

    /// A recorder for the `metrics` crate, whose counters, gauges and histograms feed the rules
    /// and appear on `/metrics`. Installing it is up to you.
    pub fn recorder(&self) -> Recorder {
        self.registry.recorder()
    }

    /// Begins timing one request, which is in flight until the guard is dropped.
    /// [`Self::layer`] does this for an HTTP server.
    pub fn request(&self) -> Request {
        self.registry.request()
    }

    /// A named queue, whose pending messages rules can read.
    pub fn queue(&self, name: &str) -> Queue {
        self.registry.queue(name)
    }

    /// A tower layer that times every request but those to the health routes.
    pub fn layer(&self) -> ServerLayer {
        let handle = Arc::clone(&self.handle);
        self.registry.server_layer(Arc::new(move |path| {
            http::is_ours(path, &handle.snapshot().settings.http.path)
        }))
    }

    /// The health routes as a tower service.
    pub fn service(&self) -> HealthService {
        HealthService(self.routes())
    }

    /// The health routes as a warp filter. It rejects other paths, so it combines with `or`.
    pub fn filter(
        &self,
    ) -> impl warp::Filter<Extract = (warp::reply::Response,), Error = warp::Rejection>
    + Clone
    + Send
    + Sync
    + use<> {
        http::filter(self.routes())
    }

    fn routes(&self) -> Routes {
        let (backend, renderer) = (self.handle.clone(), self.handle.renderer.clone());
        Routes { backend, renderer, is_local: self.is_local, has_page: false }
    }

    /// Renews the lease of a [heartbeat](super::Check::heartbeat), with what the worker has to say
    /// of itself. Gives `false` if there is no heartbeat of that name.
    pub fn heartbeat(&self, name: &str, status: Status) -> bool {
        self.handle.beat(name, status)
    }

    /// Has the files read again now. They are also read again whenever they change.
    pub fn reload(&self) {
        self.handle.reload();
    }

    /// The address of the gate's own listener, if it has one.
    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.local_addr
    }

    /// A future for a server's graceful shutdown. Once `signal` has come, health and readiness
    /// fail while liveness passes. It ends after `drain.delay`, as soon as no request or queued
    /// message is pending, and at the latest after `drain.timeout`. Needs a tokio runtime.
    ///
    /// ```no_run
    /// # async fn serve(gate: healthgate::HealthGate, sigterm: impl Future<Output = ()>) {
    /// let time_to_stop = gate.drain_after(sigterm);
    /// // axum::serve(listener, app).with_graceful_shutdown(time_to_stop).await
    /// # }
    /// ```
    pub fn drain_after<F: Future>(&self, signal: F) -> impl Future<Output = ()> + use<F> {
        let handle = Arc::clone(&self.handle);
        async move {
            drop(signal.await);
            handle.drain(Drain::Shutdown).await;
        }
    }

    /// Cancels a Eureka registration, stops all scrapes, checks and listeners, and waits a moment for their threads to end.
    /// From then on every probe is DOWN.
    pub fn shutdown(&self) {
        self.stoppers.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}

impl fmt::Debug for HealthGate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HealthGate")
            .field("health", &self.report().status(Probe::Health))
            .finish_non_exhaustive()
    }
}

/// A stream of [`Transition`]s, which ends when the engine stops.
///
/// A reader that falls 256 behind misses the oldest; the engine never waits for it.
pub struct Transitions(BoxStream<'static, Transition>);

impl Transitions {
    /// Waits for the next one.
    pub async fn recv(&mut self) -> Option<Transition> {
        self.0.next().await
    }
}

impl Stream for Transitions {
    type Item = Transition;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Transition>> {
        self.0.poll_next_unpin(cx)
    }
}

impl fmt::Debug for Transitions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transitions").finish_non_exhaustive()
    }
}
