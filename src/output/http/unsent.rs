//! Keeps the renderer from making bodies faster than clients read them.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;

const MAX_BYTES: usize = 16 << 20;
/// An older body no longer counts, so that a stalled client delays others only this long.
const MAX_AGE: Duration = Duration::from_secs(1);

/// The recent bodies that some client has yet to read, each with the time when it was rendered.
#[derive(Default)]
pub(super) struct UnsentBodies(Vec<(Weak<Vec<u8>>, Instant)>);

struct Tracked(Arc<Vec<u8>>);

impl AsRef<[u8]> for Tracked {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl UnsentBodies {
    /// `body` counts until the last clone of the result is dropped.
    pub(super) fn track(&mut self, body: Vec<u8>, now: Instant) -> Bytes {
        let body = Arc::new(body);
        self.0.push((Arc::downgrade(&body), now));
        Bytes::from_owner(Tracked(body))
    }

    pub(super) fn has_room(&mut self, now: Instant) -> bool {
        self.0.retain(|(body, at)| body.strong_count() > 0 && now < *at + MAX_AGE);
        let lengths = self.0.iter().filter_map(|(body, _)| Some(body.upgrade()?.len()));
        lengths.sum::<usize>() < MAX_BYTES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_takes_room_until_it_is_sent_or_old() {
        let (mut unsent, now) = (UnsentBodies::default(), Instant::now());
        let body = unsent.track(vec![0; MAX_BYTES], now);
        assert!(!unsent.has_room(now));
        drop(body);
        assert!(unsent.has_room(now));

        let _stalled = unsent.track(vec![0; MAX_BYTES], now);
        assert!(unsent.has_room(now + MAX_AGE));
    }
}
