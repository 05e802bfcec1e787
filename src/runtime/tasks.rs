//! Threads and tasks that end with their owner.

use std::io;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::runtime::{Handle, Runtime};
use tokio::sync::{Notify, oneshot};
use tokio::task::JoinHandle;

const RESTART_DELAY: Duration = Duration::from_secs(1);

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

/// Dropping this tells something to stop, and waits a while for it to have stopped.
pub(crate) struct Stopper {
    stop: Option<oneshot::Sender<()>>,
    stopped: mpsc::Receiver<()>,
    pub(crate) patience: Duration,
}

/// The other end of a [`Stopper`]. Dropping it says that the stop is complete.
pub(super) struct StopSignal {
    told: oneshot::Receiver<()>,
    _has_stopped: mpsc::SyncSender<()>,
}

impl Stopper {
    pub(super) fn new(patience: Duration) -> (Self, StopSignal) {
        let ((stop, told), (has_stopped, stopped)) = (oneshot::channel(), mpsc::sync_channel(0));
        (
            Self { stop: Some(stop), stopped, patience },
            StopSignal { told, _has_stopped: has_stopped },
        )
    }
}

impl StopSignal {
    pub(super) async fn wait(&mut self) {
        let _ = (&mut self.told).await;
    }
}

impl Drop for Stopper {
    fn drop(&mut self) {
        drop(self.stop.take());
        let _ = self.stopped.recv_timeout(self.patience);
    }
}

/// Starts a thread with a runtime of its own. Stopping it drops all its tasks, which kills any
/// command that they run.
pub(crate) fn spawn_worker(name: &str, pool: Pool) -> io::Result<(Handle, Stopper)> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .thread_name(name)
        .max_blocking_threads(pool.threads)
        .thread_keep_alive(pool.idle_timeout)
        .build()?;
    let (handle, (stopper, mut signal)) =
        (runtime.handle().clone(), Stopper::new(Duration::from_secs(1)));
    let runtime = Worker(Some(runtime));
    std::thread::Builder::new().name(name.to_owned()).spawn(move || {
        runtime.0.iter().for_each(|runtime| runtime.block_on(signal.wait()));
        drop(runtime);
    })?;
    Ok((handle, stopper))
}

/// A runtime that ends without waiting for its blocking calls, which may be stuck for good. Unlike
/// a bare one, it may be dropped within another runtime, as it is if its thread cannot start.
struct Worker(Option<Runtime>);

impl Drop for Worker {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// A task that is aborted when this is dropped.
pub(super) struct Task(Option<JoinHandle<()>>);

impl Task {
    /// Runs `start()` to its end, and again whenever it panics.
    pub(super) fn supervised<F>(name: String, start: impl Fn() -> F + Send + 'static) -> Self
    where
        F: Future<Output = ()> + Send,
    {
        Self(Some(tokio::spawn(async move {
            while AssertUnwindSafe(start()).catch_unwind().await.is_err() {
                tracing::error!("{name} crashed and is started again; please report this bug");
                tokio::time::sleep(RESTART_DELAY).await;
            }
        })))
    }

    /// Lets it run for as long as its runtime does.
    pub(super) fn detach(mut self) {
        self.0 = None;
    }

    pub(super) async fn finished(mut self) {
        if let Some(task) = &mut self.0 {
            let _ = task.await;
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.0.iter().for_each(JoinHandle::abort);
    }
}

/// The tasks that cannot be started again, as their state dies with them.
#[derive(Clone, Default)]
pub(super) struct Vitals(Arc<Notify>);

impl Vitals {
    /// `task` may end, but a panic in it ends [`Self::until_crash`].
    pub(super) fn guard<F: Future<Output = ()>>(
        &self,
        name: &'static str,
        task: F,
    ) -> impl Future<Output = ()> + use<F> {
        let crashed = Arc::clone(&self.0);
        AssertUnwindSafe(task).catch_unwind().map(move |outcome| {
            if outcome.is_err() {
                tracing::error!(
                    "{name} crashed, so every probe fails; restart healthgate, and please report this bug"
                );
                crashed.notify_one();
            }
        })
    }

    /// Runs `work`, and drops it once a guarded task has crashed.
    pub(super) async fn until_crash(self, work: impl Future<Output = ()>) {
        tokio::select! {
            () = self.0.notified() => {}
            () = work => {}
        }
    }
}

#[cfg(test)]
mod tests {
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

    #[tokio::test(start_paused = true)]
    async fn a_vital_task_may_end_but_its_panic_stops_the_work() {
        let vitals = Vitals::default();
        let work = || {
            let work = vitals.clone().until_crash(std::future::pending());
            tokio::time::timeout(Duration::from_secs(60), work)
        };
        vitals.guard("test", async {}).await;
        assert!(work().await.is_err());
        vitals.guard("test", async { panic!("a deliberate crash") }).await;
        assert!(work().await.is_ok());
    }
}
