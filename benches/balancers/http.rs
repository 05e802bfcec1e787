//! Just enough HTTP/1.1 for the load and the replicas, so that they leave the CPU to the rest.

use std::io::{self, ErrorKind};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

pub(crate) struct Connection {
    stream: TcpStream,
    buffer: Vec<u8>,
}

impl Connection {
    pub(crate) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self { stream, buffer: Vec::with_capacity(1024) })
    }

    /// Returns the reply's status. After a reply with a body the connection must be dropped.
    pub(crate) async fn get(&mut self, path: &str) -> io::Result<u16> {
        let request = format!("GET {path} HTTP/1.1\r\nhost: bench\r\n\r\n");
        self.stream.write_all(request.as_bytes()).await?;
        self.read_second_word().await?.parse().map_err(io::Error::other)
    }

    /// Returns the next request's path.
    pub(crate) async fn receive(&mut self) -> io::Result<String> {
        self.read_second_word().await
    }

    pub(crate) async fn reply(&mut self, status: u16, body: &str) -> io::Result<()> {
        let reply = format!(
            "HTTP/1.1 {status} \r\ncontent-type: text/plain; version=0.0.4\r\n\
             content-length: {}\r\n\r\n{body}",
            body.len()
        );
        self.stream.write_all(reply.as_bytes()).await
    }

    /// Waits until the client gives up on its request. No client here pipelines requests.
    pub(crate) async fn closed(&mut self) {
        let _ = self.stream.read(&mut [0]).await;
    }

    /// Whether an idle connection can take another request.
    pub(crate) fn is_open(&self) -> bool {
        self.stream.try_read(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    }

    /// Reads a message's head, whose second word is a request's path or a reply's status.
    async fn read_second_word(&mut self) -> io::Result<String> {
        self.buffer.clear();
        while memchr::memmem::find(&self.buffer, b"\r\n\r\n").is_none() {
            if self.stream.read_buf(&mut self.buffer).await? == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        let word = self.buffer.split(|&byte| byte == b' ').nth(1).ok_or(ErrorKind::InvalidData)?;
        Ok(String::from_utf8_lossy(word).into_owned())
    }
}
