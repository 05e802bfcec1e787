//! Carrying out the actions: remedies one at a time, and notifications beside them.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{mpsc, watch};

use super::Handle;
use super::state::{StateDir, WallTime};
use crate::engine::{Drainer, Input, Remark, Transition};
use crate::model::{Now, OrderedMap};
use crate::output::actions::{Action, Decision, Event, Remedy, Trigger, Watch};
use crate::output::{Backend, Snapshot, luck};

const FILE: &str = "actions.json";
const QUEUED_NOTIFICATIONS: usize = 256;
const EXHAUSTED: &str = "its attempts are used up; the fault needs an operator";
const TOPIC: &str = "actions";

#[derive(Default, Serialize, Deserialize)]
struct File {
    /// When each action's recent attempts began.
    attempts: BTreeMap<String, Vec<WallTime>>,
}

#[derive(Clone)]
pub(super) struct Actions {
    handle: Handle,
    state: Option<StateDir>,
    are_configured: watch::Receiver<bool>,
    tallies: Arc<Mutex<BTreeMap<String, Tally>>>,
}

/// How an action has fared.
#[derive(Default)]
struct Tally {
    counts: BTreeMap<&'static str, u64>,
    problem: Option<String>,
}

impl Actions {
    pub(super) fn new(
        handle: Handle,
        state: Option<StateDir>,
        are_configured: watch::Receiver<bool>,
    ) -> Self {
        Self { handle, state, are_configured, tallies: Arc::default() }
    }

    /// Runs for as long as the engine does.
    pub(super) async fn remedy_faults(mut self) {
        // In case this is a restart after a crash in the middle of one.
        self.handle.inbox.send(Input::Draining(Drainer::Action, false)).await;
        let mut watches = self.resume().await;
        // Kept apart, so that dry runs do not use up the attempts of the real thing.
        let mut rehearsals = OrderedMap::<String, Watch>::default();
        let mut snapshots = self.handle.snapshots();
        // Without actions, it is not woken for every report.
        while self.are_configured.wait_for(|it| *it).await.is_ok()
            && let Some(snapshot) = snapshots.next().await
        {
            let (actions, now) = (&snapshot.settings.actions, self.handle.clock.now());
            for all in [&mut watches, &mut rehearsals] {
                all.retain(|name, _| actions.iter().any(|action| action.name == *name));
            }
            for (action, remedy) in remedies(&snapshot) {
                let culprits = remedy.culprits(&snapshot.report);
                let all = if action.dry_run { &mut rehearsals } else { &mut watches };
                let watch = all.entry(action.name.clone()).or_default();
                match watch.decide(remedy, !culprits.is_empty(), now.monotonic, luck()) {
                    Decision::Wait if culprits.is_empty() && self.is_exhausted(action) => {
                        self.note(action, None, None).await
                    }
                    Decision::Wait => {}
                    Decision::Exhausted => {
                        self.note(action, None, Some(EXHAUSTED.to_owned())).await
                    }
                    Decision::Act(attempt) => {
                        let event = Event::of_fault(
                            &action.name,
                            now.wall,
                            remedy.probe,
                            &culprits,
                            attempt,
                        );
                        self.attempt(action, remedy, &event, stored_form(&watches, now)).await;
                        // Time has passed, so the others are judged on a new report.
                        break;
                    }
                }
            }
        }
    }

    async fn resume(&self) -> OrderedMap<String, Watch> {
        let Some(directory) = self.state.clone() else { return OrderedMap::default() };
        let read = tokio::task::spawn_blocking(move || directory.read::<File>(FILE)).await;
        let (snapshot, now) = (self.handle.snapshot(), self.handle.clock.now());
        let mut watches = OrderedMap::default();
        match read.unwrap_or_else(|error| Err(error.to_string())) {
            Ok(file) => {
                for (name, attempts) in file.unwrap_or_default().attempts {
                    watches.insert(
                        name,
                        Watch::resume(&attempts.iter().map(|at| at.0).collect::<Vec<_>>(), now),
                    );
                }
            }
            Err(why) => {
                for (action, remedy) in remedies(&snapshot) {
                    let all_used: Vec<Duration> = vec![now.wall; remedy.max_attempts.min(1000)];
                    watches.insert(action.name.clone(), Watch::resume(&all_used, now));
                    self.note(
                        action,
                        None,
                        Some(format!("{why}; its attempts count as used up for now")),
                    )
                    .await;
                }
            }
        }
        watches
    }

    async fn attempt(&self, action: &Action, remedy: &Remedy, event: &Event, attempts: File) {
        if action.dry_run {
            return self.perform(action, event).await;
        }
        // First, since the deed may well end this process too.
        if let Some(directory) = &self.state
            && let Err(why) = directory.store(FILE, attempts).await
        {
            return self
                .note(
                    action,
                    Some("failure"),
                    Some(format!("not run, as its cap could not be kept: {why}")),
                )
                .await;
        }
        tracing::warn!(
            action = action.name,
            "action {} is about to {}: {}",
            action.name,
            action.deed,
            event.summary
        );
        if remedy.drain {
            self.handle.drain(Drainer::Action).await;
        }
        // The fault is not looked at again: without traffic, it would often seem to have gone.
        let holds = self.handle.snapshot().report.holds.clone();
        if holds.overridden.is_some() || holds.is_shutting_down {
            tracing::warn!(
                action = action.name,
                "action {} is called off, as an operator has stepped in",
                action.name
            );
        } else {
            self.perform(action, event).await;
        }
        self.handle.inbox.send(Input::Draining(Drainer::Action, false)).await;
        self.handle.inbox.published().await;
    }

