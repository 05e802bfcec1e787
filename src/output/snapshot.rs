//! A report together with its renderings, each made at most once.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::{json, metrics};
use crate::engine::Report;
use crate::model::{Probe, Timestamp};

#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) report: Arc<Report>,
    /// Indexed by [`Probe`].
    probe_bodies: [OnceLock<Bytes>; Probe::ALL.len()],
    metrics: OnceLock<Bytes>,
    expired: OnceLock<Arc<Snapshot>>,
}

impl Snapshot {
    pub(crate) fn new(report: Report) -> Self {
        let (probe_bodies, metrics, expired) = Default::default();
        Self { report: Arc::new(report), probe_bodies, metrics, expired }
    }

    /// What may be said at `now`. Going through this is what keeps a frozen UP from being served.
    pub(crate) fn as_of(self: Arc<Self>, now: Timestamp) -> Arc<Self> {
        if now <= self.report.expires_at {
            return self;
        }
        Arc::clone(self.expired.get_or_init(|| Arc::new(Self::new(self.report.expired()))))
    }

    pub(super) fn probe_body(&self, probe: Probe) -> Bytes {
        self.probe_bodies[probe as usize]
            .get_or_init(|| json::probe_body(&self.report, probe).into())
            .clone()
    }

    pub(super) fn metrics(&self) -> Bytes {
        self.metrics.get_or_init(|| metrics::render(&self.report).into()).clone()
    }
}
