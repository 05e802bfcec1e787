//! The loop that feeds the engine and publishes its reports.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{broadcast, mpsc, oneshot, watch};
use tokio::time::{Instant, timeout_at};

use super::clock::Clock;
use super::inbox::Message;
use super::verdicts::Saver;
use crate::engine::{Engine, Input, Report, Transition};
use crate::output::{Components, PendingRequests, Settings, Snapshot, Telemetry, log};

/// After an evaluation, inputs wait this many times its length before they trigger another of its
/// kind. A sidecar so reacts at once, and a watcher does not judge its whole pool for each scrape.
const REST: u32 = 9;

pub(super) struct Evaluator {
    engine: Engine,
    clock: Clock,
    settings: Arc<Settings>,
    telemetry: Telemetry,
    pub(super) transitions: broadcast::Sender<Transition>,
    saver: Option<Saver>,
    /// Those who wait for the next full evaluation.
    waiting: Vec<oneshot::Sender<()>>,
}

impl Evaluator {
    pub(super) fn new(
        engine: Engine,
        clock: Clock,
        settings: Arc<Settings>,
        components: Components,
        transitions: broadcast::Sender<Transition>,
        saver: Option<Saver>,
    ) -> Self {
        let telemetry = Telemetry { components, ..Telemetry::default() };
        Self { engine, clock, settings, telemetry, transitions, saver, waiting: Vec::new() }
    }

    pub(super) fn evaluate(&mut self) -> Arc<Snapshot> {
        let report = self.engine.evaluate(self.clock.now());
        Arc::make_mut(&mut self.telemetry.histories).record(&report);
        self.telemetry.pending =
            PendingRequests::read(&self.engine, report.forced.draining_instance());
        self.wrap(report)
    }

    fn evaluate_instances(&mut self) -> Arc<Snapshot> {
        let report = self.engine.evaluate_instances(self.clock.now());
        self.wrap(report)
    }

    fn wrap(&mut self, report: Report) -> Arc<Snapshot> {
        log::events(&report);
        if let Some(saver) = &mut self.saver {
            saver.follow(&self.engine, &report);
        }
        Arc::new(Snapshot::new(report, Arc::clone(&self.settings), self.telemetry.clone()))
    }

    /// If this dies or hangs, the last report expires and fails every probe, liveness included.
    pub(super) async fn run(
        mut self,
        mut messages: mpsc::Receiver<Message>,
        publisher: watch::Sender<Arc<Snapshot>>,
    ) {
        // The first report was made before anyone could listen.
        self.broadcast(&publisher.borrow());
        // From when on a full evaluation may, and must, take place.
        let (mut full_rested, mut full_due) = (Instant::now(), Instant::now());
        let mut instances_rested = Instant::now();
        loop {
            let began = Instant::now();
            let is_full = began >= full_rested.min(full_due) || !self.waiting.is_empty();
            let snapshot = if is_full { self.evaluate() } else { self.evaluate_instances() };
            publisher.send_replace(Arc::clone(&snapshot));
            // After publishing, so that whoever hears of a transition finds it in the report.
            self.broadcast(&snapshot);
            self.waiting.clear();

            let rested = Instant::now() + began.elapsed() * REST;
            if is_full {
                (full_rested, full_due) = (rested, began + self.engine.plan().evaluation_interval);
            } else {
                // The whole has yet to see what the instances have.
                (instances_rested, full_due) = (rested, full_due.min(full_rested));
            }
            let earliest = if snapshot.report.is_pool {
                instances_rested.min(full_rested)
            } else {
                full_rested
            };
            let timer = time_to_next_timer(&snapshot.report).map(|wait| earliest.max(began + wait));
            let due = timer.into_iter().fold(full_due, Instant::min);
            drop(snapshot);
            if !self.gather(&mut messages, earliest, due).await {
                return;
            }
        }
    }

    /// Takes messages until `due`, or once any has come, until `earliest`. Gives whether more can.
    async fn gather(
        &mut self,
        messages: &mut mpsc::Receiver<Message>,
        earliest: Instant,
        mut due: Instant,
    ) -> bool {
        while let Ok(message) = timeout_at(due, messages.recv()).await {
            let Some(message) = message else { return false };
            self.take(message);
            due = due.min(earliest);
            if !self.waiting.is_empty() || Instant::now() >= due {
                break;
            }
        }
        // What is already there belongs in this report.
        for _ in 0..messages.len() {
            messages.try_recv().into_iter().for_each(|message| self.take(message));
        }
        true
    }

    fn broadcast(&self, snapshot: &Snapshot) {
        for transition in &snapshot.report.new_transitions {
            let _ = self.transitions.send(transition.clone());
        }
    }

    fn take(&mut self, message: Message) {
        let now = self.clock.timestamp(Instant::now());
        match message {
            Message::Input(input) => self.engine.apply(input, now),
            Message::Reloaded(plan, settings) => {
                self.engine.apply(Input::Reloaded(plan), now);
                self.settings = settings;
                self.telemetry.reloads.note_success();
            }
            Message::ReloadRefused(problems) => self.telemetry.reloads.note_failure(problems),
            Message::Publish(done) => self.waiting.push(done),
        }
    }
}

/// `None` if no timer runs out before the report expires.
fn time_to_next_timer(report: &Report) -> Option<Duration> {
    report.next_due.filter(|due| *due < report.expires_at).map(|due| due.since(report.at.monotonic))
}
