//! Running a check of any kind within its deadline.

use std::time::Duration;

use futures_util::future::{BoxFuture, join_all};
use tokio::process::Child;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::custom::outcome_of;
use super::{Executors, Kind, Leases, Member, Outcome, command, tcp};
use crate::model::Status;
use crate::source::Lane;

/// Runs one check, and holds what its runs share.
pub(crate) struct Performer {
    kind: Kind,
    leases: Leases,
    executors: Option<Executors>,
    members: Vec<Performer>,
    /// The service's own code, while it runs; past its deadline too if it cannot be interrupted.
    running: Option<JoinHandle<Outcome>>,
    /// A command's last process, which a kill may have failed to end.
    process: Option<Child>,
    files: Lane,
    #[cfg(feature = "client")]
    client: Option<crate::source::net::HttpClient>,
}

impl Performer {
    pub(crate) fn new(kind: &Kind, leases: &Leases, executors: Option<&Executors>) -> Self {
        let members = match kind {
            Kind::Composite { members, .. } => {
                members.iter().map(|it| Self::new(&it.kind, leases, executors)).collect()
            }
            _ => Vec::new(),
        };
        Self {
            kind: kind.clone(),
            leases: leases.clone(),
            executors: executors.cloned(),
            members,
            running: None,
            process: None,
            files: Lane::new(1),
            #[cfg(feature = "client")]
            client: None,
        }
    }

    /// Always ends within `limit`. Boxed, because composites nest.
    pub(crate) fn run(&mut self, limit: Duration) -> BoxFuture<'_, Outcome> {
        Box::pin(async move {
            if let Kind::Composite { needed, members } = &self.kind {
                let outcomes =
                    join_all(self.members.iter_mut().map(|member| member.run(limit))).await;
                return combine(*needed, members, &outcomes);
            }
            if self.running.as_ref().is_some_and(|running| !running.is_finished()) {
                return Outcome::timeout(limit)
                    .detail("an earlier run timed out, and has still not returned");
            }
            let outcome = timeout(limit, self.attempt()).await;
            self.interrupt();
            outcome.unwrap_or_else(|_| Outcome::timeout(limit))
        })
    }

    async fn attempt(&mut self) -> Outcome {
        match (&self.kind, &self.executors) {
            (Kind::Tcp { address, tls }, _) => tcp::run(address, tls.as_ref(), &self.files).await,
            #[cfg(feature = "client")]
            (Kind::Http(request), _) => {
                let new_client = || crate::source::net::HttpClient::new(request.client.clone());
                super::http::run(self.client.get_or_insert_with(new_client), request).await
            }
            (Kind::Command(program), _) => command::run(program, &mut self.process).await,
            (Kind::Heartbeat { name, lease }, _) => self.leases.inspect(name, *lease),
            (Kind::Custom(custom), Some(executors)) => {
                outcome_of(self.running.insert(custom.start(executors)).await)
            }
            _ => Outcome::exception("this build cannot run such a check"),
        }
    }

    fn interrupt(&self) {
        self.running.iter().for_each(JoinHandle::abort);
    }
}

impl Drop for Performer {
    fn drop(&mut self) {
        self.interrupt();
    }
}

/// The status that the `needed`-th best member has.
fn combine(needed: usize, members: &[Member], outcomes: &[Outcome]) -> Outcome {
    const BEST_FIRST: [Status; 4] = [Status::Up, Status::Degraded, Status::Unknown, Status::Down];
    let mut ranked: Vec<_> = outcomes.iter().collect();
    ranked.sort_by_key(|outcome| BEST_FIRST.iter().position(|status| *status == outcome.status));
    let Some(decisive) = ranked.get(needed.saturating_sub(1)) else { return Outcome::down() };

    let ailing =
        std::iter::zip(members, outcomes).filter(|(_, outcome)| outcome.status != Status::Up);
    let notes = ailing.map(|(member, outcome)| match outcome.detail.as_str() {
        "" => format!("{} is {}", member.name, outcome.status),
        detail => format!("{} is {} ({detail})", member.name, outcome.status),
    });
    let passing =
        outcomes.iter().filter(|it| matches!(it.status, Status::Up | Status::Degraded)).count();
    let Outcome { status, reason, cause, looks_back, .. } = **decisive;
    Outcome { reason, cause, looks_back, ..status.into() }
        .data("passing", passing)
        .data("needed", needed)
        .detail(notes.collect::<Vec<_>>().join("; "))
}
