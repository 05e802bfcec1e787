//! One task for each source, kept in step with the configuration.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};

use super::clock::Clock;
use super::schedule::{Extent, Schedule};
use super::tasks::Task;
use crate::config::Config;
use crate::engine::Input;
use crate::model::{Interest, OrderedMap};
use crate::source::local::{self, Collector, Resources};
use crate::source::net::HttpClient;
use crate::source::scrape::{Job, Scrape, Scraper, Target};

pub(super) struct Sources {
    interest: watch::Sender<Arc<Interest>>,
    feed: Feed,
    jobs: OrderedMap<String, RunningJob>,
    local: Option<((Resources, Duration), Task)>,
    /// How many scrapers were ever started, which spreads their turns.
    started: u32,
}

struct RunningJob {
    job: Arc<Job>,
    client: HttpClient,
    scrapers: OrderedMap<Target, Task>,
}

/// What every source's task needs.
#[derive(Clone)]
struct Feed {
    clock: Clock,
    inputs: mpsc::Sender<Input>,
    interest: watch::Receiver<Arc<Interest>>,
    extent: Extent,
}

impl Sources {
    pub(super) fn new(clock: Clock, inputs: mpsc::Sender<Input>, extent: Extent) -> Self {
        let (interest, receiver) = watch::channel(Arc::default());
        let feed = Feed { clock, inputs, interest: receiver, extent };
        Self { interest, feed, jobs: OrderedMap::default(), local: None, started: 0 }
    }

    /// Starts and stops tasks. Those whose settings are unchanged go on undisturbed.
    pub(super) fn follow(&mut self, config: &Config) {
        let interest = config.plan.interest();
        let wants_local = local::is_wanted(&interest);
        if **self.interest.borrow() != interest {
            self.interest.send_replace(Arc::new(interest));
        }
        self.feed.interest.mark_unchanged();

        let mut old_jobs = std::mem::take(&mut self.jobs);
        for job in &config.plan.jobs {
            let old = old_jobs.swap_remove(&job.name).filter(|old| old.job.scrapes_like(job));
            let running = self.run_job(job, old);
            self.jobs.insert(job.name.clone(), running);
        }

        let settings = (config.resources.clone(), config.plan.evaluation_interval);
        let kept = self.local.take().filter(|(old, _)| *old == settings);
        self.local = wants_local.then(|| {
            kept.unwrap_or_else(|| {
                let (feed, (resources, interval)) = (self.feed.clone(), settings.clone());
                let collect = move || feed.clone().collect(resources.clone(), interval);
                (settings, Task::supervised("the collection of resources".to_owned(), collect))
            })
        });
    }

    fn run_job(&mut self, job: &Arc<Job>, old: Option<RunningJob>) -> RunningJob {
        let (client, mut old_scrapers) = match old {
            Some(old) => (old.client, old.scrapers),
            None => (HttpClient::new(job.client.clone()), OrderedMap::default()),
        };
        let scraper = |target: &Target| {
            let task = old_scrapers.swap_remove(target).unwrap_or_else(|| {
                let index = self.started;
                self.started = index.wrapping_add(1);
                let name = format!("the scraping of {}", target.location);
                let (feed, job, target, client) =
                    (self.feed.clone(), Arc::clone(job), target.clone(), client.clone());
                Task::supervised(name, move || {
                    feed.clone().scrape(Arc::clone(&job), target.clone(), client.clone(), index)
                })
            });
            (target.clone(), task)
        };
        RunningJob {
            scrapers: job.targets.iter().map(scraper).collect(),
            job: Arc::clone(job),
            client,
        }
    }

    /// Waits for every source to reach the end of its extent.
    pub(super) async fn finished(self) {
        let scrapers = self.jobs.into_values().flat_map(|job| job.scrapers.into_values());
        for task in scrapers.chain(self.local.map(|(_, task)| task)) {
            task.finished().await;
        }
    }
}

impl Feed {
    async fn scrape(mut self, job: Arc<Job>, target: Target, client: HttpClient, index: u32) {
        let mut scraper = Scraper::new(&job, &target, client);
        let mut schedule = Schedule::new(job.interval, self.extent, index);
        loop {
            let turn = tokio::select! {
                turn = schedule.next() => turn,
                // New rules need not stay UNKNOWN for a whole interval.
                Ok(()) = self.interest.changed() => {
                    schedule = Schedule::new(job.interval, self.extent, index);
                    continue;
                }
            };
            let Some(at) = turn else { return };
            let interest = Arc::clone(&self.interest.borrow_and_update());
            let result = scraper.scrape(&interest).await;
            if let Err(failure) = &result {
                tracing::debug!(job = job.name, "scraping {} failed: {failure}", target.location);
            }
            let scrape = Scrape { at: self.clock.timestamp(at), took: at.elapsed(), result };
            let input = Input::Scraped { job: Arc::clone(&job), target: target.clone(), scrape };
            if self.inputs.send(input).await.is_err() {
                return;
            }
        }
    }

    async fn collect(self, resources: Resources, interval: Duration) {
        let extent = match self.extent {
            Extent::For(length) if local::needs_two_readings(&self.interest.borrow()) => {
                Extent::For(length.max(local::MIN_CPU_SPAN))
            }
            extent => extent,
        };
        let mut schedule = Schedule::new(interval, extent, 0);
        let mut collector = Collector::new(resources);
        while let Some(at) = schedule.next().await {
            let (at, interest) = (self.clock.timestamp(at), Arc::clone(&self.interest.borrow()));
            let collected =
                tokio::task::spawn_blocking(move || (collector.collect(&interest, at), collector));
            let batch;
            (batch, collector) =
                match collected.await.map_err(tokio::task::JoinError::try_into_panic) {
                    Ok(collected) => collected,
                    Err(Ok(panic)) => std::panic::resume_unwind(panic),
                    Err(Err(_shutting_down)) => return,
                };
            if self.inputs.send(Input::Collected { batch, at }).await.is_err() {
                return;
            }
        }
    }
}
