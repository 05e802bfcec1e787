//! Scrape targets, served from this process so that their cost is nobody's.

use std::net::SocketAddr;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::DefaultBodyLimit;
use bytes::Bytes;
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;

use crate::{Outcome, wait_for};

static RUNTIME: LazyLock<std::io::Result<Runtime>> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(1).enable_all().build());

/// A listener on loopback. It stops when dropped.
pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    _stop: oneshot::Sender<()>,
}

impl Server {
    pub(crate) fn start(router: Router) -> Outcome<Self> {
        let runtime = RUNTIME.as_ref().map_err(ToString::to_string)?;
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0"))?;
        let (address, (stop, stopped)) = (listener.local_addr()?, oneshot::channel());
        let server = axum::serve(listener, router);
        runtime.spawn(server.with_graceful_shutdown(async { _ = stopped.await }).into_future());
        Ok(Self { address, _stop: stop })
    }
}

/// Stops when dropped.
pub(crate) struct Target {
    pub(crate) address: SocketAddr,
    state: Arc<Mutex<State>>,
    _server: Server,
}

#[derive(Default)]
struct State {
    scrapes: u64,
    last: Option<Instant>,
    longest_gap: Duration,
    is_hung: bool,
}

impl Target {
    /// `body` is given the number of the scrape, from 1.
    pub(crate) fn start(body: impl Fn(u64) -> String + Send + Sync + 'static) -> Outcome<Self> {
        let (state, body) = (Arc::<Mutex<State>>::default(), Arc::new(body));
        let shared = Arc::clone(&state);
        let answer = move |_: Bytes| async move {
            let scrape = lock(&shared).record();
            match scrape {
                Some(number) => body(number),
                None => std::future::pending().await,
            }
        };
        let router = Router::new().fallback(answer).layer(DefaultBodyLimit::max(64 << 20));
        let server = Server::start(router)?;
        Ok(Self { address: server.address, state, _server: server })
    }

    pub(crate) fn scrapes(&self) -> u64 {
        lock(&self.state).scrapes
    }

    /// Waits until it has had `count` in all.
    pub(crate) fn await_scrapes(&self, count: u64) -> Outcome {
        (self.scrapes()..count)
            .try_for_each(|had| wait_for("a scrape", || Ok(self.scrapes() > had)))
    }

    /// From now on it takes requests and never answers.
    pub(crate) fn hang(&self) {
        lock(&self.state).is_hung = true;
    }

    /// The longest that it has gone without a scrape since this was last asked.
    pub(crate) fn take_longest_gap(&self) -> Duration {
        let mut state = lock(&self.state);
        std::mem::take(&mut state.longest_gap).max(state.gap())
    }
}

impl State {
    fn gap(&self) -> Duration {
        self.last.map_or(Duration::ZERO, |last| last.elapsed())
    }

    /// The number of this scrape, if it is to be answered.
    fn record(&mut self) -> Option<u64> {
        self.longest_gap = self.longest_gap.max(self.gap());
        self.last = Some(Instant::now());
        self.scrapes += 1;
        (!self.is_hung).then_some(self.scrapes)
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
