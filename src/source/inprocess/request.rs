//! Splitting each request's time into waiting on downstream calls and the rest.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use metrics::HistogramFn;
use tokio::task::futures::TaskLocalFuture;
use tokio::time::Instant;

use super::histogram::Histogram;
use super::sharded::lock;
use super::{Queue, Queued};

tokio::task_local! {
    static CURRENT: Option<RequestHandle>;
}

/// A future within which [`RequestHandle::current`] is set.
pub(super) type Scoped<F> = TaskLocalFuture<Option<RequestHandle>, F>;

/// Makes `request` current both while the future is made and while it runs.
pub(super) fn scoped<F: Future>(
    request: Option<RequestHandle>,
    make: impl FnOnce() -> F,
) -> Scoped<F> {
    let future = CURRENT.sync_scope(request.clone(), make);
    CURRENT.scope(request, future)
}

/// Where a server's requests are counted.
#[derive(Debug)]
pub(super) struct Requests {
    pub(super) in_flight: Queue,
    /// Duration, downstream and overhead.
    pub(super) histograms: [Arc<Histogram>; 3],
}

/// One request, in flight until this guard is dropped.
///
/// Dropping it records the request's duration, the time for which at least one downstream call was
/// open, and the difference: its overhead. That also happens when the request is cancelled or
/// panics. [`ServerLayer`](super::ServerLayer) makes one for each HTTP request.
///
/// ```
/// # async fn query_database() {}
/// async fn handle(request: healthgate::Request) {
///     let call = request.downstream();
///     query_database().await;
///     drop(call);
///     // From here on, time is overhead again.
/// }
/// ```
#[must_use = "the request ends when the guard is dropped"]
pub struct Request {
    requests: Arc<Requests>,
    handle: RequestHandle,
    in_flight: Queued,
}

impl Request {
    /// Calls that are marked on this request also count for `outer`.
    pub(super) fn begin(requests: &Arc<Requests>, outer: Option<RequestHandle>) -> Self {
        let handle = RequestHandle(Arc::new(Shared { waiting: Mutex::default(), outer }));
        Self { requests: Arc::clone(requests), handle, in_flight: requests.in_flight.enter() }
    }

    /// Marks a downstream call, from now until the guard is dropped.
    pub fn downstream(&self) -> DownstreamCall {
        self.handle.downstream()
    }

    /// A handle through which other tasks and threads can mark this request's calls.
    pub fn handle(&self) -> RequestHandle {
        self.handle.clone()
    }
}

impl Drop for Request {
    fn drop(&mut self) {
        let waiting = lock(&self.handle.0.waiting);
        let now = Instant::now();
        let downstream = waiting.until(now);
        drop(waiting);
        let duration = now.saturating_duration_since(self.in_flight.since);
        let times = [duration, downstream, duration.saturating_sub(downstream)];
        for (histogram, time) in std::iter::zip(&self.requests.histograms, times) {
            histogram.record(time.as_secs_f64());
        }
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let age = self.in_flight.since.elapsed();
        f.debug_struct("Request").field("age", &age).finish_non_exhaustive()
    }
}

/// The union of a request's calls. The clock is read under its lock, so events come in order.
#[derive(Debug, Default)]
struct Waiting {
    open_calls: usize,
    /// Since when any call has been open.
    since: Option<Instant>,
    /// The length of the stretches that have ended.
    before: Duration,
}

impl Waiting {
    fn until(&self, now: Instant) -> Duration {
        self.before + now.saturating_duration_since(self.since.unwrap_or(now))
    }

    fn open(&mut self) {
        self.open_calls += 1;
        self.since.get_or_insert_with(Instant::now);
    }

    fn close(&mut self) {
        self.open_calls -= 1;
        if self.open_calls == 0 {
            self.before = self.until(Instant::now());
            self.since = None;
        }
    }
}

#[derive(Debug)]
struct Shared {
    waiting: Mutex<Waiting>,
    /// The same request as an enclosing server layer sees it, such as that of a second engine.
    outer: Option<RequestHandle>,
}

/// Marks the downstream calls of a [`Request`] from anywhere, such as a spawned task.
///
/// It does not keep the request in flight, and has no effect once that has ended.
/// [`ServerLayer`](super::ServerLayer) puts one in the extensions of each HTTP request.
///
/// ```
/// # async fn call_through_client_layer() {}
/// # async fn handler() {
/// if let Some(request) = healthgate::RequestHandle::current() {
///     tokio::spawn(request.scope(call_through_client_layer()));
/// }
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct RequestHandle(Arc<Shared>);

impl RequestHandle {
    /// The request that this task is serving, under a [`ServerLayer`](super::ServerLayer) or within
    /// [`scope`](Self::scope). A spawned task does not inherit it.
    pub fn current() -> Option<Self> {
        CURRENT.try_with(Clone::clone).ok().flatten()
    }

    /// Runs `future` with this as the [`current`](Self::current) request.
    pub fn scope<F: Future>(&self, future: F) -> impl Future<Output = F::Output> + use<F> {
        CURRENT.scope(Some(self.clone()), future)
    }

    /// Marks a downstream call, from now until the guard is dropped.
    pub fn downstream(&self) -> DownstreamCall {
        self.change(Waiting::open);
        DownstreamCall(self.clone())
    }

    fn change(&self, change: fn(&mut Waiting)) {
        for request in std::iter::successors(Some(self), |request| request.0.outer.as_ref()) {
            change(&mut lock(&request.0.waiting));
        }
    }
}

/// A wait on another service, which is not the request's overhead. Dropping it ends the wait.
///
/// Calls that overlap count once. One that outlives its request counts until the request ends.
#[derive(Debug)]
#[must_use = "the call ends when the guard is dropped"]
pub struct DownstreamCall(RequestHandle);

impl Drop for DownstreamCall {
    fn drop(&mut self) {
        self.0.change(Waiting::close);
    }
}
