//! Threads and tasks that end with their owner.

use std::io;
use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

const RESTART_DELAY: Duration = Duration::from_secs(1);

/// A thread with a runtime of its own. It winds down when this is dropped.
pub(super) struct Worker {
    _stop: oneshot::Sender<()>,
}

impl Worker {
    pub(super) fn spawn(
        name: &str,
        work: impl Future<Output = ()> + Send + 'static,
    ) -> io::Result<Self> {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().thread_name(name).build()?;
        let (stop, stopped) = oneshot::channel();
        std::thread::Builder::new().name(name.to_owned()).spawn(move || {
            runtime.spawn(work);
            let _ = runtime.block_on(stopped);
            // Without waiting for blocking calls, which may be stuck for good.
            runtime.shutdown_background();
        })?;
        Ok(Self { _stop: stop })
    }
}

/// A task that is aborted when this is dropped.
pub(super) struct Task(JoinHandle<()>);

impl Task {
    /// Runs `start()` to its end, and again whenever it panics.
    pub(super) fn supervised<F>(name: String, start: impl Fn() -> F + Send + 'static) -> Self
    where
        F: Future<Output = ()> + Send,
    {
        Self(tokio::spawn(async move {
            while AssertUnwindSafe(start()).catch_unwind().await.is_err() {
                tracing::error!("{name} crashed and is started again; please report this bug");
                tokio::time::sleep(RESTART_DELAY).await;
            }
        }))
    }

    pub(super) async fn finished(mut self) {
        let _ = (&mut self.0).await;
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicU32, Ordering};

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_task_that_panics_is_started_again() {
        let starts = Arc::new(AtomicU32::new(0));
        let counter = Arc::clone(&starts);
        let task = Task::supervised("test".to_owned(), move || {
            let earlier = counter.fetch_add(1, Ordering::Relaxed);
            async move { assert!(earlier >= 2, "a deliberate crash") }
        });
        task.finished().await;
        assert_eq!(starts.load(Ordering::Relaxed), 3);
    }
}
