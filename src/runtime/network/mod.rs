//! The sources that need the HTTP client: discovery, scrapes and remote queries.

mod discoveries;
mod queries;
mod scrapers;

use std::sync::Arc;

use discoveries::Discoveries;
use queries::Queries;
use scrapers::Scrapers;

use super::inbox::Inbox;
use super::sources::Feed;
use super::tasks::Task;
use crate::engine::{Input, Plan};
use crate::source::scrape::Job;

pub(super) struct Network {
    inbox: Inbox,
    discoveries: Discoveries,
    /// As configured, and with what was discovered as far as the engine has been told.
    jobs: Vec<(Arc<Job>, Arc<Job>)>,
    scrapers: Scrapers,
    queries: Queries,
}

impl Network {
    pub(super) fn new(feed: Feed) -> Self {
        Self {
            inbox: feed.inbox.clone(),
            discoveries: Discoveries::default(),
            jobs: Vec::new(),
            scrapers: Scrapers::new(feed.clone()),
            queries: Queries::new(feed),
        }
    }

    /// Starts the discoveries of `plan`, and gives it back with the targets known so far.
    pub(super) fn resolve(&mut self, plan: &Plan) -> Plan {
        self.discoveries.follow(&plan.jobs);
        self.jobs =
            plan.jobs.iter().map(|job| (Arc::clone(job), self.discoveries.resolve(job))).collect();
        Plan { jobs: self.resolved_jobs(), ..plan.clone() }
    }

    /// Starts and stops the scrapes and queries of the plan that was last resolved.
    pub(super) fn follow(&mut self, plan: &Plan) {
        self.scrapers.follow(&self.resolved_jobs());
        self.queries.follow(plan);
    }

    fn resolved_jobs(&self) -> Vec<Arc<Job>> {
        self.jobs.iter().map(|(_, resolved)| Arc::clone(resolved)).collect()
    }

    /// Ends when a discovery has found something new, for [`Self::announce`] to pass on.
    pub(super) async fn news(&self) {
        self.discoveries.changed.notified().await;
    }

    /// Tells the engine what is known now. [`Self::follow`] then has it scraped.
    pub(super) async fn announce(&mut self) {
        for (configured, resolved) in &mut self.jobs {
            let current = self.discoveries.resolve(configured);
            if current != *resolved {
                *resolved = Arc::clone(&current);
                self.inbox.send(Input::Discovered(current)).await;
            }
        }
        self.inbox
            .send(Input::Remarked { topic: "discovery", remark: self.discoveries.remark() })
            .await;
    }

    /// Whether every discovery has been tried.
    pub(super) fn is_discovered(&self) -> bool {
        self.jobs.iter().all(|(_, job)| !job.awaits_discovery())
    }

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        self.scrapers.into_tasks().chain(self.queries.into_tasks())
    }
}
