//! Doing something about a verdict: remedies for a lasting fault, and notifications.

mod event;
mod remedy;

use std::fmt;
use std::time::Duration;

pub(crate) use event::Event;
pub(crate) use remedy::{Decision, Remedy, Watch};

use crate::model::Probe;
use crate::source::net::{ClientSettings, Endpoint};
use crate::source::program::Program;

/// A validated action.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Action {
    pub(crate) name: String,
    pub(crate) trigger: Trigger,
    pub(crate) deed: Deed,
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
pub(crate) enum Deed {
    Command(Program),
    Webhook(Box<Webhook>),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Webhook {
    pub(crate) endpoint: Endpoint,
    pub(crate) headers: http::HeaderMap,
    pub(crate) client: ClientSettings,
}

impl Action {
    /// Does the deed within the action's timeout.
    pub(crate) async fn perform(&self, event: &Event) -> Result<(), String> {
        let ended = match &self.deed {
            Deed::Command(program) => match program.launch(event.environment(), self.timeout).await
            {
                Ok(Some(status)) if status.success() => Some(Ok(())),
                Ok(status) => status.map(|status| Err(format!("{program} ended with {status}"))),
                Err(error) => Some(Err(format!("cannot run {program}: {error}"))),
            },
            Deed::Webhook(webhook) => {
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
            let status = client.send(request.body(event.json())).await?.status();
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
impl fmt::Display for Deed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Command(program) => write!(f, "run {program}"),
            Self::Webhook(webhook) => {
                write!(f, "call the webhook at {}", webhook.endpoint.authority())
            }
        }
    }
}
