//! The loop that feeds the engine and publishes its reports.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{broadcast, mpsc, oneshot, watch};
use tokio::time::{Instant, sleep_until, timeout_at};

use super::clock::Clock;
use super::inbox::Message;
use super::pacing::{BATCHING, Pacer, Pass, SLICE};
use super::verdicts::Saver;
use crate::engine::{Engine, Input, Report, Transition};
use crate::output::lag::Stage;
use crate::output::{Components, PendingRequests, Settings, Snapshot, Telemetry, log};

pub(super) struct Evaluator {
    engine: Engine,
    clock: Clock,
    settings: Arc<Settings>,
    telemetry: Telemetry,
    pub(super) transitions: broadcast::Sender<Transition>,
    saver: Option<Saver>,
    /// Those who wait for a round that has yet to begin, and for the end of the one under way.
    waiting: Vec<oneshot::Sender<()>>,
    being_served: Vec<oneshot::Sender<()>>,
    round_began: Instant,
    ticked: Instant,
    /// As the log last said.
    is_behind: bool,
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
        Self {
            engine,
            clock,
            settings,
            telemetry,
            transitions,
            saver,
            waiting: Vec::new(),
            being_served: Vec::new(),
            round_began: Instant::now(),
            ticked: Instant::now(),
            is_behind: false,
        }
    }

    /// Judges everything, however long that takes.
    pub(super) fn evaluate(&mut self) -> Arc<Snapshot> {
        let report = self.engine.evaluate(self.clock.now());
        self.follow_whole(&report);
        self.wrap(report)
    }

    /// Judges the instances that are due and, `with_round`, goes on with the round over all series.
    fn pass(&mut self, began: Instant, with_round: bool) -> (Arc<Snapshot>, Pass) {
        let now = self.clock.now();
        // A tick passes over the whole pool, so not each slice of a round has one.
        let is_tick_due = began >= self.ticked + self.engine.plan().evaluation_interval
            && !self.is_in_gate_round();
        if with_round && (is_tick_due || self.engine.is_between_rounds()) {
            self.engine.tick(now.monotonic);
            self.ticked = began;
        }
        self.telemetry
            .lag
            .note(Stage::Instances, self.engine.backlog(now.monotonic).unwrap_or_default());
        self.engine.judge_instances(now, slice());
        let slice = with_round.then(|| {
            let start = Instant::now();
            if self.engine.is_between_rounds() {
                self.being_served.append(&mut self.waiting);
                self.round_began = start;
            }
            let has_ended = self.engine.judge_whole(now, slice());
            self.telemetry.lag.note(Stage::Whole, self.round_began.elapsed());
            (start.elapsed(), has_ended)
        });

        let (start, report) = (Instant::now(), self.engine.report(now));
        if with_round {
            self.follow_whole(&report);
        }
        let (snapshot, has_backlog) =
            (self.wrap(report), self.engine.backlog(now.monotonic).is_some());
        let is_round_due = self.engine.is_round_due(self.clock.timestamp(Instant::now()));
        (snapshot, Pass { began, slice, reporting: start.elapsed(), is_round_due, has_backlog })
    }

    fn follow_whole(&mut self, report: &Report) {
        let Telemetry { histories, pending, lag, .. } = &mut self.telemetry;
        Arc::make_mut(histories).record(report);
        *pending = PendingRequests::read(&self.engine, report.forced.draining_instance());
        lag.advance(self.engine.plan().reading_interval(), report.at.monotonic);
        if std::mem::replace(&mut self.is_behind, lag.is_behind()) != lag.is_behind() {
            log::lag(lag);
        }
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
        let mut pacer = Pacer::new(Instant::now());
        loop {
            let began = Instant::now();
            let (snapshot, pass) = self.pass(
                began,
                pacer.may_continue_round(began) || self.is_awaited() || self.is_in_gate_round(),
            );
            publisher.send_replace(Arc::clone(&snapshot));
            // After publishing, so that whoever hears of a transition finds it in the report.
            self.broadcast(&snapshot);
            if matches!(pass.slice, Some((_, true))) {
                self.being_served.clear();
            }

            let (earliest, due) = pacer.follow(pass, self.engine.plan(), Instant::now());
            let timer = time_to_next_timer(&snapshot.report).map(|wait| earliest.max(began + wait));
            let due = timer.into_iter().fold(due, Instant::min);
            drop(snapshot);
            // The thread's other task, which stops it, needs its turn while the work never ends.
            tokio::task::yield_now().await;
            if !self.is_in_gate_round() && !self.gather(&mut messages, earliest, due).await {
                return;
            }
        }
    }

    /// A gate takes no input within a round. Its job could otherwise be UP by a new scrape, beside
    /// a rule that has yet to see that scrape breach.
    fn is_in_gate_round(&self) -> bool {
        self.engine.plan().is_gate() && !self.engine.is_between_rounds()
    }

    fn is_awaited(&self) -> bool {
        !(self.waiting.is_empty() && self.being_served.is_empty())
    }

    /// Takes messages until `due`, or once any has come, until `earliest`. Gives whether more can.
    async fn gather(
        &mut self,
        messages: &mut mpsc::Receiver<Message>,
        earliest: Instant,
        mut due: Instant,
    ) -> bool {
        while !self.is_awaited() && Instant::now() < due {
            let Ok(message) = timeout_at(due, messages.recv()).await else { break };
            let Some(message) = message else { return false };
            self.take(message);
            due = due.min(earliest);
            let now = Instant::now();
            if now < due && !self.is_awaited() {
                // Being woken for each of a pool's scrapes would cost as much as judging it.
                sleep_until(due.min(now + BATCHING)).await;
                self.take_queued(messages);
            }
        }
        self.take_queued(messages);
        true
    }

    /// What is already there belongs in the next report.
    fn take_queued(&mut self, messages: &mut mpsc::Receiver<Message>) {
        for _ in 0..messages.len() {
            messages.try_recv().into_iter().for_each(|message| self.take(message));
        }
    }

    fn broadcast(&self, snapshot: &Snapshot) {
        for transition in &snapshot.report.new_transitions {
            let _ = self.transitions.send(transition.clone());
        }
    }

    fn take(&mut self, message: Message) {
        let now = self.clock.timestamp(Instant::now());
        match message {
            Message::Input(input) => {
                if let Input::Scraped { scrape, .. } = &input {
                    self.telemetry.lag.note(Stage::Instances, now.since(scrape.at + scrape.took));
                }
                self.engine.apply(input, now);
            }
            #[cfg(feature = "client")]
            Message::ScrapeDelayed(delay) => self.telemetry.lag.note(Stage::Scrapes, delay),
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

/// Tells whether a slice that begins now has time left.
fn slice() -> impl Fn() -> bool {
    let end = Instant::now() + SLICE;
    move || Instant::now() < end
}

/// `None` if no timer runs out before the report expires.
fn time_to_next_timer(report: &Report) -> Option<Duration> {
    report.next_due.filter(|due| *due < report.expires_at).map(|due| due.since(report.at.monotonic))
}
