//! One task for each source that is read within this process, once per evaluation interval.

use std::sync::Arc;
use std::time::Duration;

use super::feed::{Embedding, Feed};
use super::schedule::{Extent, Schedule};
use super::tasks::Task;
use crate::config::Config;
use crate::engine::{Input, Origin};
use crate::model::{Interest, OrderedMap, Timestamp};
use crate::source::local::{self, Collector, Resources};
use crate::source::{Batch, inprocess};

/// Takes one reading. It may block.
type Collect = Box<dyn FnMut(&Arc<Interest>, Timestamp) -> Result<Batch, String> + Send>;

pub(super) struct Collectors {
    feed: Feed,
    embedding: Option<Embedding>,
    /// What the running tasks were started with.
    settings: Option<(Resources, Duration)>,
    running: OrderedMap<Origin, Task>,
}

impl Collectors {
    pub(super) fn new(feed: Feed, embedding: Option<Embedding>) -> Self {
        Self { feed, embedding, settings: None, running: OrderedMap::default() }
    }

    pub(super) fn follow(&mut self, config: &Config) {
        let settings = Some((config.resources.clone(), config.plan.evaluation_interval));
        let mut old = std::mem::take(&mut self.running);
        if std::mem::replace(&mut self.settings, settings) != self.settings {
            old.clear();
        }
        for origin in config.plan.origins() {
            let task = old.swap_remove(&origin).unwrap_or_else(|| self.start(origin, config));
            self.running.insert(origin, task);
        }
    }

    fn start(&self, origin: Origin, config: &Config) -> Task {
        let (feed, embedding) = (self.feed.clone(), self.embedding.clone());
        let (resources, interval) = (config.resources.clone(), config.plan.evaluation_interval);
        Task::supervised(format!("the reading of {origin}"), move || {
            let collect: Collect = match (origin, embedding.clone()) {
                (Origin::Recorder, Some(it)) => {
                    Box::new(move |interest, at| Ok(it.registry.collect(interest, at)))
                }
                (Origin::Reader(index), Some(it)) => {
                    Box::new(move |interest, _| inprocess::read(&*it.readers[index], interest))
                }
                _ => {
                    let mut collector = Collector::new(resources.clone());
                    Box::new(move |interest, at| Ok(collector.collect(interest, at)))
                }
            };
            run(feed.clone(), origin, interval, collect)
        })
    }

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        self.running.into_values()
    }
}

/// A reading that hangs is waited for, and not joined by others: its series just go stale.
async fn run(feed: Feed, origin: Origin, interval: Duration, mut collect: Collect) {
    let extent = match feed.extent {
        Extent::For(length) if local::needs_two_readings(&feed.interest.borrow()) => {
            Extent::For(length.max(local::MIN_CPU_SPAN))
        }
        extent => extent,
    };
    let mut schedule = Schedule::new(interval, extent, 0);
    while let Some(at) = schedule.next().await {
        let (at, interest) = (feed.clock.timestamp(at), Arc::clone(&feed.interest.borrow()));
        let reading = tokio::task::spawn_blocking(move || (collect(&interest, at), collect));
        let result;
        (result, collect) = match reading.await.map_err(tokio::task::JoinError::try_into_panic) {
            Ok(done) => done,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            Err(Err(_shutting_down)) => return,
        };
        feed.inbox.send(Input::Collected { origin, result, at }).await;
    }
}
