//! Drives the engine in real time. Clocks, threads and tasks live here.
//!
//! Sources run on one thread and the evaluator on another, so neither a large scrape nor a busy
//! application delays a probe, which only reads what the evaluator last published.

mod actions;
mod checks;
mod clock;
mod collectors;
mod drain;
mod evaluator;
mod feed;
mod handle;
mod inbox;
#[cfg(feature = "server")]
mod listeners;
#[cfg_attr(not(feature = "client"), path = "no_network.rs")]
mod network;
#[cfg(feature = "cli")]
mod once;
mod overrides;
mod pacing;
mod reload;
mod schedule;
mod sources;
mod state;
mod tasks;
mod verdicts;
mod verdicts_file;

use std::io;
use std::sync::Arc;

use clock::Clock;
use evaluator::Evaluator;
pub(crate) use feed::Embedding;
pub(crate) use handle::{Handle, Running};
use inbox::Inbox;
#[cfg(feature = "cli")]
pub(crate) use once::evaluate_once;
use overrides::Overrides;
use reload::Reloader;
use schedule::Extent;
use sources::Sources;
use state::StateDir;
use tasks::Vitals;
pub(crate) use tasks::{Pool, Stopper, spawn_worker};
use tokio::sync::{Notify, broadcast, watch};

use crate::config::{Config, Files, Request};
use crate::engine::{Engine, Mode};
use crate::output::Components;

/// How many transitions a slow listener may fall behind before it misses the oldest.
const QUEUED_TRANSITIONS: usize = 256;

/// Starts an engine and its listeners.
///
/// `config` and `files` are what loading `request` gave.
pub(crate) fn start(
    request: Request,
    config: Config,
    files: Files,
    embedding: Option<Embedding>,
) -> io::Result<Running> {
    let clock = Clock::start();
    let state = config.fixed.state_dir.as_deref().map(StateDir::open).transpose()?;
    let (components, now) = (Components::default(), clock.now());
    let mut engine = Engine::new(config.plan.clone(), Mode::Continuous, now.monotonic);
    let resume = |directory: StateDir| {
        engine.apply(overrides::restore(&directory, &components, now), now.monotonic);
        verdicts::resume(directory, &mut engine, components.clone(), now)
    };
    let (saver, saving) = state.clone().map(resume).unzip();
    let (transitions, settings) =
        (broadcast::Sender::new(QUEUED_TRANSITIONS), Arc::clone(&config.outputs));
    let mut evaluator =
        Evaluator::new(engine, clock, settings, components.clone(), transitions, saver);
    let (publisher, latest) = watch::channel(evaluator.evaluate());

    let (io, io_stopper) = spawn_worker("healthgate-io", Pool::FOR_IO)?;
    let (evaluation, evaluation_stopper) = spawn_worker("healthgate-eval", Pool::FOR_IO)?;
    let (inbox, messages) = Inbox::new();
    let registry = embedding.as_ref().map(|embedding| embedding.registry.clone());
    let sources =
        Sources::new(clock, inbox.clone(), Extent::Forever, components.clone(), embedding);
    sources.checks.announce(&config.plan.checks);
    let handle = Handle {
        clock,
        gate_id: sources.gate_id,
        latest,
        transitions: evaluator.transitions.downgrade(),
        inbox: inbox.clone(),
        board: sources.checks.board.clone(),
        overrides: Overrides::new(clock, inbox.clone(), components.clone(), state.clone()),
        components,
        io: io.clone(),
        reload: Arc::new(Notify::new()),
        registry,
        renderer: Default::default(),
        owner: None,
    };

    let mut running = Running { handle, stoppers: Vec::new(), address: None };
    let vitals = Vitals::default();
    // First, so that an address in use is found before any check has run.
    #[cfg(feature = "server")]
    listeners::start(&config.fixed, &vitals, &mut running)?;
    #[cfg(feature = "client")]
    register_with_eureka(&config, &vitals, &mut running);
    let has_actions = watch::Sender::new(false);
    actions::start(&running.handle, state, has_actions.subscribe());
    if let Some(saving) = saving {
        io.spawn(vitals.guard("the saving of verdicts", saving));
    }
    if let Some(warmup) = config.plan.warmup {
        let warm_up = running.handle.board.clone().warm_up(warmup, inbox.clone());
        io.spawn(vitals.guard("the warm-up", warm_up));
    }
    let requested = Arc::clone(&running.handle.reload);
    let reloader = Reloader { request, config, files, sources, inbox, requested, has_actions };
    io.spawn(vitals.guard("the reloader", reloader.run()));
    // Dropping the publisher fails every probe at once, liveness included.
    let evaluator = vitals.guard("the evaluator", evaluator.run(messages, publisher));
    evaluation.spawn(vitals.until_crash(evaluator));
    running.stoppers.extend([io_stopper, evaluation_stopper]);
    Ok(running)
}

#[cfg(feature = "client")]
fn register_with_eureka(config: &Config, vitals: &Vitals, running: &mut Running) {
    /// How long a shutdown waits for the registration to be cancelled.
    const PATIENCE: std::time::Duration = std::time::Duration::from_secs(3);

    let Some(settings) = config.fixed.eureka.clone() else { return };
    let (stopper, mut signal) = Stopper::new(PATIENCE);
    let (backend, address) = (Arc::new(running.handle.clone()), running.address);
    running.handle.io.spawn(vitals.guard("the Eureka client", async move {
        crate::output::eureka::run(settings, address, backend, signal.wait()).await
    }));
    running.stoppers.insert(0, stopper);
}
