//! Sends large bodies in chunks, so that they neither hold up probes nor pile up in memory.
//!
//! Given a whole body, hyper copies it for each connection, and writes for as long as the client
//! reads. Here clients share a body, and other tasks get a turn after each chunk.

use std::io;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::FutureExt;
use http_body::{Body, Frame, SizeHint};
use http_body_util::{BodyExt, Either};
use tokio::task::yield_now;
use tokio::time::Instant;

const CHUNK_BYTES: usize = 16 << 10;
/// Beyond this, the bodies that have gone unread longest are dropped, which cuts their clients off.
const MAX_KEPT_BYTES: usize = 48 << 20;
/// However large they are, a scrape and an operator's request must not cut each other off.
const MIN_KEPT_BODIES: usize = 2;
/// Smaller bodies, such as those of probes, are sent whole and never dropped.
const LARGE_BYTES: u64 = 64 << 10;

/// The large bodies that a listener is sending. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Downloads(Arc<Mutex<Vec<Weak<Mutex<SharedBody>>>>>);

struct SharedBody {
    /// Empty once it has been dropped to make room.
    bytes: Bytes,
    read_at: Instant,
}

/// One client's progress through a shared body.
pub(super) struct Download {
    body: Arc<Mutex<SharedBody>>,
    sent: usize,
    length: usize,
    should_yield: bool,
}

impl Downloads {
    /// `body` must be in memory as one frame, as all bodies of our routes are.
    pub(super) fn send<B>(&self, mut body: B) -> Either<B, Download>
    where
        B: Body<Data = Bytes> + Unpin,
    {
        if body.size_hint().lower() <= LARGE_BYTES {
            return Either::Left(body);
        }
        let frame = body.frame().now_or_never().flatten().and_then(Result::ok);
        Either::Right(self.begin(frame.and_then(|it| it.into_data().ok()).unwrap_or_default()))
    }

    fn begin(&self, bytes: Bytes) -> Download {
        let (length, mut kept) = (bytes.len(), lock(&self.0));
        let mut bodies: Vec<_> = kept.iter().filter_map(Weak::upgrade).collect();
        let same = bodies.iter().position(|it| std::ptr::eq(&*lock(it).bytes, &*bytes));
        let body = match same {
            Some(index) => bodies.swap_remove(index),
            None => Arc::new(Mutex::new(SharedBody { bytes, read_at: Instant::now() })),
        };
        lock(&body).read_at = Instant::now();

        bodies.sort_by_cached_key(|it| std::cmp::Reverse(lock(it).read_at));
        *kept = vec![Arc::downgrade(&body)];
        let mut kept_bytes = length;
        for other in bodies {
            let bytes = &mut lock(&other).bytes;
            if kept.len() < MIN_KEPT_BODIES || kept_bytes + bytes.len() <= MAX_KEPT_BYTES {
                kept_bytes += bytes.len();
                kept.push(Arc::downgrade(&other));
            } else {
                *bytes = Bytes::new();
            }
        }
        Download { body, sent: 0, length, should_yield: false }
    }
}

impl Body for Download {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.is_end_stream() {
            return Poll::Ready(None);
        }
        // Unlike a plain wake-up, `yield_now` lets the runtime look for new requests first.
        if std::mem::take(&mut self.should_yield) && pin!(yield_now()).poll(cx).is_pending() {
            return Poll::Pending;
        }
        let end = self.length.min(self.sent + CHUNK_BYTES);
        let chunk = {
            let mut body = lock(&self.body);
            body.read_at = Instant::now();
            // A copy, as a slice in a stalled connection would keep the whole body in memory.
            body.bytes.get(self.sent..end).map(Bytes::copy_from_slice)
        };
        (self.sent, self.should_yield) = (end, true);
        let too_slow = || io::Error::other("the client is too slow, and its body was dropped");
        Poll::Ready(Some(chunk.map(Frame::data).ok_or_else(too_slow)))
    }

    fn is_end_stream(&self) -> bool {
        self.sent == self.length
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact((self.length - self.sent) as u64)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn body(length: usize) -> Bytes {
        vec![b'x'; length].into()
    }

    async fn is_served(download: &mut Download) -> bool {
        tokio::time::advance(Duration::from_secs(1)).await;
        download.frame().await.unwrap().is_ok()
    }

    #[tokio::test]
    async fn a_body_arrives_whole_and_other_tasks_get_a_turn_between_its_chunks() {
        let bytes: Bytes = (0..=250).cycle().take(3 * CHUNK_BYTES + 1).collect();
        let mut download = Downloads::default().begin(bytes.clone());
        let first = download.frame().now_or_never().unwrap().unwrap().unwrap().into_data().unwrap();
        assert!(download.frame().now_or_never().is_none());
        assert_eq!([first, download.collect().await.unwrap().to_bytes()].concat(), bytes);
    }

    #[tokio::test(start_paused = true)]
    async fn clients_of_one_body_count_once() {
        let (downloads, bytes) = (Downloads::default(), body(MAX_KEPT_BYTES));
        for mut download in [(); 9].map(|()| downloads.begin(bytes.clone())) {
            assert!(is_served(&mut download).await);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn the_body_that_has_gone_unread_longest_makes_room() {
        let (downloads, stalled_body) = (Downloads::default(), body(MAX_KEPT_BYTES / 2));
        let mut reading = downloads.begin(body(MAX_KEPT_BYTES / 2));
        let mut stalled = downloads.begin(stalled_body.clone());
        assert!(is_served(&mut reading).await);
        let mut newcomer = downloads.begin(body(MAX_KEPT_BYTES));
        assert!(stalled_body.is_unique());
        assert!(!is_served(&mut stalled).await);
        assert!(is_served(&mut reading).await && is_served(&mut newcomer).await);
    }
}
