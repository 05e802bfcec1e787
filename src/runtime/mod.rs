//! Drives the engine in real time. Clocks, threads and tasks live here.
//!
//! Sources run on one thread and the evaluator on another, so neither a large scrape nor a busy
//! application delays a probe, which only reads what the evaluator last published.

mod clock;
mod evaluator;
mod once;
mod reload;
mod schedule;
mod sources;
mod tasks;

use std::io;
use std::sync::Arc;

use clock::Clock;
pub(crate) use once::evaluate_once;
use reload::Reloader;
use schedule::Extent;
use sources::Sources;
use tasks::Worker;
use tokio::sync::{Notify, mpsc, watch};

use crate::config::{Config, Files, Request};
use crate::engine::{Engine, Mode};
use crate::output::Snapshot;
use crate::output::http::Backend;

/// Each source waits for room, so a slow evaluator slows the scrapes and nothing piles up.
const QUEUED_INPUTS: usize = 256;

/// A running engine. It stops when this is dropped.
pub(crate) struct Runtime {
    pub(crate) handle: Handle,
    _workers: [Worker; 2],
}

/// Reads from a [`Runtime`] and talks to it.
#[derive(Clone)]
pub(crate) struct Handle {
    clock: Clock,
    latest: watch::Receiver<Arc<Snapshot>>,
    reload: Arc<Notify>,
}

impl Runtime {
    /// `config` and `files` are what loading `request` gave.
    pub(crate) fn start(request: Request, config: Config, files: Files) -> io::Result<Self> {
        let clock = Clock::start();
        let mut engine = Engine::new(config.plan.clone(), Mode::Continuous, clock.now().monotonic);
        let (publisher, latest) = watch::channel(evaluator::evaluate(&mut engine, clock));
        let (inputs, received) = mpsc::channel(QUEUED_INPUTS);
        let reload = Arc::new(Notify::new());

        let sources = Sources::new(clock, inputs.clone(), Extent::Forever);
        let reloader =
            Reloader { request, config, files, sources, inputs, requested: Arc::clone(&reload) };
        let workers = [
            Worker::spawn("healthgate-sources", reloader.run())?,
            Worker::spawn("healthgate-engine", evaluator::run(engine, clock, received, publisher))?,
        ];
        Ok(Self { handle: Handle { clock, latest, reload }, _workers: workers })
    }
}

impl Handle {
    /// Has the files read again, whether or not they seem to have changed.
    pub(crate) fn reload(&self) {
        self.reload.notify_one();
    }
}

impl Backend for Handle {
    fn snapshot(&self) -> Arc<Snapshot> {
        let latest = Arc::clone(&self.latest.borrow());
        latest.as_of(self.clock.timestamp(tokio::time::Instant::now()))
    }
}
