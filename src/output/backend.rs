//! What outputs need from whatever drives the engine.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;

use super::components::Components;
use super::peer::GateId;
use super::snapshot::Snapshot;
use crate::model::{Probe, Status, Timestamp};

/// What an operator asks for.
#[derive(Debug, Clone)]
pub(crate) struct OverrideRequest {
    pub(crate) status: Status,
    pub(crate) reason: String,
    pub(crate) ttl: Option<Duration>,
}

pub(crate) trait Backend: Send + Sync + 'static {
    /// The latest report, or what is left of it once it has expired.
    fn snapshot(&self) -> Arc<Snapshot>;

    /// The latest report at once, and then each newer one, skipping those that the reader is too
    /// slow for. An expiry is one too. It ends after the engine does.
    fn snapshots(&self) -> BoxStream<'static, Arc<Snapshot>>;

    /// Runs those checks of `probe` that wait to be asked, and ends once a report has their
    /// results. With `names`, only the checks of those names.
    fn refresh<'a>(&'a self, probe: Probe, names: &'a [String]) -> BoxFuture<'a, ()>;

    /// Renews a heartbeat's lease, and gives whether there is one of that name.
    fn renew<'a>(&'a self, heartbeat: &'a str, status: Status) -> BoxFuture<'a, bool>;

    /// Sets or clears the override. After an error it is in effect, but not stored.
    fn set_override(&self, request: Option<OverrideRequest>) -> BoxFuture<'_, Result<(), String>>;

    /// Ends once there is a report that has not expired, or after a moment without one.
    fn await_renewal(&self) -> BoxFuture<'_, ()>;

    /// The present, on the clock of the reports.
    fn now(&self) -> Timestamp;

    /// What its peers know this gate by.
    fn gate_id(&self) -> GateId;

    /// Where an output puts its own state, for diagnostics and metrics.
    fn components(&self) -> &Components;

    /// The embedding service's own metrics as Prometheus text; empty in the daemon.
    fn service_metrics(&self) -> String;
}

impl dyn Backend {
    /// The snapshot from which to answer `probe`. It waits only for a lazy check, or if the
    /// report has expired.
    pub(crate) async fn consult(
        &self,
        mut latest: Arc<Snapshot>,
        probe: Probe,
        names: &[String],
    ) -> Arc<Snapshot> {
        // After a pause, a request that has waited in the backlog may come before the evaluator
        // has woken. It must not get the process restarted.
        if latest.is_expired {
            self.await_renewal().await;
            latest = self.snapshot();
        }
        if probe != Probe::Smoketest && !latest.holds_lazy_check(probe) {
            return latest;
        }
        drop(latest);
        self.refresh(probe, names).await;
        self.snapshot()
    }
}
