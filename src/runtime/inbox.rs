//! The way into the evaluator.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use crate::engine::{Input, Plan};
use crate::output::Settings;

/// Each source waits for room, so a slow evaluator slows the scrapes and nothing piles up.
const CAPACITY: usize = 256;

#[allow(clippy::large_enum_variant, reason = "nearly every message is the large one")]
pub(super) enum Message {
    Input(Input),
    /// New rules, with the outputs' settings that take effect together with them.
    Reloaded(Plan, Arc<Settings>),
    /// The problems that kept new files from taking effect.
    ReloadRefused(Vec<String>),
    /// A scrape began so long after its turn.
    #[cfg(feature = "client")]
    ScrapeDelayed(std::time::Duration),
    /// Asks for a report now. The sender is dropped once that is out.
    Publish(oneshot::Sender<()>),
}

/// Sending does nothing once the evaluator has stopped; the senders are stopped along with it.
#[derive(Clone)]
pub(super) struct Inbox(mpsc::Sender<Message>);

impl Inbox {
    pub(super) fn new() -> (Self, mpsc::Receiver<Message>) {
        let (sender, receiver) = mpsc::channel(CAPACITY);
        (Self(sender), receiver)
    }

    pub(super) async fn post(&self, message: Message) {
        let _ = self.0.send(message).await;
    }

    pub(super) async fn send(&self, input: Input) {
        self.post(Message::Input(input)).await;
    }

    /// Ends once a report is out that reflects all that was sent before.
    pub(super) async fn published(&self) {
        let (done, published) = oneshot::channel();
        self.post(Message::Publish(done)).await;
        let _ = published.await;
    }
}
