//! The sources that need the HTTP client: discovery, scrapes, remote queries and peers.

mod discoveries;
mod peers;
mod queries;
mod scrapers;

use std::sync::Arc;

use discoveries::Discoveries;
use peers::Peers;
use queries::Queries;
use scrapers::Scrapers;

use super::feed::Feed;
use super::tasks::Task;
use crate::config::Config;
use crate::engine::{Input, Plan};
use crate::model::Complaint;
use crate::source::scrape::Job;

pub(super) struct Network {
    feed: Feed,
    discoveries: Discoveries,
    /// As configured, and with what was discovered as far as the engine has been told.
    jobs: Vec<(Arc<Job>, Arc<Job>)>,
    /// `fleet.peers` as configured, and with what was discovered.
    peer_job: Option<(Arc<Job>, Arc<Job>)>,
    peers: Peers,
    scrapers: Scrapers,
    queries: Queries,
}

impl Network {
    pub(super) fn new(feed: Feed) -> Self {
        Self {
            feed: feed.clone(),
            discoveries: Discoveries::default(),
            jobs: Vec::new(),
            peer_job: None,
            peers: Peers::new(feed.clone()),
            scrapers: Scrapers::new(feed.clone()),
            queries: Queries::new(feed),
        }
    }

    /// Whether the targets that have been discovered are within the limits of `config`.
    pub(super) fn check_reload(&self, config: &Config) -> Result<(), Complaint> {
        self.discoveries.check_reload(config)
    }

    /// Starts the discoveries of `config`, and gives its plan with the targets known so far.
    pub(super) fn resolve(&mut self, config: &Config) -> Plan {
        self.discoveries.follow(config);
        let now = self.feed.clock.now().monotonic;
        let mut resolve = |job: &Arc<Job>| (Arc::clone(job), self.discoveries.resolve(job, now));
        self.jobs = config.plan.jobs.iter().map(&mut resolve).collect();
        self.peer_job = config.peers.as_ref().map(resolve);
        Plan { jobs: self.resolved_jobs(), ..config.plan.clone() }
    }

    /// Starts and stops the scrapes, queries and polls of the plan that was last resolved.
    pub(super) fn follow(&mut self, plan: &Plan) {
        self.scrapers.follow(&self.resolved_jobs());
        self.queries.follow(plan);
        self.peers.follow(self.peer_job.as_ref().map(|(_, resolved)| resolved));
    }

    fn resolved_jobs(&self) -> Vec<Arc<Job>> {
        self.jobs.iter().map(|(_, resolved)| Arc::clone(resolved)).collect()
    }

    /// Ends when a discovery has found something new or a grace time has run out, for
    /// [`Self::announce`] to pass on.
    pub(super) async fn news(&self) {
        let changed = self.discoveries.changed.notified();
        match self.discoveries.next_grace_end() {
            Some(end) => drop(
                tokio::time::timeout(end.since(self.feed.clock.now().monotonic), changed).await,
            ),
            None => changed.await,
        }
    }

    /// Tells the engine what is known now. [`Self::follow`] then has it scraped.
    pub(super) async fn announce(&mut self) {
        let now = self.feed.clock.now();
        self.discoveries.accept_lists();
        for (configured, resolved) in &mut self.jobs {
            let current = self.discoveries.resolve(configured, now.monotonic);
            if current != *resolved {
                *resolved = Arc::clone(&current);
                self.feed.inbox.send(Input::Discovered(current)).await;
            }
        }
        if let Some((configured, resolved)) = &mut self.peer_job {
            *resolved = self.discoveries.resolve(configured, now.monotonic);
        }
        self.feed.components.set("discovery", self.discoveries.status(now));
    }

    /// Whether every discovery has been tried.
    pub(super) fn is_discovered(&self) -> bool {
        self.jobs.iter().all(|(_, job)| !job.awaits_discovery())
    }

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        self.scrapers.into_tasks().chain(self.queries.into_tasks())
    }
}
