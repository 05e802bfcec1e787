//! Scheduling checks, and sharing one run among all who ask for it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::clock::Clock;
use super::inbox::Inbox;
use super::schedule::Extent;
use super::tasks::Task;
use crate::engine::{Input, Warmup};
use crate::model::{Cause, OrderedMap, Probe, Status};
use crate::source::check::{Check, CheckRun, Executors, Kind, Leases, Performer, Timing};

/// Beyond a check's timeout, how long a caller waits for its result to reach a report.
const PUBLISHING_GRACE: Duration = Duration::from_secs(1);
const RETRY_DELAY: Duration = Duration::from_millis(250);

/// The tasks of all checks.
pub(super) struct Checks {
    pub(super) board: Board,
    context: Context,
    running: OrderedMap<String, (Arc<Slot>, Task)>,
}

/// Lets anyone ask for runs, from any thread.
#[derive(Clone)]
pub(super) struct Board {
    slots: watch::Sender<Arc<[Arc<Slot>]>>,
    pub(super) leases: Leases,
}

/// What every check's task needs.
#[derive(Clone)]
struct Context {
    clock: Clock,
    inbox: Inbox,
    extent: Extent,
    leases: Leases,
    executors: Option<Executors>,
}

/// Where a check's task meets those who wait for it.
struct Slot {
    check: watch::Sender<Arc<Check>>,
    progress: watch::Sender<Progress>,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    /// Someone waits for the run that is under way, or else for the next.
    is_wanted: bool,
    runs: u64,
    last: Option<(Instant, Status)>,
}

impl Checks {
    pub(super) fn new(
        clock: Clock,
        inbox: Inbox,
        extent: Extent,
        executors: Option<Executors>,
    ) -> Self {
        let leases = Leases::default();
        let board = Board { slots: watch::Sender::default(), leases: leases.clone() };
        Self {
            board,
            context: Context { clock, inbox, extent, leases, executors },
            running: OrderedMap::default(),
        }
    }

    /// Makes the leases and slots known, which needs no runtime. [`Self::follow`] starts the tasks.
    pub(super) fn announce(&self, checks: &[Arc<Check>]) {
        let leaves = checks.iter().flat_map(|check| check.kind.leaves());
        self.board.leases.keep(leaves.filter_map(|leaf| match leaf {
            Kind::Heartbeat { name, .. } => Some(name.as_str()),
            _ => None,
        }));
        let old = Arc::clone(&self.board.slots.borrow());
        let slot = |check: &Arc<Check>| {
            // A check that still does the same keeps its task, and so any run that is stuck.
            let kept = old
                .iter()
                .find(|slot| slot.check().key == check.key && slot.check().kind == check.kind);
            if kept.is_none_or(|slot| slot.check() != *check) {
                tracing::info!(check = check.name, "check {check}");
            }
            let new = || {
                Arc::new(Slot {
                    check: watch::Sender::new(Arc::clone(check)),
                    progress: watch::Sender::default(),
                })
            };
            let slot = kept.cloned().unwrap_or_else(new);
            slot.check
                .send_if_modified(|known| std::mem::replace(known, Arc::clone(check)) != *check);
            slot
        };
        self.board.slots.send_replace(checks.iter().map(slot).collect());
    }

    pub(super) fn follow(&mut self, checks: &[Arc<Check>]) {
        self.announce(checks);
        let mut old = std::mem::take(&mut self.running);
        for slot in self.board.slots().iter() {
            let key = slot.check().key.clone();
            let running = old
                .swap_remove(&key)
                .filter(|(known, _)| Arc::ptr_eq(known, slot))
                .unwrap_or_else(|| {
                    let (context, own) = (self.context.clone(), Arc::clone(slot));
                    (
                        Arc::clone(slot),
                        Task::supervised(format!("the check {key}"), move || {
                            context.clone().run(Arc::clone(&own))
                        }),
                    )
                });
            self.running.insert(key, running);
        }
    }

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        self.running.into_values().map(|(_, task)| task)
    }
}

impl Board {
    fn slots(&self) -> Arc<[Arc<Slot>]> {
        Arc::clone(&self.slots.borrow())
    }

    async fn run_where(&self, is_chosen: impl Fn(&Slot, &Check) -> bool) {
        let slots = self.slots();
        join_all(slots.iter().filter(|slot| is_chosen(slot, &slot.check())).map(|slot| slot.run()))
            .await;
    }

    /// See [`Backend::refresh`](crate::output::Backend::refresh).
    pub(super) async fn refresh(&self, probe: Probe, names: &[String]) {
        self.run_where(|slot, check| {
            let is_due = match check.timing {
                _ if probe == Probe::Smoketest => true,
                _ if check.is_only_smoketest() => false,
                Timing::Background(_) => false,
                Timing::Cached(ttl) => {
                    slot.progress.borrow().last.is_none_or(|(ended, _)| ended.elapsed() >= ttl)
                }
                Timing::OnDemand => true,
            };
            is_due
                && probe.counts(&check.role.probes)
                && (names.is_empty() || names.contains(&check.name))
        })
        .await;
    }

