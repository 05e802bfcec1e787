//! Answering lasting faults, one attempt at a time.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tokio::sync::watch;

use super::attempts_file::{self, AttemptsFile};
use super::performer::Performer;
use crate::engine::Input;
use crate::model::OrderedMap;
use crate::model::text::excerpt;
use crate::output::actions::{
    Action, Attempt, AttemptLog, Decision, Event, Fault, FaultTimers, Remedy,
};
use crate::output::{Backend, Snapshot, random_share};
use crate::runtime::state::StateDir;

/// Finding faults takes a pass over the pool, so a pool of 10,000 gets one each 250 ms.
const REST_PER_INSTANCE: Duration = Duration::from_micros(25);
/// Timers cannot keep a shorter rest, so a small pool has none.
const MIN_REST: Duration = Duration::from_millis(1);
/// A longer rest could hide one good scrape, which ends a fault.
const MAX_REST: Duration = Duration::from_secs(1);

pub(super) struct Remedies {
    performer: Performer,
    state: Option<StateDir>,
    /// By the action's name.
    progress: OrderedMap<String, Progress>,
    attempts: AttemptLog,
    /// Kept apart, so that dry runs do not use up the attempts of the real thing.
    dry_runs: AttemptLog,
}

#[derive(Default)]
struct Progress {
    timers: FaultTimers,
    /// Diagnostics says that the attempts are used up.
    is_exhausted: bool,
}

impl Remedies {
    pub(super) fn new(performer: Performer, state: Option<StateDir>) -> Self {
        let (progress, attempts, dry_runs) = Default::default();
        Self { performer, state, progress, attempts, dry_runs }
    }

    pub(super) async fn run(mut self, mut are_configured: watch::Receiver<bool>) {
        let handle = self.performer.handle.clone();
        // In case this task starts again after a crash in the middle of an attempt.
        handle.inbox.send(Input::RemedyEnded).await;
        self.resume(&handle.snapshot()).await;
        let mut snapshots = paced(handle.snapshots());
        loop {
            // Without actions, it is not woken for every report, and so sees no fault end.
            if !*are_configured.borrow() {
                self.progress.clear();
            }
            let is_running = are_configured.wait_for(|it| *it).await.is_ok();
            let Some(snapshot) = snapshots.next().await.filter(|_| is_running) else { return };
            self.answer(&snapshot).await;
        }
    }

    /// Takes over the attempts of an earlier process.
    async fn resume(&mut self, snapshot: &Snapshot) {
        let Some(directory) = &self.state else { return };
        let read = directory.load::<AttemptsFile>(attempts_file::NAME).await;
        let now = self.performer.handle.clock.now();
        match read {
            Ok(file) => self.attempts = file.unwrap_or_default().into_log(now),
            Err(why) => {
                for (action, remedy) in snapshot.settings.remedies() {
                    for _ in 0..remedy.max_attempts.min(1000) {
                        self.attempts.add(&action.name, remedy, &None, Attempt::at(now.monotonic));
                    }
                    let problem = format!("{why}; its attempts count as used up for now");
                    self.performer.set_problem(action, Some(problem));
                }
            }
        }
    }

