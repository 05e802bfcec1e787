//! Renders the bodies that grow with the pool, one at a time and on a thread that answers no probe.
//!
//! The thread runs only while requests wait, and needs no runtime. So the routes work on a caller's
//! runtime too, and after the engine has stopped.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::StatusCode;
use http::header::RETRY_AFTER;
use tokio::sync::watch;

use super::message::Refusal;
use super::unsent::UnsentBodies;
use crate::output::{Backend, diagnostics, metrics};

/// How many different queries for diagnostics may wait. `/metrics` always has room.
const MAX_WAITING_QUERIES: usize = 64;
const ROOM_POLL_INTERVAL: Duration = Duration::from_millis(5);

#[derive(Debug, PartialEq)]
pub(super) enum Document {
    Metrics,
    Diagnostics(diagnostics::Query),
}

/// Clones share the queue.
#[derive(Clone, Default)]
pub(crate) struct Renderer(Arc<Mutex<Queue>>);

#[derive(Default)]
struct Queue {
    /// None of these has begun, so a request that joins one gets no report older than itself.
    waiting: VecDeque<Job>,
    has_thread: bool,
    unsent: UnsentBodies,
}

type Render = Box<dyn FnOnce(&Document) -> Vec<u8> + Send>;

struct Job {
    document: Document,
    render: Render,
    body: watch::Sender<Bytes>,
}

impl Renderer {
    /// Requests that wait for the same document share one rendering of the latest report.
    pub(super) async fn render(
        &self,
        document: Document,
        backend: &Arc<dyn Backend>,
    ) -> Result<Bytes, Refusal> {
        let backend = Arc::clone(backend);
        let mut body = self.enqueue(document, move |document| document.render(&*backend))?;
        body.changed().await.map_err(|_| {
            let why = "the rendering crashed; please report this bug";
            Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, why)
        })?;
        Ok(body.borrow().clone())
    }

    fn enqueue(
        &self,
        document: Document,
        render: impl FnOnce(&Document) -> Vec<u8> + Send + 'static,
    ) -> Result<watch::Receiver<Bytes>, Refusal> {
        let mut queue = self.queue();
        if let Some(job) = queue.waiting.iter().find(|job| job.document == document) {
            return Ok(job.body.subscribe());
        }
        if document != Document::Metrics && queue.waiting.len() >= MAX_WAITING_QUERIES {
            let why = "too many different requests for diagnostics are waiting";
            let refusal = Refusal::new(StatusCode::SERVICE_UNAVAILABLE, why);
            return Err(Refusal { header: Some((RETRY_AFTER, "1")), ..refusal });
        }
        let (body, receiver) = watch::channel(Bytes::new());
        queue.waiting.push_back(Job { document, render: Box::new(render), body });
        let has_thread = std::mem::replace(&mut queue.has_thread, true);
        drop(queue);
        if !has_thread {
            let (thread, renderer) = (std::thread::Builder::new(), self.clone());
            if thread.name("healthgate-render".to_owned()).spawn(move || renderer.work()).is_err() {
                // A process that is out of threads needs its diagnostics more than prompt probes.
                self.work();
            }
        }
        Ok(receiver)
    }

    fn work(&self) {
        while let Some(Job { document, render, body }) = self.next_job() {
            // A closed channel means that every client of this job has hung up.
            if !body.is_closed()
                && let Ok(bytes) = catch_unwind(AssertUnwindSafe(|| render(&document)))
            {
                let bytes = self.queue().unsent.track(bytes, Instant::now());
                body.send_replace(bytes);
            }
        }
    }

    /// Waits while clients are behind with earlier bodies. Meanwhile more requests join each job.
    fn next_job(&self) -> Option<Job> {
        let mut queue = self.queue();
        while !queue.unsent.has_room(Instant::now()) && !queue.waiting.is_empty() {
            drop(queue);
            std::thread::sleep(ROOM_POLL_INTERVAL);
            queue = self.queue();
        }
        let job = queue.waiting.pop_front();
        queue.has_thread = job.is_some();
        job
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Document {
    fn render(&self, backend: &dyn Backend) -> Vec<u8> {
        let snapshot = backend.snapshot();
        match self {
            Self::Metrics => (metrics::render(&snapshot) + &backend.service_metrics()).into(),
            Self::Diagnostics(query) => diagnostics::body(&snapshot, query),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    fn query(limit: usize) -> Document {
        Document::Diagnostics(diagnostics::Query { limit: Some(limit), ..Default::default() })
    }

    fn ask(renderer: &Renderer, document: Document, body: &'static str) -> watch::Receiver<Bytes> {
        renderer.enqueue(document, move |_| body.into()).ok().unwrap()
    }

    /// A renderer that is in the middle of `/metrics` until the sender is dropped.
    fn busy() -> (Renderer, mpsc::Sender<()>) {
        let (renderer, (release, released)) = (Renderer::default(), mpsc::channel());
        let (begin, begun) = mpsc::channel();
        let _client = renderer.enqueue(Document::Metrics, move |_| {
            begin.send(()).unwrap();
            released.recv().unwrap_or_default();
            "old".into()
        });
        begun.recv().unwrap();
        (renderer, release)
    }

    async fn body(mut receiver: watch::Receiver<Bytes>) -> Option<Bytes> {
        receiver.changed().await.ok().map(|()| receiver.borrow().clone())
    }

    #[tokio::test]
    async fn requests_that_wait_share_the_next_rendering_and_not_the_one_under_way() {
        let (renderer, release) = busy();
        let first = ask(&renderer, Document::Metrics, "first");
        let second = ask(&renderer, Document::Metrics, "second");
        let other = ask(&renderer, query(1), "other");
        drop(release);
        for (receiver, expected) in [(first, "first"), (second, "first"), (other, "other")] {
            assert_eq!(body(receiver).await.unwrap(), expected);
        }
    }

    #[tokio::test]
    async fn a_full_queue_refuses_new_queries_but_not_metrics() {
        let (renderer, release) = busy();
        (0..MAX_WAITING_QUERIES).for_each(|limit| drop(ask(&renderer, query(limit), "")));
        let refusal = renderer.enqueue(query(usize::MAX), |_| Vec::new()).err().unwrap();
        assert_eq!(refusal.status, StatusCode::SERVICE_UNAVAILABLE);
        let metrics = ask(&renderer, Document::Metrics, "metrics");
        drop(release);
        assert_eq!(body(metrics).await.unwrap(), "metrics");
    }

    #[tokio::test]
    async fn a_crash_costs_only_its_own_requests() {
        let renderer = Renderer::default();
        let crashing = renderer.enqueue(query(1), |_| panic!("a deliberate crash")).ok().unwrap();
        assert_eq!(body(crashing).await, None);
        assert_eq!(body(ask(&renderer, query(1), "next")).await.unwrap(), "next");
    }
}
