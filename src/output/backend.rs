//! What outputs need from whatever drives the engine.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::Snapshot;
use crate::model::{Probe, Status};

pub(crate) trait Backend: Send + Sync + 'static {
    /// The latest report, or what is left of it once it has expired.
    fn snapshot(&self) -> Arc<Snapshot>;

    /// Runs those checks of `probe` that wait to be asked, and ends once a report has their
    /// results. With `names`, only the checks of those names.
    fn refresh<'a>(&'a self, probe: Probe, names: &'a [String]) -> BoxFuture<'a, ()>;

    /// Renews a heartbeat's lease, and gives whether there is one of that name.
    fn renew<'a>(&'a self, heartbeat: &'a str, status: Status) -> BoxFuture<'a, bool>;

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