    /// Makes at most one attempt: it takes time, so the others are judged on a new report.
    async fn answer(&mut self, snapshot: &Snapshot) {
        let (settings, report) = (&snapshot.settings, &snapshot.report);
        self.progress.retain(|name, _| settings.remedies().any(|(action, _)| action.name == *name));
        for log in [&mut self.attempts, &mut self.dry_runs] {
            settings.remedies().for_each(|(action, remedy)| log.follow(&action.name, remedy));
            log.prune(report.at.monotonic);
        }
        for (action, remedy) in settings.remedies() {
            let log = if action.dry_run { &self.dry_runs } else { &self.attempts };
            let progress = self.progress.entry(action.name.clone()).or_default();
            match progress.timers.decide((&action.name, remedy), report, log, random_share) {
                Decision::NoFault if std::mem::take(&mut progress.is_exhausted) => {
                    self.performer.set_problem(action, None)
                }
                Decision::NoFault | Decision::Wait => {}
                Decision::Exhausted(subject) => {
                    progress.is_exhausted = true;
                    let whose =
                        subject.map_or_else(String::new, |name| format!(" for {}", excerpt(&name)));
                    let problem =
                        format!("its attempts{whose} are used up; the fault needs an operator");
                    self.performer.set_problem(action, Some(problem));
                }
                Decision::Act { fault, number } => {
                    progress.is_exhausted = false;
                    let mut progress = std::mem::take(&mut self.progress);
                    let snapshots = paced(self.performer.handle.snapshots());
                    tokio::select! {
                        () = self.attempt(action, remedy, fault, number) => {}
                        () = keep_time(&mut progress, snapshots) => {}
                    }
                    self.progress = progress;
                    return;
                }
            }
        }
    }

    async fn attempt(&mut self, action: &Action, remedy: &Remedy, fault: Fault<'_>, number: usize) {
        let (handle, name) = (&self.performer.handle, &action.name);
        let now = handle.clock.now();
        let event = Event::of_fault(name, now.wall, remedy.probe, &fault, number);
        if action.dry_run {
            self.dry_runs.add(name, remedy, &fault.subject, Attempt::at(now.monotonic));
            return self.performer.perform(action, &event).await;
        }

        // Stored first, since the action may well end this process too. An attempt that cannot be
        // stored does not run, and so does not count.
        let mut attempts = self.attempts.clone();
        attempts.add(name, remedy, &fault.subject, Attempt::at(now.monotonic));
        if let Some(directory) = &self.state
            && let Err(why) =
                directory.store(attempts_file::NAME, AttemptsFile::of(&attempts, now)).await
        {
            return self
                .performer
                .fail(action, format!("not run, as its cap could not be kept: {why}"));
        }
        self.attempts = attempts;

        tracing::warn!(
            action = name,
            "action {name} is about to {}: {}",
            action.kind,
            event.describe()
        );
        if remedy.drain {
            handle.drain(fault.drain).await;
        }
        // The fault is not looked at again: without traffic, it would often seem to have gone.
        if handle.snapshot().report.forced.forbids_remedies() {
            tracing::warn!(
                action = name,
                "action {name} is called off, as an operator has stepped in"
            );
        } else {
            self.performer.perform(action, &event).await;
        }
        self.attempts.end(name, &fault.subject, handle.clock.now().monotonic);
        handle.inbox.send(Input::RemedyEnded).await;
        handle.inbox.published().await;
    }
}

/// Skips reports in a large pool, so that the work in each second does not grow with the pool.
fn paced(snapshots: BoxStream<'static, Arc<Snapshot>>) -> BoxStream<'static, Arc<Snapshot>> {
    let next = |(mut snapshots, rest): (BoxStream<'static, Arc<Snapshot>>, Duration)| async move {
        if rest >= MIN_REST {
            tokio::time::sleep(rest).await;
        }
        let snapshot = snapshots.next().await?;
        let instances = u32::try_from(snapshot.report.instances.len()).unwrap_or(u32::MAX);
        Some((snapshot, (snapshots, MAX_REST.min(REST_PER_INSTANCE * instances))))
    };
    stream::unfold((snapshots, Duration::ZERO), next).boxed()
}

/// Never ends. Follows the other faults during an attempt, so that a break in one is not missed.
async fn keep_time(
    progress: &mut OrderedMap<String, Progress>,
    mut snapshots: BoxStream<'static, Arc<Snapshot>>,
) {
    while let Some(snapshot) = snapshots.next().await {
        for (action, remedy) in snapshot.settings.remedies() {
            if let Some(progress) = progress.get_mut(&action.name) {
                progress.timers.follow(remedy, &snapshot.report, random_share);
            }
        }
    }
    std::future::pending().await
}
