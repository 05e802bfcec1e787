//! Failing the probes first, and then waiting for traffic to end.

use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout_at};

use super::Handle;
use crate::engine::{Drainer, Input, Pending};
use crate::model::quantity::format_duration;
use crate::output::{Backend, Drain};

const POLL_INTERVAL: Duration = Duration::from_millis(20);

impl Handle {
    /// Takes the instance out of service, and ends when it is safe to stop it.
    pub(crate) async fn drain(&self, drainer: Drainer) {
        let Drain { delay, timeout } = self.snapshot().settings.drain;
        let began = Instant::now();
        tracing::info!(
            "draining for {}, and while requests are pending for up to {}",
            format_duration(delay),
            format_duration(timeout)
        );
        // A frozen evaluator has failed the probes by itself, and must not hold up the exit.
        let _ = timeout_at(began + timeout, self.inbox.send(Input::Draining(drainer, true))).await;
        sleep_until(began + delay).await;

        // Requests keep coming through the delay, so an earlier reading of zero proves nothing.
        let quiet_since = self.clock.timestamp(began + delay);
        let is_idle = || {
            self.registry.as_ref().is_none_or(|registry| registry.pending() == 0)
                && self.snapshot().report.pending.is_over_since(quiet_since)
        };
        while !is_idle() {
            if began.elapsed() >= timeout {
                return tracing::warn!("`drain.timeout` ran out: {}", self.describe_pending());
            }
            sleep(POLL_INTERVAL).await;
        }
        tracing::info!("drained");
    }

    fn describe_pending(&self) -> String {
        match (
            self.registry.as_ref().map_or(0, |registry| registry.pending()),
            self.snapshot().report.pending,
        ) {
            (0, Pending::Counted { requests, .. }) => {
                format!("`drain.pending` was last read as {requests}")
            }
            (0, _) => "`drain.pending` could not be read".to_owned(),
            (count, _) => format!("{count} requests or messages are still pending"),
        }
    }
}
