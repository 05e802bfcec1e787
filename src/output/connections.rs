//! Accepting connections so that slow, idle or countless clients never keep a probe out.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use foldhash::HashMap;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::{AbortHandle, Id, JoinSet, yield_now};
use tokio::time::{Instant, sleep, sleep_until};

use super::{ConnectionLimits, proxy_protocol};

/// Longer than any prober's interval, so that none races us to reuse a connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(330);
/// A connection this new counts as busy, as its request may be on its way.
const NEWCOMER: Duration = Duration::from_millis(250);
const BACKLOG: u32 = 4096;

pub(crate) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Runs `serve` on each connection, for ever. When there are too many, the stalest make room.
pub(super) async fn accept<F: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    limits: ConnectionLimits,
    serve: impl Fn(Connection) -> F,
) {
    let mut table = Table::default();
    let mut next_sweep = Instant::now();
    loop {
        tokio::select! {
            biased;
            Some(ended) = table.tasks.join_next_with_id() => {
                table.open.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
            }
            () = sleep_until(next_sweep), if !table.open.is_empty() => {
                table.close_overdue(limits.header_timeout);
                next_sweep = Instant::now() + limits.header_timeout / 20;
            }
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => {
                    if table.open.len() >= limits.max_connections {
                        table.close_stalest();
                        // Their descriptors are only free once their tasks have had a turn.
                        yield_now().await;
                    }
                    // Failing that only costs latency.
                    let _ = stream.set_nodelay(true);
                    let activity = Activity::new();
                    let task = table.tasks.spawn(serve(Connection { stream, read_ahead: Vec::new(), activity: activity.clone() }));
                    table.open.insert(task.id(), (activity, task));
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    tracing::debug!("cannot accept a connection: {error}");
                    // First, as the last descriptor may just have gone to a probe.
                    sleep(Duration::from_millis(10)).await;
                    table.close_stalest();
                }
            },
        }
    }
}

#[derive(Default)]
struct Table {
    tasks: JoinSet<()>,
    open: HashMap<Id, (Activity, AbortHandle)>,
}

impl Table {
    fn close_overdue(&mut self, header_timeout: Duration) {
        self.close_where(|state| match state.phase {
            _ if state.requests > 0 => false,
            Phase::AwaitingHeaders => state.since.elapsed() >= header_timeout,
            Phase::Idle | Phase::Multiplexing => state.since.elapsed() >= IDLE_TIMEOUT,
        });
    }

    /// Closes a sixteenth at once, so that a flood does not cost a search for each connection.
    fn close_stalest(&mut self) {
        let now = Instant::now();
        let staleness =
            |state: &State| (state.requests > 0 || now < state.since + NEWCOMER, state.since);
        let mut all: Vec<_> =
            self.open.values().map(|(activity, _)| staleness(&activity.state())).collect();
        if !all.is_empty() {
            let cutoff = *all.select_nth_unstable(self.open.len() / 16).1;
            self.close_where(|state| staleness(state) <= cutoff);
        }
    }

    fn close_where(&mut self, should_close: impl Fn(&State) -> bool) {
        let closing = self.open.extract_if(|_, (activity, _)| should_close(&activity.state()));
        closing.for_each(|(_, (_, task))| task.abort());
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    AwaitingHeaders,
    Idle,
    /// HTTP/2, where incoming bytes may be pings and need not begin a request.
    Multiplexing,
}

struct State {
    phase: Phase,
    since: Instant,
    /// How many are being answered.
    requests: usize,
}

/// What a connection is doing.
#[derive(Clone)]
pub(super) struct Activity(Arc<Mutex<State>>);

impl Activity {
    fn new() -> Self {
        Self(Arc::new(Mutex::new(State {
            phase: Phase::AwaitingHeaders,
            since: Instant::now(),
            requests: 0,
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Suspends the deadlines while the guard lives.
    pub(super) fn answering(&self, is_multiplexed: bool) -> Answering {
        let mut state = self.state();
        state.requests += 1;
        state.phase = if is_multiplexed { Phase::Multiplexing } else { Phase::Idle };
        Answering(self.clone())
    }
}

pub(super) struct Answering(Activity);

impl Drop for Answering {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.requests -= 1;
        // An idle HTTP/1 connection counts from its last request's first byte, which saves
        // reading the clock again.
        if state.phase != Phase::Idle {
            state.since = Instant::now();
        }
    }
}

/// A stream that notes when a new request begins to arrive.
pub(super) struct Connection {
    stream: TcpStream,
    /// What was read in looking for a PROXY header, and is none.
    read_ahead: Vec<u8>,
    pub(super) activity: Activity,
}

impl Connection {
    pub(super) fn peer_ip(&self) -> io::Result<IpAddr> {
        Ok(self.stream.peer_addr()?.ip())
    }

    /// Gives whether the connection begins with a PROXY protocol header.
    pub(super) async fn skip_proxy_header(&mut self) -> io::Result<bool> {
        let (has_header, rest) = proxy_protocol::skip_header(&mut self.stream).await?;
        self.read_ahead = rest;
        Ok(has_header)
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if !self.read_ahead.is_empty() {
            let length = self.read_ahead.len().min(buffer.remaining());
            buffer.put_slice(&self.read_ahead[..length]);
            self.read_ahead = self.read_ahead.split_off(length);
            return Poll::Ready(Ok(()));
        }
        let before = buffer.filled().len();
        let poll = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if buffer.filled().len() > before {
            let mut state = self.activity.state();
            if state.phase == Phase::Idle {
                (state.phase, state.since) = (Phase::AwaitingHeaders, Instant::now());
            }
        }
        poll
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
