//! What outputs need from whatever drives the engine.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;

use super::Snapshot;
use crate::engine::Remark;
use crate::model::{Probe, Status};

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

    /// Has an output's own state shown in diagnostics and metrics.
    fn remark(&self, topic: &'static str, remark: Remark) -> BoxFuture<'_, ()>;

    /// The embedding service's own metrics as Prometheus text; empty in the daemon.
    fn service_metrics(&self) -> String;
}

impl dyn Backend {
    /// The snapshot from which to answer `probe`. It waits only where that holds a lazy check.
    pub(crate) async fn consult(
        &self,
        latest: Arc<Snapshot>,
        probe: Probe,
        names: &[String],
    ) -> Arc<Snapshot> {
        if probe != Probe::Smoketest && !latest.holds_lazy_check(probe) {
            return latest;
        }
        drop(latest);
        self.refresh(probe, names).await;
        self.snapshot()
    }
}
