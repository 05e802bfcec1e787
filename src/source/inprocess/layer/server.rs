//! Timing the requests that a service answers.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tower_layer::Layer;
use tower_service::Service;

use super::body::{TrackedBody, Tracking};
use crate::source::inprocess::pending::Outstanding;
use crate::source::inprocess::request::{Requests, Scoped, scoped};
use crate::source::inprocess::{Request, RequestHandle};

pub(in crate::source::inprocess) type PathTest = Arc<dyn Fn(&str) -> bool + Send + Sync>;

/// Counts and times every HTTP request but those for health paths.
///
/// A request is in flight, and timed, until its response's head is ready or it is dropped. So a
/// slow client or a long stream does not look like a slow server. Draining also waits for the body.
///
/// Handlers find the request as [`RequestHandle::current`], and in the request's extensions.
/// Put this layer outermost: time spent in the layers around it is not seen.
#[derive(Clone)]
pub struct ServerLayer {
    requests: Arc<Requests>,
    outstanding: Outstanding,
    is_health_path: PathTest,
}

impl ServerLayer {
    pub(in crate::source::inprocess) fn new(
        requests: Arc<Requests>,
        outstanding: Outstanding,
        is_health_path: PathTest,
    ) -> Self {
        Self { requests, outstanding, is_health_path }
    }
}

impl fmt::Debug for ServerLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerLayer").finish_non_exhaustive()
    }
}

impl<S> Layer<S> for ServerLayer {
    type Service = ServerService<S>;

    fn layer(&self, inner: S) -> ServerService<S> {
        ServerService { inner, layer: self.clone() }
    }
}

/// A service under a [`ServerLayer`].
#[derive(Debug, Clone)]
pub struct ServerService<S> {
    inner: S,
    layer: ServerLayer,
}

impl<S, In, Out> Service<http::Request<In>> for ServerService<S>
where
    S: Service<http::Request<In>, Response = http::Response<Out>>,
{
    type Response = http::Response<TrackedBody<Out>>;
    type Error = S::Error;
    type Future = ServerFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: http::Request<In>) -> Self::Future {
        let (mut current, mut timed) = (RequestHandle::current(), None);
        if !(self.layer.is_health_path)(request.uri().path()) {
            let begun = Request::begin(&self.layer.requests, current);
            request.extensions_mut().insert(begun.handle());
            current = Some(begun.handle());
            timed = Some(begun);
        }
        let inner = scoped(current, || self.inner.call(request));
        ServerFuture { inner, timed: timed.map(|it| (it, self.layer.outstanding.clone())) }
    }
}

pin_project_lite::pin_project! {
    /// The response of a [`ServerService`].
    pub struct ServerFuture<F> {
        #[pin]
        inner: Scoped<F>,
        timed: Option<(Request, Outstanding)>,
    }
}

impl<F> fmt::Debug for ServerFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerFuture").finish_non_exhaustive()
    }
}

impl<F, Out, E> Future for ServerFuture<F>
where
    F: Future<Output = Result<http::Response<Out>, E>>,
{
    type Output = Result<http::Response<TrackedBody<Out>>, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let result = ready!(this.inner.poll(context));
        // The body's hold begins before the request's ends, so draining sees no gap.
        let tracking = match this.timed {
            Some((_, outstanding)) => Tracking::Sending { _hold: outstanding.hold() },
            None => Tracking::Off,
        };
        *this.timed = None;
        Poll::Ready(result.map(|response| response.map(|body| TrackedBody::new(body, tracking))))
    }
}
