//! An HTTP server that answers as it is told to, and remembers what it was asked.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::{fmt, thread};

use http::HeaderMap;
use rustls::{ServerConfig, ServerConnection};

use super::http::header_map;
use super::reply::Delivery;
use super::{POLL_INTERVAL, Reply, eventually};

/// Displays as `host:port`.
pub(crate) struct Target {
    address: SocketAddr,
    shared: Arc<Shared>,
}

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) method: String,
    /// With the query; a proxy is sent the whole URL.
    pub(crate) path: String,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
    /// The name that the TLS handshake asked for.
    pub(crate) server_name: Option<String>,
}

type Script = Box<dyn FnMut(&Request) -> Reply + Send>;

struct Shared {
    tls: Option<Arc<ServerConfig>>,
    script: Mutex<Script>,
    requests: Mutex<Vec<Request>>,
    connections: AtomicUsize,
    is_stopped: AtomicBool,
}

impl Target {
    pub(crate) fn start(reply: Reply) -> Self {
        Self::listen(None, reply)
    }

    /// On another loopback address, such as 127.0.0.2:8080.
    pub(crate) fn start_on(address: SocketAddr, reply: Reply) -> Self {
        Self::serve(TcpListener::bind(address).unwrap(), None, reply)
    }

    pub(crate) fn start_tls(config: ServerConfig, reply: Reply) -> Self {
        Self::listen(Some(Arc::new(config)), reply)
    }

    fn listen(tls: Option<Arc<ServerConfig>>, reply: Reply) -> Self {
        Self::serve(TcpListener::bind("127.0.0.1:0").unwrap(), tls, reply)
    }

    fn serve(listener: TcpListener, tls: Option<Arc<ServerConfig>>, reply: Reply) -> Self {
        let script = Mutex::new(Box::new(move |_: &Request| reply.clone()) as Script);
        let (requests, connections, is_stopped) = Default::default();
        let shared = Arc::new(Shared { tls, script, requests, connections, is_stopped });
        let target = Self { address: listener.local_addr().unwrap(), shared: Arc::clone(&shared) };
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                if shared.is_stopped.load(Ordering::SeqCst) {
                    return;
                }
                let shared = Arc::clone(&shared);
                thread::spawn(move || shared.attend(stream));
            }
        });
        target
    }

    /// From now on, answers every request so.
    pub(crate) fn reply(&self, reply: Reply) {
        self.script(move |_| reply.clone());
    }

    pub(crate) fn script(&self, script: impl FnMut(&Request) -> Reply + Send + 'static) {
        *self.shared.script.lock().unwrap() = Box::new(script);
    }

    pub(crate) fn requests(&self) -> Vec<Request> {
        self.shared.requests.lock().unwrap().clone()
    }

    /// Waits until it has had `count` requests in all.
    #[track_caller]
    pub(crate) fn await_requests(&self, count: usize) {
        eventually(|| self.requests().len(), |seen| *seen >= count);
    }

    /// Those that clients have yet to close.
    pub(crate) fn open_connections(&self) -> usize {
        self.shared.connections.load(Ordering::SeqCst)
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, Ordering::SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

impl Shared {
    fn attend(&self, mut stream: TcpStream) {
        self.connections.fetch_add(1, Ordering::SeqCst);
        // Clients that give up are part of the tests, so errors are no news.
        let _ = match &self.tls {
            Some(config) => self.answer_tls(config, &mut stream),
            None => self.answer(&mut stream, None),
        };
        // Closing with input unread would reset the connection, and might lose the reply.
        let _ = stream.shutdown(Shutdown::Write);
        let _ = io::copy(&mut stream, &mut io::sink());
        self.connections.fetch_sub(1, Ordering::SeqCst);
    }

    fn answer_tls(&self, config: &Arc<ServerConfig>, stream: &mut TcpStream) -> io::Result<()> {
        let mut session = ServerConnection::new(Arc::clone(config)).unwrap();
        session.complete_io(stream)?;
        let server_name = session.server_name().map(str::to_owned);
        self.answer(&mut rustls::Stream::new(&mut session, stream), server_name)
    }

    fn answer(&self, stream: &mut (impl Read + Write), name: Option<String>) -> io::Result<()> {
        let request = match read_request(stream, name) {
            Ok(request) => request,
            Err(_) => return stream.write_all(&Reply::ok("").status(400).to_bytes()),
        };
        self.requests.lock().unwrap().push(request.clone());
        let reply = loop {
            let reply = self.script.lock().unwrap()(&request);
            if reply.delivery != Delivery::Withheld || self.is_stopped.load(Ordering::SeqCst) {
                break reply;
            }
            thread::sleep(POLL_INTERVAL);
        };
        stream.write_all(&reply.to_bytes())?;
        stream.flush()?;
        if reply.delivery == Delivery::Stalled {
            io::copy(stream, &mut io::sink())?;
        }
        Ok(())
    }
}

fn read_request(stream: &mut impl Read, server_name: Option<String>) -> io::Result<Request> {
    let mut bytes = Vec::new();
    loop {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        bytes.extend(byte);
        let mut headers = [httparse::EMPTY_HEADER; 32];
        let mut head = httparse::Request::new(&mut headers);
        if head.parse(&bytes).map_err(io::Error::other)?.is_complete() {
            let [method, path] = [head.method, head.path].map(|it| it.unwrap().to_owned());
            let headers = header_map(head.headers);
            let length =
                headers.get("content-length").and_then(|it| it.to_str().ok()?.parse().ok());
            let body = io::read_to_string(stream.take(length.unwrap_or(0)))?;
            return Ok(Request { method, path, headers, body, server_name });
        }
    }
}
