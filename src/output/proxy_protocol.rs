//! Passing over a PROXY protocol header, which some balancers send before a health check too.
//!
//! Only its end is looked for. Anyone can write one, so the address in it is of no use.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt};

const V1_START: &[u8] = b"PROXY ";
const V1_MAX_BYTES: usize = 107;
const V2_SIGNATURE: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
/// The signature, the version and command, the address family, and the length of the rest.
const V2_FIXED_BYTES: usize = 16;

/// A probe's whole request usually fits, so looking for a header costs no further read.
const FIRST_READ_BYTES: usize = 512;

enum Start {
    Incomplete,
    NoHeader,
    Header { length: usize },
}

/// Reads past the header, if there is one. Gives whether there was, and what was read beyond it.
pub(super) async fn skip_header(
    stream: &mut (impl AsyncRead + Unpin),
) -> io::Result<(bool, Vec<u8>)> {
    let mut bytes = Vec::with_capacity(FIRST_READ_BYTES);
    loop {
        match examine(&bytes) {
            Start::Incomplete if stream.read_buf(&mut bytes).await? > 0 => {}
            Start::Incomplete | Start::NoHeader => return Ok((false, bytes)),
            Start::Header { length } => {
                let mut unread = stream.take(length.saturating_sub(bytes.len()) as u64);
                tokio::io::copy(&mut unread, &mut tokio::io::sink()).await?;
                return Ok((true, bytes.split_off(length.min(bytes.len()))));
            }
        }
    }
}

fn examine(bytes: &[u8]) -> Start {
    let may_begin = |prefix: &[u8]| std::iter::zip(prefix, bytes).all(|(a, b)| a == b);
    if may_begin(V2_SIGNATURE) {
        match bytes.get(..V2_FIXED_BYTES) {
            Some(&[.., high, low]) => Start::Header {
                length: V2_FIXED_BYTES + usize::from(u16::from_be_bytes([high, low])),
            },
            _ => Start::Incomplete,
        }
    } else if may_begin(V1_START) {
        match bytes.iter().take(V1_MAX_BYTES).position(|byte| *byte == b'\n') {
            Some(end) => Start::Header { length: end + 1 },
            None if bytes.len() < V1_MAX_BYTES => Start::Incomplete,
            None => Start::NoHeader,
        }
    } else {
        Start::NoHeader
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_a_header_is_taken_off_wherever_the_bytes_are_split() {
        let v2 = [V2_SIGNATURE, &[0x21, 0x11, 4, 0], &[b'\n'; 1024]].concat();
        let endless = [V1_START, &[b'x'; 200]].concat();
        for (header, rest) in [
            (&b"PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n"[..], &b"GET /"[..]),
            (&v2, b"GET /"),
            (b"", b"PRI * HTTP/2.0"),
            (b"", b"\r\nGET /"),
            (b"", b"PRO"),
            (b"", &endless),
        ] {
            let all = [header, rest].concat();
            for (first, second) in (0..=all.len()).map(|at| all.split_at(at)) {
                let mut stream = first.chain(second);
                let (has_header, mut after) = skip_header(&mut stream).await.unwrap();
                stream.read_to_end(&mut after).await.unwrap();
                assert_eq!((has_header, &after[..]), (!header.is_empty(), rest));
            }
        }
    }
}
