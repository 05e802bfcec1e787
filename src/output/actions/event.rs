//! What an action is told: as JSON to a webhook, and through its environment to a command.

use std::time::Duration;

use serde::Serialize;

use crate::engine::{Entry, Transition};
use crate::model::text::shorten;
use crate::model::{Probe, Status, format_timestamp};

const MAX_SUMMARY_CHARS: usize = 2000;
const MAX_CULPRITS: usize = 20;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Event {
    action: String,
    host: String,
    at: String,
    /// `probe`, `rule` or `check`.
    kind: &'static str,
    name: String,
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<Status>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attempt: Option<usize>,
    /// The names of the entries that call for a remedy.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failing: Vec<String>,
    pub(crate) summary: String,
    /// A whole sentence, under the key that chat webhooks show.
    text: String,
}

impl Event {
    fn new(
        action: &str,
        wall: Duration,
        (kind, name): (&'static str, &str),
        status: Status,
        summary: &str,
    ) -> Self {
        let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
        let summary = shorten(summary, MAX_SUMMARY_CHARS);
        let headline = format!("{host}: {kind} {name} is {status}");
        Self {
            action: action.to_owned(),
            at: format_timestamp(wall),
            kind,
            name: name.to_owned(),
            status,
            from: None,
            attempt: None,
            failing: Vec::new(),
            // Chat services read `<...>` as links and mentions, and label values are not ours.
            text: crate::model::text::join_parts([headline.as_str(), &summary])
                .replace('<', "‹")
                .replace('>', "›"),
            summary,
            host,
        }
    }

    pub(crate) fn of_transition(action: &str, it: &Transition) -> Self {
        Self {
            from: Some(it.from),
            ..Self::new(action, it.wall, (it.kind, &it.name), it.to, &it.summary)
        }
    }

    pub(crate) fn of_fault(
        action: &str,
        wall: Duration,
        probe: Probe,
        culprits: &[&Entry],
        attempt: usize,
    ) -> Self {
        let culprits = || culprits.iter().take(MAX_CULPRITS);
        let summaries: Vec<_> =
            culprits().map(|entry| format!("{}: {}", entry.name(), entry.summary())).collect();
        Self {
            attempt: Some(attempt),
            failing: culprits().map(|entry| entry.name().to_owned()).collect(),
            ..Self::new(
                action,
                wall,
                ("probe", probe.as_str()),
                Status::Down,
                &summaries.join("; "),
            )
        }
    }

    pub(super) fn json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    pub(super) fn environment(&self) -> Vec<(&'static str, String)> {
        vec![
            ("HEALTHGATE_ACTION", self.action.clone()),
            ("HEALTHGATE_KIND", self.kind.to_owned()),
            ("HEALTHGATE_NAME", self.name.clone()),
            ("HEALTHGATE_STATUS", self.status.to_string()),
            ("HEALTHGATE_FROM", self.from.map(|from| from.to_string()).unwrap_or_default()),
            (
                "HEALTHGATE_ATTEMPT",
                self.attempt.map(|attempt| attempt.to_string()).unwrap_or_default(),
            ),
            ("HEALTHGATE_FAILING", self.failing.join(",")),
            ("HEALTHGATE_SUMMARY", self.summary.clone()),
            ("HEALTHGATE_EVENT", self.json()),
        ]
    }
}
