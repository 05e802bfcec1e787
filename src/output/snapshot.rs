//! A report together with its probes' bodies, each rendered at most once.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::formats::{self, Dialect};
use super::settings::Settings;
use super::telemetry::Telemetry;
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
    pub(crate) telemetry: Telemetry,
    /// It stands in for a report that is too old.
    pub(crate) is_expired: bool,
    /// Indexed by [`Probe`], as `bodies` is.
    holds_lazy_check: [bool; Probe::ALL.len()],
    bodies: [Bodies; Probe::ALL.len()],
    /// While the hold lasts, and after it.
    expired: [OnceLock<Arc<Snapshot>>; 2],
}

impl Snapshot {
    pub(crate) fn new(report: Report, settings: Arc<Settings>, telemetry: Telemetry) -> Self {
        let is_lazy = |entry: &Entry| matches!(&entry.detail, Detail::Check(it) if !matches!(it.check.timing, Timing::Background(_)));
        let holds_lazy_check = std::array::from_fn(|index| {
            report.consults_entries(Probe::ALL[index])
                && report.entries_of(Probe::ALL[index]).any(is_lazy)
        });
        let (bodies, expired) = Default::default();
        Self {
            report: Arc::new(report),
            settings,
            telemetry,
            is_expired: false,
            holds_lazy_check,
            bodies,
            expired,
        }
    }

    /// What may be said at `now`. Going through this is what keeps a frozen UP from being served.
    pub(crate) fn as_of(self: Arc<Self>, now: Timestamp) -> Arc<Self> {
        if now <= self.report.expires_at {
            return self;
        }
        if self.expired.iter().all(|it| it.get().is_none()) {
            tracing::error!("evaluation has stopped, so every probe fails");
        }
        self.expired(now)
    }

    /// The snapshot to serve at `now`, after the evaluator has stopped.
    pub(crate) fn expired(&self, now: Timestamp) -> Arc<Self> {
        let is_hold_over = now >= self.report.hold_ends_at;
        let expire = || {
            let report = self.report.expired(is_hold_over);
            Arc::new(Self {
                is_expired: true,
                ..Self::new(report, Arc::clone(&self.settings), self.telemetry.clone())
            })
        };
        Arc::clone(self.expired[usize::from(is_hold_over)].get_or_init(expire))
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
}
