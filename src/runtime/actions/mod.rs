//! Carrying out the actions: remedies one at a time, and notifications beside them.

mod attempts_file;
mod notifications;
mod performer;
mod remedies;

use std::sync::Mutex;

use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use performer::Performer;
use remedies::Remedies;
use tokio::sync::watch;

use super::handle::Handle;
use super::state::StateDir;
use super::tasks::Task;

/// The tasks run for as long as the engine does.
pub(super) fn start(
    handle: &Handle,
    state: Option<StateDir>,
    are_configured: watch::Receiver<bool>,
) {
    let _context = handle.io.enter();
    let performer = Performer::new(handle.clone());
    let for_remedies = performer.clone();
    let remedy =
        move || Remedies::new(for_remedies.clone(), state.clone()).run(are_configured.clone());
    Task::supervised("the remedies".to_owned(), remedy).detach();

    // Subscribed to before the evaluator runs, so that the first transitions are not missed.
    let first = Mutex::new(handle.transitions());
    let notify = move || {
        let first = first.lock().ok().and_then(|mut first| first.take());
        let transitions = first.or_else(|| performer.handle.transitions());
        OptionFuture::from(transitions.map(|it| notifications::run(performer.clone(), it)))
            .map(drop)
    };
    Task::supervised("the notifications".to_owned(), notify).detach();
}
