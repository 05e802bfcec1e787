//! Keeping the verdicts that take traffic away in `state_dir`, so that a restart holds them.

use std::time::Duration;

use tokio::sync::watch;

use super::state::StateDir;
use super::verdicts_file::{self, VerdictsFile};
use crate::engine::{Engine, Report, SavedVerdicts};
use crate::model::{Now, Timestamp};
use crate::output::{ComponentStatus, Components};

const COMPONENT: &str = "verdicts";

/// How often the engine is asked what has changed, apart from transitions. A restart so costs a
/// running `for` no more than this.
const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// The hold counts from the time in the file, so that is renewed at least this often.
const MAX_RENEWAL_INTERVAL: Duration = Duration::from_secs(15);
/// The least time between two writes, so that a pool in turmoil does not keep the disk busy.
const WRITE_SPACING: Duration = Duration::from_millis(100);

/// The evaluator's end. It only hands verdicts over, so a slow disk delays no report.
pub(super) struct Saver {
    latest: watch::Sender<(SavedVerdicts, Now)>,
    polled_at: Timestamp,
}

/// Gives `engine` what an earlier process saved. Also gives the task that writes from now on.
pub(super) fn resume(
    directory: StateDir,
    engine: &mut Engine,
    components: Components,
    now: Now,
) -> (Saver, impl Future<Output = ()> + use<>) {
    let mut saved = SavedVerdicts::default();
    match directory.read::<VerdictsFile>(verdicts_file::NAME) {
        Ok(Some(file)) => {
            let at;
            (saved, at) = file.into_verdicts(now);
            engine.restore(saved.clone(), at, now.monotonic);
        }
        Ok(None) => {}
        // Unlike a lost override, the readings soon make up for this.
        Err(why) => {
            let problem = format!("{why}; the verdicts from before the restart are not held");
            tracing::warn!("{problem}");
            components.set(COMPONENT, Some(ComponentStatus::with_problem(Some(problem))));
        }
    }
    let (latest, changes) = watch::channel((saved, now));
    (Saver { latest, polled_at: now.monotonic }, write(directory, changes, components))
}

impl Saver {
    pub(super) fn follow(&mut self, engine: &Engine, report: &Report) {
        let now = report.at;
        let renewal = (engine.plan().longest_hold() / 10).min(MAX_RENEWAL_INTERVAL);
        if report.new_transitions.is_empty()
            && now.monotonic.since(self.polled_at) < POLL_INTERVAL.min(renewal)
        {
            return;
        }
        self.polled_at = now.monotonic;
        let verdicts = engine.save(now);
        self.latest.send_if_modified(|(saved, at)| {
            let is_due = *saved != verdicts
                || (!verdicts.is_empty() && now.monotonic.since(at.monotonic) >= renewal);
            if is_due {
                (*saved, *at) = (verdicts, now);
            }
            is_due
        });
    }
}

async fn write(
    directory: StateDir,
    mut changes: watch::Receiver<(SavedVerdicts, Now)>,
    components: Components,
) {
    let mut problem = None;
    // A write that has failed is tried again, or the file could hold a verdict that has ended.
    while problem.is_some() || changes.changed().await.is_ok() {
        let file = {
            let (verdicts, at) = &*changes.borrow_and_update();
            VerdictsFile::of(verdicts, *at)
        };
        let failure = directory.store(verdicts_file::NAME, file).await.err();
        if let Some(why) = failure.as_ref().filter(|_| problem.is_none()) {
            tracing::error!("a restart may not hold the verdicts: {why}");
        }
        problem = failure;
        components.set(COMPONENT, Some(ComponentStatus::with_problem(problem.clone())));
        tokio::time::sleep(if problem.is_some() { POLL_INTERVAL } else { WRITE_SPACING }).await;
    }
}
