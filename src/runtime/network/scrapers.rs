//! One task for each scrape target.

use std::sync::Arc;

use crate::engine::Input;
use crate::model::OrderedMap;
use crate::runtime::feed::Feed;
use crate::runtime::schedule::Schedule;
use crate::runtime::tasks::Task;
use crate::source::net::HttpClient;
use crate::source::scrape::{Job, Scrape, Scraper, Target};

pub(super) struct Scrapers {
    feed: Feed,
    jobs: OrderedMap<String, RunningJob>,
    /// How many scrapers were ever started, which spreads their turns.
    started: u32,
}

struct RunningJob {
    job: Arc<Job>,
    client: HttpClient,
    scrapers: OrderedMap<Target, Task>,
}

impl Scrapers {
    pub(super) fn new(feed: Feed) -> Self {
        Self { feed, jobs: OrderedMap::default(), started: 0 }
    }

    pub(super) fn follow(&mut self, jobs: &[Arc<Job>]) {
        self.feed.interest.mark_unchanged();
        let mut old_jobs = std::mem::take(&mut self.jobs);
        for job in jobs {
            let old = old_jobs.swap_remove(&job.name).filter(|old| old.job.scrapes_like(job));
            let running = self.run_job(job, old);
            self.jobs.insert(job.name.clone(), running);
        }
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
                    (self.feed.clone(), Arc::clone(job), target.clone(), client.for_another_host());
                Task::supervised(name, move || {
                    scrape(feed.clone(), Arc::clone(&job), target.clone(), client.clone(), index)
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

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        self.jobs.into_values().flat_map(|job| job.scrapers.into_values())
    }
}

async fn scrape(mut feed: Feed, job: Arc<Job>, target: Target, client: HttpClient, index: u32) {
    let mut scraper = Scraper::new(&job, &target, client);
    let mut schedule = Schedule::new(job.interval, feed.extent, index);
    loop {
        let turn = tokio::select! {
            turn = schedule.next() => turn,
            // New rules need not stay UNKNOWN for a whole interval.
            Ok(()) = feed.interest.changed() => {
                schedule = Schedule::new(job.interval, feed.extent, index);
                continue;
            }
        };
        let Some(at) = turn else { return };
        let interest = Arc::clone(&feed.interest.borrow_and_update());
        let result = scraper.scrape(&interest).await;
        if let Err(failure) = &result {
            tracing::debug!(job = job.name, "scraping {} failed: {failure}", target.location);
        }
        let scrape = Scrape { at: feed.clock.timestamp(at), took: at.elapsed(), result };
        feed.inbox
            .send(Input::Scraped { job: Arc::clone(&job), target: target.clone(), scrape })
            .await;
    }
}
