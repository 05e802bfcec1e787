//! Marking the requests that a service sends as downstream calls.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tower_layer::Layer;
use tower_service::Service;

use super::body::{TrackedBody, Tracking};
use crate::source::inprocess::{DownstreamCall, RequestHandle};

/// Marks an HTTP client's calls as downstream time of the request that is being served.
///
/// That request is the [`RequestHandle`] in the outgoing request's extensions, or else
/// [`RequestHandle::current`]. Without either, the call passes unmarked.
///
/// A call counts from its first poll until the response's head arrives, and then whenever its body
/// is waited for. Put this layer outermost, so that retries and their pauses count. Waiting for the
/// client to become ready does not.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct ClientLayer;

impl ClientLayer {
    /// The layer. It needs no engine: each request knows its own.
    pub fn new() -> Self {
        Self
    }
}

impl<S> Layer<S> for ClientLayer {
    type Service = ClientService<S>;

    fn layer(&self, inner: S) -> ClientService<S> {
        ClientService { inner }
    }
}

/// A client under a [`ClientLayer`].
#[derive(Debug, Clone)]
pub struct ClientService<S> {
    inner: S,
}

impl<S, Out, In> Service<http::Request<Out>> for ClientService<S>
where
    S: Service<http::Request<Out>, Response = http::Response<In>>,
{
    type Response = http::Response<TrackedBody<In>>;
    type Error = S::Error;
    type Future = ClientFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, outgoing: http::Request<Out>) -> Self::Future {
        let request = outgoing.extensions().get().cloned().or_else(RequestHandle::current);
        ClientFuture { inner: self.inner.call(outgoing), request, call: None }
    }
}

pin_project_lite::pin_project! {
    /// The response of a [`ClientService`].
    pub struct ClientFuture<F> {
        #[pin]
        inner: F,
        request: Option<RequestHandle>,
        call: Option<DownstreamCall>,
    }
}

impl<F> fmt::Debug for ClientFuture<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientFuture").finish_non_exhaustive()
    }
}

impl<F, In, E> Future for ClientFuture<F>
where
    F: Future<Output = Result<http::Response<In>, E>>,
{
    type Output = Result<http::Response<TrackedBody<In>>, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        if this.call.is_none() {
            // The future may have been made first, and put in a request's scope afterwards.
            *this.request = this.request.take().or_else(RequestHandle::current);
            *this.call = this.request.as_ref().map(RequestHandle::downstream);
        }
        let result = ready!(this.inner.poll(context));
        *this.call = None;
        let tracking = match this.request.take() {
            Some(request) => Tracking::Receiving { request, wait: None },
            None => Tracking::Off,
        };
        Poll::Ready(result.map(|response| response.map(|body| TrackedBody::new(body, tracking))))
    }
}
