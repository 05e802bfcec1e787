//! What a [`Target`](super::Target) answers, and how.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

#[derive(Clone)]
pub(crate) struct Reply {
    status: u16,
    headers: String,
    body: Vec<u8>,
    pub(super) delivery: Delivery,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Delivery {
    Whole,
    Withheld,
    Stalled,
    CutShort,
}

impl Reply {
    pub(crate) fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self { status: 200, headers: String::new(), body: body.into(), delivery: Delivery::Whole }
    }

    /// The metric that [`QUEUE_RULE`](super::QUEUE_RULE) reads.
    pub(crate) fn queue(depth: u32) -> Self {
        Self::ok(format!("# TYPE queue_depth gauge\nqueue_depth {depth}\n"))
    }

    pub(crate) fn redirect(location: &str) -> Self {
        Self::ok("").status(302).header("Location", location)
    }

    /// Nothing yet: the request waits for the target to be given another reply.
    pub(crate) fn withheld() -> Self {
        Self { delivery: Delivery::Withheld, ..Self::ok("") }
    }

    pub(crate) fn status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub(crate) fn header(self, name: &str, value: &str) -> Self {
        Self { headers: format!("{}{name}: {value}\r\n", self.headers), ..self }
    }

    pub(crate) fn gzipped(self) -> Self {
        Self { body: gzip(&self.body), ..self }.header("Content-Encoding", "gzip")
    }

    /// Promises more than the body, and then keeps the client waiting.
    pub(crate) fn stalled(self) -> Self {
        Self { delivery: Delivery::Stalled, ..self }
    }

    /// Promises more than the body, and then hangs up.
    pub(crate) fn cut_short(self) -> Self {
        Self { delivery: Delivery::CutShort, ..self }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let Self { status, headers, body, delivery } = self;
        let length = body.len() + usize::from(*delivery != Delivery::Whole);
        let framing = format!("Content-Length: {length}\r\nConnection: close\r\n");
        [format!("HTTP/1.1 {status} \r\n{headers}{framing}\r\n").as_bytes(), body].concat()
    }
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
