//! Telling of transitions.

use std::sync::Arc;

use tokio::sync::broadcast::error::RecvError;
use tokio::sync::broadcast::{self, Receiver, Sender};

use super::performer::Performer;
use crate::engine::Transition;
use crate::model::OrderedMap;
use crate::output::Backend;
use crate::output::actions::{Action, Event, Trigger};

/// How many notifications may wait for one action. Beyond that, the oldest are dropped.
const QUEUE_LENGTH: usize = 256;

type Notification = (Arc<Action>, Arc<Event>);

/// Each action has a queue of its own, so that a dead chat hook does not hold up the pager.
pub(super) async fn run(performer: Performer, mut transitions: Receiver<Transition>) {
    let mut queues = OrderedMap::<String, Sender<Notification>>::default();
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
        let settings = Arc::clone(&performer.handle.snapshot().settings);
        queues.retain(|name, queue| {
            queue.receiver_count() > 0 && settings.actions.iter().any(|action| action.name == *name)
        });
        for action in &settings.actions {
            if matches!(action.trigger, Trigger::Transition(probe) if probe.is_none() || probe == transition.probe)
            {
                let queue = queues
                    .entry(action.name.clone())
                    .or_insert_with(|| start_queue(performer.clone()));
                if queue.len() >= QUEUE_LENGTH {
                    performer.fail(
                        action,
                        "it is too far behind, and its oldest notification was dropped".to_owned(),
                    );
                }
                let event = Event::of_transition(&action.name, &transition);
                let _ = queue.send((Arc::clone(action), Arc::new(event)));
            }
        }
    }
}

/// A broadcast channel, as that overwrites its oldest item when it is full.
fn start_queue(performer: Performer) -> Sender<Notification> {
    let (queue, mut queued) = broadcast::channel::<Notification>(QUEUE_LENGTH);
    tokio::spawn(async move {
        loop {
            match queued.recv().await {
                Ok((action, event)) => performer.perform(&action, &event).await,
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return,
            }
        }
    });
    queue
}
