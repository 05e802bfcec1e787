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
mod handle;
mod inbox;
#[cfg(feature = "server")]
mod listeners;
#[cfg_attr(not(feature = "client"), path = "no_network.rs")]
mod network;
#[cfg(feature = "cli")]
mod once;
mod overrides;
mod pause;
mod reload;
mod schedule;
mod sources;
mod state;
mod tasks;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use actions::Actions;
use clock::Clock;
use evaluator::Evaluator;
use futures_util::FutureExt;
use futures_util::future::OptionFuture;
pub(crate) use handle::Handle;
use inbox::Inbox;
#[cfg(feature = "cli")]
pub(crate) use once::evaluate_once;
use overrides::Overrides;
use reload::Reloader;
use schedule::Extent;
use sources::Sources;
use state::StateDir;
pub(crate) use tasks::{Pool, Stopper, spawn_worker};
use tasks::{Task, Vitals};
use tokio::sync::{Notify, broadcast, watch};

use crate::config::{Config, Files, Request};
use crate::engine::{Engine, Mode};
use crate::source::check::Executors;
use crate::source::inprocess::{Reader, Registry};

/// How many transitions a slow listener may fall behind before it misses the oldest.
const QUEUED_TRANSITIONS: usize = 256;

/// What an embedding service brings along.
#[derive(Clone)]
pub(crate) struct Embedding {
    pub(crate) registry: Registry,
    /// In the order of the plan's reader origins.
    pub(crate) readers: Vec<Arc<dyn Reader>>,
    pub(crate) executors: Option<Executors>,
}

/// An engine that runs until its stoppers are dropped.
pub(crate) struct Running {
    pub(crate) handle: Handle,
    /// In the order in which to stop.
    pub(crate) stoppers: Vec<Stopper>,
    /// Where it listens, if it does.
    pub(crate) address: Option<SocketAddr>,
}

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
    let mut engine = Engine::new(config.plan.clone(), Mode::Continuous, clock.now().monotonic);
    state
        .iter()
        .flat_map(|it| overrides::restore(it, clock.now()))
        .for_each(|input| engine.apply(input));
    let (transitions, settings) =
        (broadcast::Sender::new(QUEUED_TRANSITIONS), Arc::clone(&config.outputs));
    let evaluator = Evaluator::new(engine, clock, settings, transitions);
    let (publisher, latest) = watch::channel(evaluator.latest());

    let (io, io_stopper) = spawn_worker("healthgate-io", Pool::FOR_IO)?;
    let (evaluation, evaluation_stopper) = spawn_worker("healthgate-eval", Pool::FOR_IO)?;
    let (inbox, messages) = Inbox::new();
    let registry = embedding.as_ref().map(|embedding| embedding.registry.clone());
    let sources = Sources::new(clock, inbox.clone(), Extent::Forever, embedding);
    sources.checks.announce(&config.plan.checks);
    let handle = Handle {
        clock,
        latest,
        transitions: evaluator.transitions.downgrade(),
        inbox: inbox.clone(),
        board: sources.checks.board.clone(),
        overrides: Overrides::new(clock, inbox.clone(), state.clone()),
        io: io.clone(),
        reload: Arc::new(Notify::new()),
        registry,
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
    start_actions(
        Actions::new(running.handle.clone(), state, has_actions.subscribe()),
        &running.handle,
    );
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

fn start_actions(actions: Actions, handle: &Handle) {
    let _context = handle.io.enter();
    let (notifier, transitions) = (actions.clone(), handle.clone());
    // Subscribed to before the evaluator runs, so that the first transitions are not missed.
    let first = std::sync::Mutex::new(handle.transitions());
    Task::supervised("the remedies".to_owned(), move || actions.clone().remedy_faults()).detach();
    Task::supervised("the notifications".to_owned(), move || {
        let receiver = first
            .lock()
            .ok()
            .and_then(|mut first| first.take())
            .or_else(|| transitions.transitions());
        OptionFuture::from(receiver.map(|receiver| notifier.clone().notify(receiver))).map(drop)
    })
    .detach();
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
