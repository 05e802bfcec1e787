//! Drives the engine in real time. Clocks, threads and tasks live here.
//!
//! Sources run on one thread and the evaluator on another, so neither a large scrape nor a busy
//! application delays a probe, which only reads what the evaluator last published.

mod checks;
mod clock;
mod collectors;
mod evaluator;
mod handle;
mod inbox;
#[cfg(feature = "server")]
mod listeners;
#[cfg(feature = "cli")]
mod once;
mod reload;
mod schedule;
#[cfg(feature = "client")]
mod scrapers;
mod sources;
mod tasks;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use clock::Clock;
use evaluator::Evaluator;
pub(crate) use handle::Handle;
use inbox::Inbox;
#[cfg(feature = "cli")]
pub(crate) use once::evaluate_once;
use reload::Reloader;
use schedule::Extent;
use sources::Sources;
pub(crate) use tasks::{Pool, Worker};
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

/// An engine that runs until its workers are dropped.
pub(crate) struct Running {
    pub(crate) handle: Handle,
    pub(crate) workers: Vec<Worker>,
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
    let engine = Engine::new(config.plan.clone(), Mode::Continuous, clock.now().monotonic);
    let transitions = broadcast::Sender::new(QUEUED_TRANSITIONS);
    let mut evaluator =
        Evaluator { engine, clock, settings: Arc::clone(&config.http), transitions };
    let (publisher, latest) = watch::channel(evaluator.evaluate());
    let (inbox, messages) = Inbox::new();

    let registry = embedding.as_ref().map(|embedding| embedding.registry.clone());
    let sources = Sources::new(clock, inbox.clone(), Extent::Forever, embedding);
    sources.checks.announce(&config.plan.checks);
    let handle = Handle {
        clock,
        latest,
        transitions: evaluator.transitions.downgrade(),
        board: sources.checks.board.clone(),
        reload: Arc::new(Notify::new()),
        registry,
        owner: None,
    };

    let mut running = Running { handle, workers: Vec::new(), address: None };
    // First, so that an address in use is found before any check has run.
    #[cfg(feature = "server")]
    listeners::start(&config.fixed, &mut running)?;

    let (io, evaluation) = (
        Worker::spawn("healthgate-io", Pool::FOR_IO)?,
        Worker::spawn("healthgate-eval", Pool::FOR_IO)?,
    );
    if let Some(warmup) = config.plan.warmup {
        io.runtime.spawn(running.handle.board.clone().warm_up(warmup, inbox.clone()));
    }
    let requested = Arc::clone(&running.handle.reload);
    io.runtime.spawn(Reloader { request, config, files, sources, inbox, requested }.run());
    evaluation.runtime.spawn(evaluator.run(messages, publisher));
    running.workers.extend([io, evaluation]);
    Ok(running)
}