    /// Runs for as long as the engine does. Each action has a queue of its own, so that a dead
    /// chat hook does not hold up the pager.
    pub(super) async fn notify(self, mut transitions: Receiver<Transition>) {
        let mut queues = OrderedMap::<String, mpsc::Sender<(Arc<Action>, Event)>>::default();
        loop {
            let transition = match transitions.recv().await {
                Ok(transition) if transition.is_routine => continue,
                Ok(transition) => transition,
                Err(RecvError::Lagged(missed)) => {
                    tracing::warn!(
                        "notifications fell behind, and {missed} transitions were passed over"
                    );
                    continue;
                }
                Err(RecvError::Closed) => return,
            };
            let settings = Arc::clone(&self.handle.snapshot().settings);
            queues.retain(|name, queue| {
                !queue.is_closed() && settings.actions.iter().any(|action| action.name == *name)
            });
            for action in &settings.actions {
                if matches!(action.trigger, Trigger::Transition(probe) if probe.is_none() || probe == transition.probe)
                {
                    let queue = queues
                        .entry(action.name.clone())
                        .or_insert_with(|| self.clone().start_queue());
                    if queue
                        .try_send((
                            Arc::clone(action),
                            Event::of_transition(&action.name, &transition),
                        ))
                        .is_err()
                    {
                        self.note(
                            action,
                            Some("failure"),
                            Some("it is too far behind, and missed a transition".to_owned()),
                        )
                        .await;
                    }
                }
            }
        }
    }

    fn start_queue(self) -> mpsc::Sender<(Arc<Action>, Event)> {
        let (queue, mut queued) = mpsc::channel::<(Arc<Action>, Event)>(QUEUED_NOTIFICATIONS);
        tokio::spawn(async move {
            while let Some((action, event)) = queued.recv().await {
                self.perform(&action, &event).await;
            }
        });
        queue
    }

    async fn perform(&self, action: &Action, event: &Event) {
        let name = &action.name;
        if action.dry_run {
            tracing::warn!(
                action = name,
                "dry run: action {name} would {}: {}",
                action.deed,
                event.summary
            );
            return self.note(action, Some("dry_run"), None).await;
        }
        let failure = action.perform(event).await.err();
        if failure.is_none() {
            tracing::info!(action = name, "action {name} succeeded");
        }
        self.note(action, Some(if failure.is_none() { "success" } else { "failure" }), failure)
            .await;
    }

    fn is_exhausted(&self, action: &Action) -> bool {
        let tallies = self.tallies.lock().unwrap_or_else(PoisonError::into_inner);
        tallies.get(&action.name).is_some_and(|tally| tally.problem.as_deref() == Some(EXHAUSTED))
    }

    /// Counts a result, logs a problem that is new, and passes both on to the report.
    async fn note(&self, action: &Action, result: Option<&'static str>, problem: Option<String>) {
        let settings = Arc::clone(&self.handle.snapshot().settings);
        let remark = {
            let mut tallies = self.tallies.lock().unwrap_or_else(PoisonError::into_inner);
            let tally = tallies.entry(action.name.clone()).or_default();
            if result.is_none() && tally.problem == problem {
                return;
            }
            problem.iter().for_each(|why| {
                tracing::error!(action = action.name, "action {} failed: {why}", action.name)
            });
            result.into_iter().for_each(|result| *tally.counts.entry(result).or_default() += 1);
            tally.problem = problem;
            tallies.retain(|name, _| settings.actions.iter().any(|action| action.name == *name));
            summarize(&tallies)
        };
        self.handle.remark(TOPIC, remark).await;
    }
}

fn remedies(snapshot: &Snapshot) -> impl Iterator<Item = (&Action, &Remedy)> + Send {
    let all: Vec<_> = snapshot
        .settings
        .actions
        .iter()
        .filter_map(|action| match &action.trigger {
            Trigger::Fault(remedy) => Some((&**action, remedy)),
            Trigger::Transition(_) => None,
        })
        .collect();
    all.into_iter()
}

fn stored_form(watches: &OrderedMap<String, Watch>, now: Now) -> File {
    let times = |watch: &Watch| watch.attempts(now).into_iter().map(WallTime).collect();
    File { attempts: watches.iter().map(|(name, watch)| (name.clone(), times(watch))).collect() }
}

fn summarize(tallies: &BTreeMap<String, Tally>) -> Remark {
    let counts = tallies.iter().flat_map(|(name, tally)| {
        tally.counts.iter().map(|(result, count)| (name.clone(), *result, *count))
    });
    Remark {
        facts: tallies
            .iter()
            .map(|(name, tally)| (name.clone(), serde_json::json!(tally.counts)))
            .collect(),
        problem: tallies
            .iter()
            .find_map(|(name, tally)| Some(format!("{name}: {}", tally.problem.as_ref()?))),
        action_counts: counts.collect(),
    }
}
