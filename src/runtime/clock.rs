//! The one place that turns real clocks into the engine's time.

use std::time::SystemTime;

use tokio::time::Instant;

use crate::model::{Now, Timestamp};

#[derive(Debug, Clone, Copy)]
pub(super) struct Clock {
    origin: Instant,
}

impl Clock {
    pub(super) fn start() -> Self {
        Self { origin: Instant::now() }
    }

    pub(super) fn timestamp(self, instant: Instant) -> Timestamp {
        Timestamp::ORIGIN + instant.duration_since(self.origin)
    }

    pub(super) fn now(self) -> Now {
        let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Now { monotonic: self.timestamp(Instant::now()), wall }
    }
}
