//! Threads and tasks that end with their owner.

use std::io;
use std::panic::AssertUnwindSafe;
use std::sync::mpsc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

const RESTART_DELAY: Duration = Duration::from_secs(1);

/// How long dropping a worker waits for its thread.
const STOP_TIMEOUT: Duration = Duration::from_secs(1);

/// The threads on which a worker's blocking calls run.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pool {
    pub(crate) threads: usize,
    pub(crate) idle_timeout: Duration,
}

impl Pool {
    /// Wide, so that a few hung name lookups or mounts hold up nothing else.
    pub(super) const FOR_IO: Self = Self { threads: 128, idle_timeout: Duration::from_secs(10) };
}

/// A thread with a runtime of its own. Dropping this drops all its tasks.
pub(crate) struct Worker {
    pub(crate) runtime: Handle,
    stop: Option<oneshot::Sender<()>>,
    stopped: mpsc::Receiver<()>,
}

impl Worker {
    pub(crate) fn spawn(name: &str, pool: Pool) -> io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .thread_name(name)
            .max_blocking_threads(pool.threads)
            .thread_keep_alive(pool.idle_timeout)
            .build()?;
        let ((stop, told_to_stop), (has_stopped, stopped)) =
            (oneshot::channel(), mpsc::sync_channel(0));
        let worker = Self { runtime: runtime.handle().clone(), stop: Some(stop), stopped };
        std::thread::Builder::new().name(name.to_owned()).spawn(move || {
            let _ = runtime.block_on(told_to_stop);
            // Without waiting for blocking calls, which may be stuck for good.
            runtime.shutdown_background();
            drop(has_stopped);
        })?;
        Ok(worker)
    }
}

impl Drop for Worker {
    /// Waits, so that a running command is killed before the process can exit.
    fn drop(&mut self) {
        drop(self.stop.take());
        let _ = self.stopped.recv_timeout(STOP_TIMEOUT);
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

    #[cfg(feature = "cli")]
    pub(super) async fn finished(mut self) {
        let _ = (&mut self.0).await;
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.0.abort();
    }
}

#[cfg(all(test, feature = "cli"))]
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
