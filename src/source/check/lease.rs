//! Heartbeats: leases that workers renew.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use foldhash::HashMap;
use tokio::time::Instant;

use super::Outcome;
use crate::model::Status;
use crate::model::quantity::{Dimension, format_duration};

/// The leases of the configured heartbeats, by name. They outlast reloads.
#[derive(Debug, Clone, Default)]
pub(crate) struct Leases(Arc<Mutex<HashMap<String, Lease>>>);

#[derive(Debug, Clone, Copy)]
struct Lease {
    since: Instant,
    /// What the last renewal said; `None` before the first.
    said: Option<Status>,
}

impl Leases {
    fn lock(&self) -> MutexGuard<'_, HashMap<String, Lease>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes `names` the known heartbeats. A new one has one lease's time for its first renewal.
    pub(crate) fn keep<'a>(&self, names: impl Iterator<Item = &'a str>) {
        let mut leases = self.lock();
        let lease =
            |name| leases.get(name).copied().unwrap_or(Lease { since: Instant::now(), said: None });
        *leases = names.map(|name| (name.to_owned(), lease(name))).collect();
    }

    /// `None` if there is no such heartbeat.
    pub(crate) fn renew(&self, name: &str, status: Status) -> Option<()> {
        *self.lock().get_mut(name)? = Lease { since: Instant::now(), said: Some(status) };
        Some(())
    }

    pub(super) fn inspect(&self, name: &str, length: Duration) -> Outcome {
        let Some(Lease { since, said }) = self.lock().get(name).copied() else {
            return Outcome::pending();
        };
        match said {
            _ if since.elapsed() >= length => {
                let silence = Dimension::Seconds.format(since.elapsed().as_secs_f64());
                Outcome { looks_back: length, ..Outcome::down() }.detail(format!(
                    "no heartbeat for {silence}; the lease is {}",
                    format_duration(length)
                ))
            }
            None => Outcome::pending().detail("no heartbeat yet"),
            Some(Status::Up) => Outcome::up(),
            Some(status) => Outcome::from(status).detail(format!("the worker said {status}")),
        }
    }
}
