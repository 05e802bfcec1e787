//! The loop that feeds the engine and publishes its reports.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{broadcast, mpsc, oneshot, watch};
use tokio::time::{Instant, timeout_at};

use super::clock::Clock;
use super::inbox::Message;
use super::pause::{self, CatchUp};
use crate::engine::{Engine, Transition};
use crate::model::Now;
use crate::output::Settings;
use crate::output::{Snapshot, log};

/// After an evaluation, inputs wait this many times its length before they trigger another. A
/// sidecar so reacts at once, and a watcher of a thousand targets does not evaluate for each.
const REST: u32 = 9;

pub(super) struct Evaluator {
    engine: Engine,
    clock: Clock,
    settings: Arc<Settings>,
    pub(super) transitions: broadcast::Sender<Transition>,
    /// The engine's latest report.
    last: Arc<Snapshot>,
    /// The interval as of that report. A reload that shortens it must not look like a pause.
    interval: Duration,
    catch_up: Option<CatchUp>,
}

impl Evaluator {
    /// Makes the first report.
    pub(super) fn new(
        mut engine: Engine,
        clock: Clock,
        settings: Arc<Settings>,
        transitions: broadcast::Sender<Transition>,
    ) -> Self {
        let last = judge(&mut engine, clock.now(), &settings);
        let interval = engine.plan().evaluation_interval;
        Self { engine, clock, settings, transitions, last, interval, catch_up: None }
    }

    pub(super) fn latest(&self) -> Arc<Snapshot> {
        Arc::clone(&self.last)
    }

    fn evaluate(&mut self) -> Arc<Snapshot> {
        let now = self.clock.now();
        self.notice_pause(now);
        self.catch_up.take_if(|it| it.is_over(now.monotonic));
        if self.catch_up.is_some() {
            let report =
                pause::interim(&self.last.report, now.monotonic + self.engine.plan().expiry());
            return Arc::new(Snapshot::new(report, Arc::clone(&self.settings)));
        }
        self.last = judge(&mut self.engine, now, &self.settings);
        self.interval = self.engine.plan().evaluation_interval;
        self.latest()
    }

    fn notice_pause(&mut self, now: Now) {
        let due = self.last.report.at.monotonic + self.interval;
        if self.catch_up.is_none() && now.monotonic > due + pause::LATENESS {
            self.catch_up =
                CatchUp::if_needed(&self.last.report, self.engine.plan(), now.monotonic);
        }
    }

    /// If this dies or hangs, the last report expires and fails every probe, liveness included.
    pub(super) async fn run(
        mut self,
        mut messages: mpsc::Receiver<Message>,
        publisher: watch::Sender<Arc<Snapshot>>,
    ) {
        // The first report was made before anyone could listen.
        self.broadcast(&publisher.borrow());
        let mut waiting = Vec::new();
        loop {
            let began = Instant::now();
            let snapshot = self.evaluate();
            let interval = self.engine.plan().evaluation_interval;
            let mut due =
                began + snapshot.report.next_flip().map_or(interval, |flip| flip.min(interval));
            publisher.send_replace(Arc::clone(&snapshot));
            // After publishing, so that whoever hears of a transition finds it in the report.
            self.broadcast(&snapshot);
            waiting.clear();
            let rested = Instant::now() + began.elapsed() * REST;

            while let Ok(message) = timeout_at(due, messages.recv()).await {
                let Some(message) = message else { return };
                self.take(message, &mut waiting);
                due = due.min(rested);
                if !waiting.is_empty() || Instant::now() >= due {
                    break;
                }
            }
            // What is already there belongs in this report.
            for _ in 0..messages.len() {
                messages
                    .try_recv()
                    .into_iter()
                    .for_each(|message| self.take(message, &mut waiting));
            }
        }
    }

    fn broadcast(&self, snapshot: &Snapshot) {
        for transition in &snapshot.report.new_transitions {
            let _ = self.transitions.send(transition.clone());
        }
    }

    fn take(&mut self, message: Message, waiting: &mut Vec<oneshot::Sender<()>>) {
        match message {
            Message::Input(input) => {
                self.notice_pause(self.clock.now());
                self.catch_up.iter_mut().for_each(|catch_up| catch_up.note(&input));
                self.engine.apply(input);
            }
            Message::Settings(settings) => self.settings = settings,
            Message::Publish(done) => waiting.push(done),
        }
    }
}

fn judge(engine: &mut Engine, now: Now, settings: &Arc<Settings>) -> Arc<Snapshot> {
    let report = engine.evaluate(now);
    log::transitions(&report);
    Arc::new(Snapshot::new(report, Arc::clone(settings)))
}
