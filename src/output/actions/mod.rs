//! Doing something about a verdict: remedies for a lasting fault, and notifications.

mod attempts;
mod event;
mod remedy;
mod schedule;
#[cfg(test)]
mod tests;

use std::fmt;
use std::time::Duration;

pub(crate) use attempts::{Attempt, AttemptLog, Attempts};
pub(crate) use event::Event;
pub(crate) use remedy::{Fault, Remedy};
pub(crate) use schedule::{Decision, FaultTimers};

use crate::model::Probe;
use crate::source::net::{ClientSettings, Endpoint};
use crate::source::program::Program;

/// A validated action.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Action {
    pub(crate) name: String,
    pub(crate) trigger: Trigger,
    pub(crate) kind: ActionKind,
    pub(crate) timeout: Duration,
    /// It only logs what it would do.
    pub(crate) dry_run: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Trigger {
    Fault(Remedy),
    /// The transitions of one probe, or else of everything.
    Transition(Option<Probe>),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum ActionKind {
    Command(Program),
    Webhook(Box<Webhook>),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Webhook {
    pub(crate) endpoint: Endpoint,
    pub(crate) body: WebhookBody,
    pub(crate) headers: http::HeaderMap,
    pub(crate) client: ClientSettings,
}

/// What a webhook is sent.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum WebhookBody {
    /// Every field of the event.
    #[default]
    Event,
    /// Only `text`, for a chat service that refuses fields it does not know.
    Text,
}

impl Action {
    /// Runs the command or calls the webhook, within the action's timeout.
    pub(crate) async fn perform(&self, event: &Event) -> Result<(), String> {
        let ended = match &self.kind {
            ActionKind::Command(program) => match program
                .launch(event.environment(), self.timeout)
                .await
            {
                Ok(Some(status)) if status.success() => Some(Ok(())),
                Ok(status) => status.map(|status| Err(format!("{program} ended with {status}"))),
                Err(error) => Some(Err(format!("cannot run {program}: {error}"))),
            },
            ActionKind::Webhook(webhook) => {
                tokio::time::timeout(self.timeout, webhook.call(event)).await.ok()
            }
        };
        ended.unwrap_or_else(|| Err(crate::source::net::Failure::timeout(self.timeout).to_string()))
    }
}

impl Webhook {
    #[cfg(feature = "client")]
    async fn call(&self, event: &Event) -> Result<(), String> {
        use crate::source::net::{Failure, HttpClient};

        let client = HttpClient::new(self.client.clone());
        let exchange = async {
            let request = client.request(http::Method::POST, &self.endpoint).await?;
            let request = request
                .header(http::header::CONTENT_TYPE, "application/json")
                .headers(self.headers.clone());
            let body = match self.body {
                WebhookBody::Event => event.json(),
                WebhookBody::Text => serde_json::json!({ "text": event.text }).to_string(),
            };
            let status = client.send(request.body(body)).await?.status();
            if status.is_success() { Ok(()) } else { Err(Failure::status(status)) }
        };
        exchange.await.map_err(|failure| format!("{}: {failure}", self.endpoint.authority()))
    }

    #[cfg(not(feature = "client"))]
    async fn call(&self, _: &Event) -> Result<(), String> {
        Err("healthgate was built without its `client` feature".to_owned())
    }
}

/// Without a webhook's path, which is all the secret that many of them have.
impl fmt::Display for ActionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Command(program) => write!(f, "run {program}"),
            Self::Webhook(webhook) => {
                write!(f, "call the webhook at {}", webhook.endpoint.authority())
            }
        }
    }
}
