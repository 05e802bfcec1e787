//! Reloading the files, all or nothing.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::task::spawn_blocking;

use super::inbox::{Inbox, Message};
use super::sources::Sources;
use crate::config::{Config, Files, Loaded, Request, Severity};
use crate::model::Complaint;

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A change must stand still for this long, so that a file is not read while half written.
const SETTLING_TIME: Duration = Duration::from_millis(750);

pub(super) struct Reloader {
    pub(super) request: Request,
    /// What is in effect.
    pub(super) config: Config,
    /// What was last read, whether or not it took effect.
    pub(super) files: Files,
    pub(super) sources: Sources,
    pub(super) inbox: Inbox,
    pub(super) requested: Arc<Notify>,
    pub(super) has_actions: watch::Sender<bool>,
}

impl Reloader {
    pub(super) async fn run(mut self) {
        self.sources.network.resolve(&self.config);
        loop {
            self.follow_until_reload().await;
            let request = self.request.clone();
            let outcome = match spawn_blocking(move || crate::config::load(&request)).await {
                Ok(loaded) => self.vet(loaded),
                Err(error) => Err(vec![format!("reading the files failed: {error}")]),
            };
            let message = match outcome {
                Ok(config) => {
                    tracing::info!("reloaded: {}", config.plan);
                    self.config = config;
                    let plan = self.sources.network.resolve(&self.config);
                    Message::Reloaded(plan, Arc::clone(&self.config.outputs))
                }
                Err(problems) => {
                    problems
                        .iter()
                        .for_each(|it| tracing::error!("reload failed, the old rules stay: {it}"));
                    Message::ReloadRefused(problems)
                }
            };
            // Before the sources change, so that the engine knows whatever they then report on.
            self.inbox.post(message).await;
            self.sources.network.announce().await;
        }
    }

    /// Keeps the sources in step with what discovery finds.
    async fn follow_until_reload(&mut self) {
        self.sources.follow(&self.config);
        self.has_actions.send_replace(!self.config.outputs.actions.is_empty());
        let mut files_changed = std::pin::pin!(settled_change(self.files.clone()));
        loop {
            tokio::select! {
                () = self.requested.notified() => return,
                () = &mut files_changed => return,
                () = self.sources.network.news() => {}
            }
            self.sources.network.announce().await;
            self.sources.network.follow(&self.config.plan);
        }
    }

    fn vet(
        &mut self,
        Loaded { config, problems, files, .. }: Loaded,
    ) -> Result<Config, Vec<String>> {
        self.files = files;
        let config = config.ok_or_else(|| problems.lines(Severity::Error))?;
        // That is what a file looks like when it is cut off before its rules.
        let (old, new) = (&self.config.plan, &config.plan);
        if (old.has_rules_or_checks() && !new.has_rules_or_checks())
            || (!old.is_empty() && new.is_empty())
        {
            return Err(vec![
                "no rule or check would be left; if that is meant, restart healthgate".to_owned(),
            ]);
        }
        if let Some(key) = config.fixed.first_difference(&self.config.fixed) {
            return Err(vec![format!(
                "`{key}` cannot change while running; undo that, or restart healthgate"
            )]);
        }
        if let Err(Complaint { why, fix }) = self.sources.network.check_reload(&config) {
            return Err(vec![format!("with the targets discovered so far, {why}; {fix}")]);
        }
        problems.lines(Severity::Warning).iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(config)
    }
}

/// Polls, as that also works on network mounts and through Kubernetes's swapped links.
async fn settled_change(read: Files) {
    if read.is_empty() {
        return std::future::pending().await;
    }
    // One blocking loop, since handing each look to a thread would cost more than the look.
    let (_keep_looking, given_up) = mpsc::channel::<()>();
    let look = move || {
        let mut previous = read.clone();
        let wait = |previous: &Files| if *previous == read { POLL_INTERVAL } else { SETTLING_TIME };
        while given_up.recv_timeout(wait(&previous)) == Err(RecvTimeoutError::Timeout) {
            let current = read.look_again();
            if current != read && current == previous {
                return;
            }
            previous = current;
        }
    };
    let _ = spawn_blocking(look).await;
}
