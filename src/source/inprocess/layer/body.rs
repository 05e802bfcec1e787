//! Following a response past its head.

use std::pin::Pin;
use std::task::{Context, Poll};

use http_body::{Body, Frame, SizeHint};

use crate::source::inprocess::pending::Hold;
use crate::source::inprocess::{DownstreamCall, RequestHandle};

#[derive(Debug, Default)]
pub(super) enum Tracking {
    #[default]
    Off,
    /// Draining waits until the body has been sent.
    Sending { _hold: Hold },
    /// The request waits on downstream whenever the next frame is late.
    Receiving { request: RequestHandle, wait: Option<DownstreamCall> },
}

pin_project_lite::pin_project! {
    /// The body of a response that passed a [`ServerLayer`](super::ServerLayer) or a
    /// [`ClientLayer`](super::ClientLayer). Its frames and size are those of the inner body.
    #[derive(Debug, Default)]
    pub struct TrackedBody<B> {
        #[pin]
        inner: B,
        tracking: Tracking,
    }
}

impl<B> TrackedBody<B> {
    pub(super) fn new(inner: B, tracking: Tracking) -> Self {
        Self { inner, tracking }
    }
}

impl<B: Body> Body for TrackedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let this = self.project();
        let polled = this.inner.poll_frame(context);
        match (&polled, this.tracking) {
            (Poll::Ready(None | Some(Err(_))), tracking) => *tracking = Tracking::Off,
            (Poll::Ready(_), Tracking::Receiving { wait, .. }) => *wait = None,
            (Poll::Pending, Tracking::Receiving { request, wait }) => {
                wait.get_or_insert_with(|| request.downstream());
            }
            _ => {}
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
