//! A webhook whose calls wait until the test takes them and answers.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use serde_json::Value;

use crate::support::eventually;

/// Stands for the secret that the paths of chat webhooks hold.
pub(super) const SECRET_PATH: &str = "/hooks/T0P53CR3T";

pub(super) struct Webhook(TcpListener);

pub(super) struct Call {
    /// The request line and the headers.
    pub(super) head: String,
    pub(super) event: Value,
    stream: TcpStream,
}

impl Webhook {
    pub(super) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    /// The key of an action that calls it.
    pub(super) fn key(&self) -> String {
        format!("webhook: 'http://{}{SECRET_PATH}'", self.0.local_addr().unwrap())
    }

    #[track_caller]
    pub(super) fn take(&self) -> Call {
        let (stream, _) = eventually(|| self.0.accept(), Result::is_ok).unwrap();
        stream.set_nonblocking(false).unwrap();
        let mut reader = BufReader::new(&stream);
        let lines = reader.by_ref().lines().map(Result::unwrap);
        let head = lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n");
        let event = serde_json::Deserializer::from_reader(reader).into_iter().next();
        Call { head, event: event.unwrap().unwrap(), stream }
    }

    /// The next call's event, after answering it with success.
    #[track_caller]
    pub(super) fn accept(&self) -> Value {
        self.take().answer(204)
    }

    #[track_caller]
    pub(super) fn assert_not_called(&self) {
        assert!(self.0.accept().is_err(), "the webhook was called");
    }
}

impl Call {
    pub(super) fn answer(mut self, status: u16) -> Value {
        write!(self.stream, "HTTP/1.1 {status} \r\nContent-Length: 0\r\n\r\n").unwrap();
        self.event
    }
}
