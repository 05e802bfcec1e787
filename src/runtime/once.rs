//! One verdict, from the same sources and engine as the daemon's.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, interval_at};

use super::clock::Clock;
use super::inbox::{Inbox, Message};
use super::schedule::Extent;
use super::sources::Sources;
use crate::config::Config;
use crate::engine::{Engine, Input, Mode};
use crate::output::{Snapshot, Telemetry};

/// Reads every source for `length`, or once if that is zero. `inspect` sees each input.
pub(crate) async fn evaluate_once(
    config: &Config,
    length: Duration,
    mut inspect: impl FnMut(&Input),
) -> Snapshot {
    let clock = Clock::start();
    let mode = if length.is_zero() { Mode::LoneReading } else { Mode::Brief };
    let mut engine = Engine::new(config.plan.clone(), mode, clock.now().monotonic);
    let (inbox, mut received) = Inbox::new();
    let telemetry = Telemetry::default();
    let mut sources =
        Sources::new(clock, inbox, Extent::For(length), telemetry.components.clone(), None);
    // A single verdict is on this replica alone.
    let own_config = Config { peers: None, ..config.clone() };
    tokio::spawn(async move {
        sources.network.resolve(&own_config);
        while !sources.network.is_discovered() {
            sources.network.news().await;
            sources.network.announce().await;
        }
        sources.follow(&own_config);
        sources.finished().await;
    });

    let period = config.plan.evaluation_interval;
    let mut ticks = interval_at(Instant::now() + period / 2, period);
    loop {
        tokio::select! {
            input = received.recv() => match input {
                Some(Message::Input(input)) => {
                    inspect(&input);
                    engine.apply(input, clock.now().monotonic);
                }
                Some(_) => {}
                None => return Snapshot::new(engine.evaluate(clock.now()), Arc::clone(&config.outputs), telemetry),
            },
            // These only move `for` and `recover` along.
            _ = ticks.tick(), if mode == Mode::Brief => drop(engine.evaluate(clock.now())),
        }
    }
}
