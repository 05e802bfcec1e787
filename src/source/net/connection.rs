//! One scraper's plain HTTP connection, which keeps nothing but its socket between requests.
//!
//! An idle connection of reqwest keeps a task and a read buffer of up to 400 KiB, and a new one
//! costs as much as the rest of a scrape. Neither suits a pool of thousands.

use std::error::Error;
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::LazyLock;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::header::{CONNECTION, HOST, USER_AGENT};
use http::{HeaderValue, Uri};
use http_body_util::Empty;
use hyper::client::conn::http1;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::dns::Name;
use hyper_util::rt::TokioIo;
use reqwest::{Request, Response};
use rustix::process::{Resource, getrlimit};
use tokio::net::TcpStream;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::Instant;
use tower_service::Service;
use url::Position;

use super::Failure;
use super::client::{PRODUCT, is_closed};
use super::kept::stays_open;
use crate::source::look_up;

/// A reply is read in steps of this, which stay in the processor's cache. Its headers must fit.
const BUFFER_BYTES: usize = 48 << 10;

/// A connection that has been idle for longer is not used again.
const MAX_IDLE: Duration = Duration::from_secs(90);

/// TCP probes an idle connection this often, so that a NAT does not forget it. reqwest does the same.
const KEEPALIVE: Duration = Duration::from_secs(15);

/// Idle sockets take three eighths of the limit on open files at most. The listeners may take half.
static IDLE_SOCKETS: LazyLock<Semaphore> = LazyLock::new(|| {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX).min(1 << 20);
    Semaphore::new(limit as usize / 8 * 3)
});

#[derive(Debug, Default)]
pub(crate) struct Connection(Option<Idle>);

#[derive(Debug)]
struct Idle {
    socket: TcpStream,
    since: Instant,
    permit: SemaphorePermit<'static>,
}

/// A connection that is in use. Nothing arrives on it except within [`Self::receive`].
pub(crate) struct Exchange {
    /// `None` once it has failed.
    connection: Option<http1::Connection<TokioIo<TcpStream>, Empty<Bytes>>>,
    is_over: bool,
    has_reply: bool,
    /// Present while the connection may be kept.
    permit: Option<SemaphorePermit<'static>>,
}

impl Connection {
    /// Sends `request`, which must be a `GET`, and follows no redirect.
    ///
    /// A server may close a kept connection just as it is used again. The request is then sent once
    /// more, on a new connection.
    pub(crate) async fn send(
        &mut self,
        request: &Request,
    ) -> Result<(Response, Exchange), Failure> {
        if let Some(Idle { socket, permit, .. }) = self.0.take().filter(Idle::is_usable) {
            match Exchange::begin(socket, to_hyper(request)?, Some(permit)).await {
                Err(error) if is_closed(&error) => {}
                outcome => return outcome.map_err(|error| Failure::of_request(&error)),
            }
        }
        let (socket, permit) = (connect(request).await?, IDLE_SOCKETS.try_acquire().ok());
        let outcome = Exchange::begin(socket, to_hyper(request)?, permit).await;
        outcome.map_err(|error| Failure::of_request(&error))
    }

    /// Keeps the socket for the next request, if it can take one. The reply has been read whole.
    pub(crate) async fn keep(&mut self, Exchange { connection, is_over, permit, .. }: Exchange) {
        let Some((mut connection, permit)) = connection.zip(permit) else { return };
        // The sender is gone, so hyper lets go of the socket as soon as it has seen the reply's end.
        if !is_over && poll_fn(|cx| connection.poll_without_shutdown(cx)).await.is_err() {
            return;
        }
        let http1::Parts { io, read_buf, .. } = connection.into_parts();
        let idle = Idle { socket: io.into_inner(), since: Instant::now(), permit };
        self.0 = read_buf.is_empty().then_some(idle);
    }
}

impl Idle {
    /// A socket with anything to read has been closed, or has been sent what nobody asked for.
    fn is_usable(&self) -> bool {
        let is_silent = |error: io::Error| error.kind() == io::ErrorKind::WouldBlock;
        self.since.elapsed() < MAX_IDLE && self.socket.try_read(&mut [0]).is_err_and(is_silent)
    }
}

impl Exchange {
    async fn begin(
        socket: TcpStream,
        mut request: http::Request<Empty<Bytes>>,
        permit: Option<SemaphorePermit<'static>>,
    ) -> hyper::Result<(Response, Self)> {
        if permit.is_none() {
            request.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        let mut builder = http1::Builder::new();
        builder.read_buf_exact_size(Some(BUFFER_BYTES));
        let (mut sender, connection) = builder.handshake(TokioIo::new(socket)).await?;
        let mut exchange =
            Self { connection: Some(connection), is_over: false, has_reply: false, permit };
        let response = exchange.receive(sender.send_request(request)).await?;
        let response = Response::from(response.map(reqwest::Body::wrap));
        exchange.has_reply = true;
        exchange.permit.take_if(|_| !stays_open(&response));
        Ok((response, exchange))
    }

    /// Runs `reading`, which waits for some part of the reply, and is told of any error.
    pub(crate) async fn receive<T>(&mut self, reading: impl Future<Output = T>) -> T {
        let mut reading = pin!(reading);
        poll_fn(|cx| {
            let connection = self.connection.as_mut().filter(|_| !self.is_over);
            if let Some(Poll::Ready(outcome)) = connection.map(|it| it.poll_without_shutdown(cx)) {
                self.is_over = true;
                // Dropping it fails whatever still waits for it.
                self.connection.take_if(|_| outcome.is_err() || !self.has_reply);
            }
            reading.as_mut().poll(cx)
        })
        .await
    }
}

fn to_hyper(request: &Request) -> Result<http::Request<Empty<Bytes>>, Failure> {
    let url = request.url();
    let mut converted = http::Request::new(Empty::new());
    *converted.uri_mut() =
        url[Position::BeforePath..Position::AfterQuery].parse().map_err(invalid)?;
    let host =
        HeaderValue::from_str(&url[Position::BeforeHost..Position::AfterPort]).map_err(invalid)?;
    let headers = converted.headers_mut();
    headers.clone_from(request.headers());
    headers.entry(HOST).or_insert(host);
    headers.entry(USER_AGENT).or_insert(HeaderValue::from_static(PRODUCT));
    Ok(converted)
}

async fn connect(request: &Request) -> Result<TcpStream, Failure> {
    let server: Uri = request.url()[..Position::BeforePath].parse().map_err(invalid)?;
    let mut connector = HttpConnector::new_with_resolver(Resolver);
    connector.set_nodelay(true);
    connector.set_keepalive(Some(KEEPALIVE));
    connector.set_keepalive_interval(Some(KEEPALIVE));
    connector.set_keepalive_retries(Some(3));
    let socket = connector.call(server).await.map_err(|error| Failure::of_request(&error))?;
    Ok(socket.into_inner())
}

fn invalid(error: impl Error) -> Failure {
    Failure::new(super::Fault::Local, format!("the URL cannot be requested: {error}"))
}

#[derive(Clone)]
struct Resolver;

impl Service<Name> for Resolver {
    type Response = std::vec::IntoIter<SocketAddr>;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Self::Response>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, name: Name) -> Self::Future {
        Box::pin(async move { Ok(look_up(name.as_str().to_owned(), 0).await?.into_iter()) })
    }
}
