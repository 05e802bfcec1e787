//! Setting the operator's override, and keeping it across restarts.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use super::clock::Clock;
use super::inbox::Inbox;
use super::state::{StateDir, WallTime, status_among};
use crate::engine::{Input, Override};
use crate::model::{Now, Status, format_timestamp};
use crate::output::{ComponentStatus, Components, OverrideRequest};

const FILE: &str = "override.json";
const COMPONENT: &str = "override";

#[derive(Serialize, Deserialize)]
struct File {
    /// `null` when cleared. A file without the key is damaged, and not one that says so.
    #[serde(rename = "override", deserialize_with = "Option::deserialize")]
    status_override: Option<Stored>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(deserialize_with = "known_status")]
    status: Status,
    reason: String,
    since: WallTime,
    until: Option<WallTime>,
}

#[derive(Clone)]
pub(super) struct Overrides {
    clock: Clock,
    inbox: Inbox,
    components: Components,
    /// Locked for a whole change, so that the file and the engine see changes in one order.
    state: Arc<Mutex<Option<StateDir>>>,
}

impl Overrides {
    pub(super) fn new(
        clock: Clock,
        inbox: Inbox,
        components: Components,
        state: Option<StateDir>,
    ) -> Self {
        Self { clock, inbox, components, state: Arc::new(Mutex::new(state)) }
    }

    /// Ends once the change is on disk and in a report. After an error it is only in the report:
    /// a full disk must not keep an operator from taking an instance out.
    pub(super) async fn change(self, request: Option<OverrideRequest>) -> Result<(), String> {
        let state = self.state.lock().await;
        let now = self.clock.now();
        let status_override = request.map(|OverrideRequest { status, reason, ttl }| Override {
            status,
            reason,
            since: now.wall,
            until: ttl.map(|ttl| now.wall + ttl),
        });
        let stored = status_override.clone().map(|Override { status, reason, since, until }| {
            Stored { status, reason, since: WallTime(since), until: until.map(WallTime) }
        });
        let written = match &*state {
            Some(directory) => directory.store(FILE, File { status_override: stored }).await,
            None => Ok(()),
        };
        match &status_override {
            Some(status_override) => announce("override set", status_override),
            None => tracing::warn!("override cleared"),
        }
        let problem =
            written.clone().err().inspect(|why| tracing::error!("a restart will undo that: {why}"));
        self.components.set(COMPONENT, Some(ComponentStatus::with_problem(problem)));
        self.inbox.send(impose(status_override, now)).await;
        self.inbox.published().await;
        written
    }
}

/// What the engine must know before its first report.
pub(super) fn restore(directory: &StateDir, components: &Components, now: Now) -> Input {
    match read(directory) {
        Ok(status_override) => {
            let status_override =
                status_override.filter(|it| it.until.is_none_or(|until| until > now.wall));
            status_override.iter().for_each(|it| announce("override restored", it));
            impose(status_override, now)
        }
        // It may well have said OUT_OF_SERVICE.
        Err(why) => {
            let problem = format!(
                "{why}; out of service until `healthgate override clear`, or a restart without that file"
            );
            tracing::error!("{problem}");
            let status_override = Override {
                status: Status::OutOfService,
                reason: "the state file is damaged".to_owned(),
                since: now.wall,
                until: None,
            };
            components.set(COMPONENT, Some(ComponentStatus::with_problem(Some(problem))));
            impose(Some(status_override), now)
        }
    }
}

fn read(directory: &StateDir) -> Result<Option<Override>, String> {
    let Some(Stored { status, reason, since, until }) =
        directory.read::<File>(FILE)?.and_then(|file| file.status_override)
    else {
        return Ok(None);
    };
    Ok(Some(Override { status, reason, since: since.0, until: until.map(|until| until.0) }))
}

fn impose(status_override: Option<Override>, now: Now) -> Input {
    let left = status_override
        .as_ref()
        .and_then(|it| it.until)
        .map(|until: Duration| until.saturating_sub(now.wall));
    Input::Overridden { status_override, ends: left.map(|left| now.monotonic + left) }
}

fn announce(what: &str, Override { status, reason, until, .. }: &Override) {
    let until = until.map(format_timestamp);
    let ending = until.as_ref().map_or_else(String::new, |until| format!(" until {until}"));
    let colon = if reason.is_empty() { "" } else { ": " };
    tracing::warn!(
        status = status.as_str(),
        reason,
        until,
        "{what} to {status}{ending}{colon}{reason}"
    );
}

fn known_status<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Status, D::Error> {
    status_among(&Override::STATUSES, deserializer)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What the first release writes. Every later one must read it.
    const VERSION_1: &str = r#"{"version": 1, "override": {"status": "OUT_OF_SERVICE", "reason": "deploy",
        "since": "1970-01-01T00:00:10.000Z", "until": "1970-01-01T00:01:40.000Z"}}"#;

    fn restored(content: &str, wall_seconds: u64) -> Option<Override> {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(directory.path().join(FILE), content).unwrap();
        let now = Now::virtual_at(Duration::from_secs(wall_seconds));
        match restore(&StateDir::open(directory.path()).unwrap(), &Components::default(), now) {
            Input::Overridden { status_override, .. } => status_override,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_stored_override_holds_until_it_expires() {
        let (since, until) = (Duration::from_secs(10), Some(Duration::from_secs(100)));
        assert_eq!(
            restored(VERSION_1, 99),
            Some(Override {
                status: Status::OutOfService,
                reason: "deploy".to_owned(),
                since,
                until
            })
        );
        assert_eq!(restored(VERSION_1, 100), None);
        assert_eq!(restored(r#"{"version": 1, "override": null}"#, 0), None);
    }

    #[test]
    fn a_damaged_or_newer_file_keeps_the_instance_out() {
        let cut_short = (0..VERSION_1.len()).map(|length| VERSION_1[..length].to_owned());
        let altered = [("\"override", "\"overridf"), ("OUT_OF", "OUT_OG"), ("\": 1", "\": 2")]
            .map(|(old, new)| VERSION_1.replace(old, new));
        for content in cut_short.chain(altered) {
            let status_override = restored(&content, 1000).unwrap();
            assert_eq!(
                (status_override.status, status_override.until),
                (Status::OutOfService, None),
                "{content}"
            );
        }
    }
}
