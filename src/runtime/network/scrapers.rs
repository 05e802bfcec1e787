//! One task for each scrape target.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

use crate::engine::Input;
use crate::model::OrderedMap;
use crate::runtime::feed::Feed;
use crate::runtime::inbox::Message;
use crate::runtime::schedule::Schedule;
use crate::runtime::tasks::Task;
use crate::source::net::HttpClient;
use crate::source::scrape::{Job, Scrape, Scraper, Target};

/// So many scrapes may begin before those under way have all had the thread again.
///
/// With more work than the thread can do, scrapes so begin late. Were they all to begin on time,
/// they would time out, and their targets would be blamed.
const STARTS_AT_ONCE: usize = 8;

/// The evaluator is told of a scrape that begins later than this.
const NOTABLE_DELAY: Duration = Duration::from_millis(100);

pub(super) struct Scrapers {
    feed: Feed,
    jobs: OrderedMap<String, RunningJob>,
    /// How many scrapers were ever started, which spreads their turns.
    started: u32,
    starts: Arc<Semaphore>,
}

struct RunningJob {
    shared: Arc<Shared>,
    scrapers: OrderedMap<Target, Task>,
}

/// What the scrapers of one job have in common.
struct Shared {
    /// Without its targets, or each scraper would keep the list of the day that it started.
    job: Arc<Job>,
    client: HttpClient,
    feed: Feed,
    starts: Arc<Semaphore>,
}

impl Scrapers {
    pub(super) fn new(feed: Feed) -> Self {
        let starts = Arc::new(Semaphore::new(STARTS_AT_ONCE));
        Self { feed, jobs: OrderedMap::default(), started: 0, starts }
    }

    pub(super) fn follow(&mut self, jobs: &[Arc<Job>]) {
        let mut old_jobs = std::mem::take(&mut self.jobs);
        for job in jobs {
            let old =
                old_jobs.swap_remove(&job.name).filter(|old| old.shared.job.scrapes_like(job));
            let running = self.run_job(job, old);
            self.jobs.insert(job.name.clone(), running);
        }
    }

    fn run_job(&mut self, job: &Job, old: Option<RunningJob>) -> RunningJob {
        let RunningJob { shared, scrapers: mut old_scrapers } = old.unwrap_or_else(|| RunningJob {
            shared: Arc::new(Shared {
                job: Arc::new(Job { targets: Vec::new(), leaving: 0, ..job.clone() }),
                client: HttpClient::new(job.client.clone()),
                feed: self.feed.clone(),
                starts: Arc::clone(&self.starts),
            }),
            scrapers: OrderedMap::default(),
        });
        let count = job.targets.len().try_into().unwrap_or(u32::MAX);
        let scraper = |target: &Target| {
            let task = old_scrapers.swap_remove(target).unwrap_or_else(|| {
                let index = self.started;
                self.started = index.wrapping_add(1);
                let name = format!("the scraping of {}", target.location);
                let (shared, target) = (Arc::clone(&shared), target.clone());
                Task::supervised(name, move || {
                    scrape(Arc::clone(&shared), target.clone(), (index, count))
                })
            });
            (target.clone(), task)
        };
        RunningJob { scrapers: job.targets.iter().map(scraper).collect(), shared }
    }

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        self.jobs.into_values().flat_map(|job| job.scrapers.into_values())
    }
}

/// `place` is its index, and the number of its job's targets.
async fn scrape(shared: Arc<Shared>, target: Target, place: (u32, u32)) {
    let Shared { job, client, feed, starts } = &*shared;
    let mut interest = feed.interest.clone();
    interest.mark_unchanged();
    let mut scraper = Scraper::new(job, &target, client.for_another_host());
    let mut schedule = Schedule::among(job.interval, feed.extent, place);
    // The first turns of all targets are close together, and so are bound to be late.
    let mut is_first = true;
    loop {
        let admission = async {
            let _permit = starts.acquire().await;
            tokio::task::yield_now().await;
        };
        let turn = tokio::select! {
            turn = schedule.next_after(admission) => turn,
            // New rules need not stay UNKNOWN for a whole interval.
            Ok(()) = interest.changed() => {
                (schedule, is_first) = (Schedule::among(job.interval, feed.extent, place), true);
                continue;
            }
        };
        let Some((at, delay)) = turn else { return };
        let wanted = Arc::clone(&interest.borrow_and_update());
        // Boxed, so that a target takes the memory of a request only while it is being scraped.
        Box::pin(async {
            let result = scraper.scrape(&wanted).await;
            if let Err(failure) = &result {
                tracing::debug!(job = job.name, "scraping {} failed: {failure}", target.location);
            }
            let scrape = Scrape { at: feed.clock.timestamp(at), took: at.elapsed(), result };
            feed.inbox
                .send(Input::Scraped { job: Arc::clone(job), target: target.clone(), scrape })
                .await;
            if !std::mem::take(&mut is_first) && delay > NOTABLE_DELAY {
                feed.inbox.post(Message::ScrapeDelayed(delay)).await;
            }
        })
        .await;
    }
}
