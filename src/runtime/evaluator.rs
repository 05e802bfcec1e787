//! The loop that feeds the engine and publishes its reports.

use std::sync::Arc;

use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, timeout_at};

use super::clock::Clock;
use crate::engine::{Engine, Input};
use crate::output::{Snapshot, log};

/// After an evaluation, inputs wait this many times its length before they trigger another. A
/// sidecar so reacts at once, and a watcher of a thousand targets does not evaluate for each.
const REST: u32 = 9;

pub(super) fn evaluate(engine: &mut Engine, clock: Clock) -> Arc<Snapshot> {
    let report = engine.evaluate(clock.now());
    log::transitions(&report);
    Arc::new(Snapshot::new(report))
}

/// If this dies or hangs, the last report expires and fails every probe, liveness included.
pub(super) async fn run(
    mut engine: Engine,
    clock: Clock,
    mut inputs: mpsc::Receiver<Input>,
    publisher: watch::Sender<Arc<Snapshot>>,
) {
    loop {
        let began = Instant::now();
        let snapshot = evaluate(&mut engine, clock);
        let interval = engine.plan().evaluation_interval;
        let mut due =
            began + snapshot.report.next_flip().map_or(interval, |flip| flip.min(interval));
        publisher.send_replace(snapshot);
        let rested = Instant::now() + began.elapsed() * REST;

        while let Ok(input) = timeout_at(due, inputs.recv()).await {
            let Some(input) = input else { return };
            engine.apply(input);
            due = due.min(rested);
            if Instant::now() >= due {
                break;
            }
        }
        // What is already there belongs in this report.
        for _ in 0..inputs.len() {
            inputs.try_recv().into_iter().for_each(|input| engine.apply(input));
        }
    }
}
