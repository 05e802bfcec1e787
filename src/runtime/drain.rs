//! Failing the probes first, and then waiting for traffic to end.

use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout_at};

use super::handle::Handle;
use crate::engine::{Drain, Input};
use crate::model::quantity::format_duration;
use crate::output::{Backend, DrainTimes, PendingRequests};

const POLL_INTERVAL: Duration = Duration::from_millis(20);

impl Handle {
    /// Takes the instance out of service, and ends when it is safe to stop it.
    pub(crate) async fn drain(&self, drain: Drain) {
        // Requests within this process are not those of another instance.
        let registry =
            self.registry.as_ref().filter(|_| !matches!(drain, Drain::InstanceRemedy(_)));
        let in_process = || registry.map_or(0, |registry| registry.pending());
        let DrainTimes { delay, timeout } = self.snapshot().settings.drain;
        let began = Instant::now();
        tracing::info!(
            "draining for {}, and while requests are pending for up to {}",
            format_duration(delay),
            format_duration(timeout)
        );
        // A frozen evaluator has failed the probes by itself, and must not hold up the exit.
        let _ = timeout_at(began + timeout, self.inbox.send(Input::DrainBegan(drain))).await;
        sleep_until(began + delay).await;

        // Requests keep coming through the delay, so an earlier reading of zero proves nothing.
        let quiet_since = self.clock.timestamp(began + delay);
        let is_idle =
            || in_process() == 0 && self.snapshot().telemetry.pending.is_over_since(quiet_since);
        while !is_idle() {
            if began.elapsed() >= timeout {
                return tracing::warn!(
                    "`drain.timeout` ran out: {}",
                    self.describe_pending(in_process())
                );
            }
            sleep(POLL_INTERVAL).await;
        }
        tracing::info!("drained");
    }

    fn describe_pending(&self, in_process: usize) -> String {
        match (in_process, self.snapshot().telemetry.pending) {
            (0, PendingRequests::Counted { requests, .. }) => {
                format!("`drain.pending` was last read as {requests}")
            }
            (0, _) => "`drain.pending` could not be read".to_owned(),
            (count, _) => format!("{count} requests or messages are still pending"),
        }
    }
}
