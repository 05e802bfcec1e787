//! A report together with its renderings, each made at most once.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::Settings;
use super::formats::{self, Dialect};
use super::metrics;
use crate::engine::{Detail, Entry, Report};
use crate::model::{Probe, Timestamp};
use crate::source::check::Timing;

/// One probe's bodies, by dialect and by whether they have details.
type Bodies = [[OnceLock<Bytes>; 2]; Dialect::COUNT];

#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) report: Arc<Report>,
    /// Those that were in effect with the report's rules.
    pub(crate) settings: Arc<Settings>,
    /// Indexed by [`Probe`], as `bodies` is.
    holds_lazy_check: [bool; Probe::ALL.len()],
    bodies: [Bodies; Probe::ALL.len()],
    metrics: OnceLock<Bytes>,
    expired: OnceLock<Arc<Snapshot>>,
}

impl Snapshot {
    pub(crate) fn new(report: Report, settings: Arc<Settings>) -> Self {
        let is_lazy = |entry: &Entry| matches!(&entry.detail, Detail::Check(it) if !matches!(it.check.timing, Timing::Background(_)));
        let holds_lazy_check = std::array::from_fn(|index| {
            report.consults_entries(Probe::ALL[index])
                && report.entries_of(Probe::ALL[index]).any(is_lazy)
        });
        let (bodies, metrics, expired) = Default::default();
        Self { report: Arc::new(report), settings, holds_lazy_check, bodies, metrics, expired }
    }

    /// What may be said at `now`. Going through this is what keeps a frozen UP from being served.
    pub(crate) fn as_of(self: Arc<Self>, now: Timestamp) -> Arc<Self> {
        if now <= self.report.expires_at {
            return self;
        }
        if self.expired.get().is_none() {
            tracing::error!("evaluation has stopped, so every probe fails");
        }
        self.expired()
    }

    /// What is left of it once no other will follow.
    pub(crate) fn expired(&self) -> Arc<Self> {
        let expire = || Arc::new(Self::new(self.report.expired(), Arc::clone(&self.settings)));
        Arc::clone(self.expired.get_or_init(expire))
    }

    /// Whether `probe` depends on a check that only runs when it is asked for.
    pub(super) fn holds_lazy_check(&self, probe: Probe) -> bool {
        self.holds_lazy_check[probe as usize]
    }

    pub(super) fn probe_body(&self, probe: Probe, dialect: Dialect, has_details: bool) -> Bytes {
        let body = &self.bodies[probe as usize][dialect as usize][usize::from(has_details)];
        body.get_or_init(|| formats::probe_body(&self.report, probe, dialect, has_details).into())
            .clone()
    }

    pub(super) fn metrics(&self) -> Bytes {
        self.metrics.get_or_init(|| metrics::render(&self.report).into()).clone()
    }
}
