//! Whether a request may go out on a connection that was kept, which reqwest does not tell.

use std::hash::BuildHasher;
use std::sync::{Mutex, MutexGuard, PoisonError};

use http::Version;
use http::header::CONNECTION;
use reqwest::Response;
use url::Url;

/// Servers that discovery has dropped are never asked again, so with this many, all are forgotten.
const MAX_SERVERS: usize = 100_000;

/// By server, how many replies have left their connections open since these were last used.
#[derive(Debug, Default)]
pub(super) struct KeptConnections(Mutex<foldhash::HashMap<u64, u32>>);

impl KeptConnections {
    pub(super) fn server_of(url: &Url) -> u64 {
        foldhash::fast::FixedState::default()
            .hash_one((url.host_str(), url.port_or_known_default()))
    }

    /// For a request that is about to be sent. Gives whether a connection may be there for it.
    pub(super) fn take(&self, server: u64) -> bool {
        let mut counts = self.lock();
        let count = counts.remove(&server).unwrap_or_default();
        counts.extend((count > 1).then(|| (server, count - 1)));
        count > 0
    }

    pub(super) fn note_reply(&self, server: u64, response: &Response) {
        if stays_open(response) {
            let mut counts = self.lock();
            if counts.len() == MAX_SERVERS {
                counts.clear();
            }
            *counts.entry(server).or_default() += 1;
        }
    }

    fn lock(&self) -> MutexGuard<'_, foldhash::HashMap<u64, u32>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Whether the server means to leave the connection open after `response`.
pub(super) fn stays_open(response: &Response) -> bool {
    let header = response.headers().get(CONNECTION);
    let says = |word: &[u8]| header.is_some_and(|it| it.as_bytes().eq_ignore_ascii_case(word));
    says(b"keep-alive") || (response.version() >= Version::HTTP_11 && !says(b"close"))
}
