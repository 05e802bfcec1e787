//! What an action is told: as JSON to a webhook, and through its environment to a command.

use std::time::Duration;

use serde::Serialize;

use super::remedy::Fault;
use crate::engine::Transition;
use crate::model::text::{excerpt, join_parts, shorten};
use crate::model::{Probe, Status, format_timestamp};

const MAX_SUMMARY_CHARS: usize = 2000;
const MAX_CULPRITS: usize = 20;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Event {
    action: String,
    host: String,
    at: String,
    /// `probe`, `rule`, `check` or `instance`.
    kind: &'static str,
    name: String,
    /// The member of a pool that it is about, by its whole name.
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<String>,
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<Status>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attempt: Option<usize>,
    /// The names of the entries that call for a remedy.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failing: Vec<String>,
    summary: String,
    /// A whole sentence, under the key that chat webhooks show.
    pub(super) text: String,
}

impl Event {
    fn new(
        action: &str,
        wall: Duration,
        (kind, name): (&'static str, &str),
        instance: Option<&str>,
        status: Status,
        summary: &str,
    ) -> Self {
        let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
        let summary = shorten(summary, MAX_SUMMARY_CHARS);
        let whose =
            instance.filter(|_| kind != "instance").map(|it| format!(" of {}", excerpt(it)));
        let headline = format!("{host}: {kind} {name}{} is {status}", whose.unwrap_or_default());
        Self {
            action: action.to_owned(),
            at: format_timestamp(wall),
            kind,
            name: name.to_owned(),
            instance: instance.map(str::to_owned),
            status,
            from: None,
            attempt: None,
            failing: Vec::new(),
            text: without_markup(&join_parts([headline.as_str(), &summary])),
            summary,
            host,
        }
    }

    pub(crate) fn of_transition(action: &str, it: &Transition) -> Self {
        Self {
            from: Some(it.from),
            ..Self::new(
                action,
                it.wall,
                (it.kind, &it.name),
                it.instance.as_deref(),
                it.to,
                &it.summary,
            )
        }
    }

    pub(crate) fn of_fault(
        action: &str,
        wall: Duration,
        probe: Probe,
        fault: &Fault<'_>,
        attempt: usize,
    ) -> Self {
        let culprits = || fault.entries.iter().take(MAX_CULPRITS);
        let summaries: Vec<_> =
            culprits().map(|entry| format!("{}: {}", entry.name(), entry.summary())).collect();
        Self {
            attempt: Some(attempt),
            failing: culprits().map(|entry| entry.name().to_owned()).collect(),
            ..Self::new(
                action,
                wall,
                ("probe", probe.as_str()),
                fault.subject.as_deref(),
                Status::Down,
                &summaries.join("; "),
            )
        }
    }

    /// For the log.
    pub(crate) fn describe(&self) -> String {
        let instance = self.instance.as_deref().map(|it| format!("instance {}", excerpt(it)));
        join_parts([instance.unwrap_or_default().as_str(), &self.summary])
    }

    pub(super) fn json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }

    pub(super) fn environment(&self) -> Vec<(&'static str, String)> {
        vec![
            ("HEALTHGATE_ACTION", self.action.clone()),
            ("HEALTHGATE_KIND", self.kind.to_owned()),
            ("HEALTHGATE_NAME", self.name.clone()),
            ("HEALTHGATE_INSTANCE", self.instance.clone().unwrap_or_default()),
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

/// Chat services read `<...>`, `@name` and `[text](url)` as mentions and links, and label values
/// are not ours to trust. Each mark becomes one that looks alike and means nothing to them.
fn without_markup(text: &str) -> String {
    text.replace('<', "‹").replace('>', "›").replace('@', "＠").replace("](", "] (")
}