    /// Has a heartbeat's own check look at its lease now, if that would change its result.
    pub(super) async fn notice_renewal(&self, heartbeat: &str, status: Status) {
        self.run_where(|slot, check| {
            matches!(&check.kind, Kind::Heartbeat { name, .. } if name == heartbeat)
                && slot.progress.borrow().last.is_none_or(|(_, last)| last != status)
        })
        .await;
    }

    /// Has each smoketest pass `runs` times, unless time runs out first.
    pub(super) async fn warm_up(self, Warmup { runs, timeout: limit }: Warmup, inbox: Inbox) {
        let warm = async |slot: &Arc<Slot>| {
            for _ in 0..runs {
                while !matches!(slot.run().await, Some(Status::Up | Status::Degraded)) {
                    sleep(RETRY_DELAY).await;
                }
            }
        };
        let slots = self.slots();
        let smoketests =
            slots.iter().filter(|slot| Probe::Smoketest.counts(&slot.check().role.probes));
        match timeout(limit, join_all(smoketests.map(warm))).await {
            Ok(_) => tracing::info!("warmed up: each smoketest has passed {runs} times"),
            Err(_) => tracing::warn!(
                "`warmup.timeout` ran out before each smoketest had passed {runs} times"
            ),
        }
        inbox.send(Input::WarmedUp).await;
    }
}

impl Slot {
    fn check(&self) -> Arc<Check> {
        Arc::clone(&self.check.borrow())
    }

    /// Joins the run that is under way, or starts one, and gives its status once it is published.
    async fn run(&self) -> Option<Status> {
        let (mut progress, mut seen) = (self.progress.subscribe(), 0);
        self.progress.send_if_modified(|progress| {
            seen = progress.runs;
            !std::mem::replace(&mut progress.is_wanted, true)
        });
        // The limit matters only if a reload takes the check away meanwhile.
        let finished = timeout(
            self.check().timeout + PUBLISHING_GRACE,
            progress.wait_for(|it| it.runs > seen),
        );
        finished.await.ok()?.ok()?.last.map(|(_, status)| status)
    }
}

impl Context {
    async fn run(self, slot: Arc<Slot>) {
        let mut executors = self.executors.clone();
        if let Some(executors) =
            executors.as_mut().filter(|_| Probe::Live.counts(&slot.check().role.probes))
        {
            // Dependencies that hang can fill the pool, and liveness must not wait behind them.
            executors.blocking = tokio::runtime::Handle::current();
        }
        let mut performer = Performer::new(&slot.check().kind, &self.leases, executors.as_ref());
        let mut has_verdict = false;
        let (mut settings, mut progress) = (slot.check.subscribe(), slot.progress.subscribe());
        let end = if let Extent::For(length) = self.extent {
            Some(Instant::now() + length)
        } else {
            None
        };
        let mut last_ended: Option<Instant> = None;
        loop {
            let check = Arc::clone(&settings.borrow_and_update());
            let due = match (last_ended, check.timing) {
                (Some(ended), _) if end.is_some_and(|end| ended >= end) => return,
                (None, _) => (!check.is_only_smoketest()).then(Instant::now),
                (Some(ended), Timing::Background(interval)) => Some(ended + interval),
                // It may be holding the start, and then no probe need ever ask for it.
                (Some(ended), _) if !has_verdict && !check.is_only_smoketest() => {
                    Some(ended + RETRY_DELAY)
                }
                (Some(_), Timing::Cached(_) | Timing::OnDemand) => None,
            };
            let due = due.into_iter().chain(end).min();
            tokio::select! {
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
                () = async { drop(progress.wait_for(|it| it.is_wanted).await) } => {}
                _ = settings.changed() => continue,
            }

            let began = Instant::now();
            let outcome = performer.run(check.timeout).await;
            let (status, took, ended) = (outcome.status, began.elapsed(), Instant::now());
            tracing::debug!(
                check = check.name,
                status = status.as_str(),
                "check {} is {status} after {took:.1?}",
                check.name
            );
            let runs = progress.borrow().runs + 1;
            has_verdict |= outcome.cause != Some(Cause::Pending)
                && (status != Status::Down || runs >= check.fail_after.into());
            let input =
                Input::Checked { check, run: CheckRun { ended: self.clock.now(), took, outcome } };
            self.inbox.send(input).await;
            // Whoever is woken next reads the report at once.
            if progress.borrow().is_wanted || !matches!(slot.check().timing, Timing::Background(_))
            {
                self.inbox.published().await;
            }
            slot.progress.send_modify(|it| {
                *it = Progress { is_wanted: false, runs, last: Some((ended, status)) }
            });
            last_ended = Some(ended);
        }
    }
}
