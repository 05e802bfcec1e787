//! A blocking HTTP client that sends exactly what it is told to.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use http::{HeaderMap, HeaderName, Version};
use serde_json::Value;

use super::{PATIENCE, eventually};

pub(crate) const PROBES: [&str; 4] =
    ["/health", "/health/ready", "/health/started", "/health/live"];

#[derive(Debug)]
pub(crate) struct Response {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: String,
}

impl Response {
    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

/// Over HTTP/1.0, where no body comes in chunks.
pub(crate) fn get(address: SocketAddr, path: &str) -> Response {
    request(address, Version::HTTP_10, "GET", path)
}

/// Sends a request such as `GET /health`, with one more header line unless that is empty.
pub(crate) fn call(address: SocketAddr, request: &str, header: &str) -> Response {
    let head = format!("{request} HTTP/1.0\r\nHost: {address}\r\n{header}");
    send(address, &format!("{}\r\n\r\n", head.trim_end()))
}

/// The first answer of a probe with this status.
#[track_caller]
pub(crate) fn await_status(address: SocketAddr, path: &str, status: &str) -> Response {
    eventually(|| get(address, path), |it| it.json()["status"] == status)
}

/// The status codes of `/health`, and of its `ready`, `started` and `live`.
pub(crate) fn codes(address: SocketAddr) -> [u16; 4] {
    PROBES.map(|path| get(address, path).status)
}

pub(crate) fn request(address: SocketAddr, version: Version, method: &str, path: &str) -> Response {
    if version == Version::HTTP_2 {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let exchange = async { tokio::time::timeout(PATIENCE, http2(address, method, path)).await };
        let outcome = runtime.block_on(exchange).unwrap();
        return outcome.unwrap_or_else(|error| panic!("{method} {path} over HTTP/2: {error}"));
    }
    let headers = format!("Host: {address}\r\nConnection: close");
    send(address, &format!("{method} {path} {version:?}\r\n{headers}\r\n\r\n"))
}

/// Sends `request` as it is, and reads the reply until the server closes the connection.
pub(crate) fn send(address: SocketAddr, request: &str) -> Response {
    let (mut stream, mut reply) = (connect(address), String::new());
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut reply).unwrap();

    let mut headers = [httparse::EMPTY_HEADER; 32];
    let mut head = httparse::Response::new(&mut headers);
    let length = head.parse(reply.as_bytes()).unwrap().unwrap();
    let body = reply[length..].to_owned();
    Response { status: head.code.unwrap(), headers: header_map(head.headers), body }
}

pub(crate) fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

pub(super) fn header_map(headers: &[httparse::Header<'_>]) -> HeaderMap {
    let pair = |it: &httparse::Header<'_>| {
        (it.name.parse::<HeaderName>().unwrap(), it.value.try_into().unwrap())
    };
    headers.iter().map(pair).collect()
}

async fn http2(address: SocketAddr, method: &str, path: &str) -> Result<Response, h2::Error> {
    let stream = tokio::net::TcpStream::connect(address).await.unwrap();
    let (client, connection) = h2::client::handshake(stream).await?;
    tokio::spawn(connection);
    let request = http::Request::builder().method(method).uri(format!("http://{address}{path}"));
    let (response, _) = client.ready().await?.send_request(request.body(()).unwrap(), true)?;
    let (head, mut chunks) = response.await?.into_parts();
    let mut body = Vec::new();
    while let Some(chunk) = chunks.data().await.transpose()? {
        chunks.flow_control().release_capacity(chunk.len())?;
        body.extend(chunk);
    }
    let body = String::from_utf8(body).unwrap();
    Ok(Response { status: head.status.as_u16(), headers: head.headers, body })
}
