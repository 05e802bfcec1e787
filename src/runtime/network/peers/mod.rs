//! The task that polls a gate's peers, kept in step with the configuration and with discovery.

mod poller;
mod request;
mod sample;

use std::sync::Arc;

use tokio::sync::watch;

use crate::runtime::feed::Feed;
use crate::runtime::tasks::Task;
use crate::source::scrape::Job;

pub(super) struct Peers {
    feed: Feed,
    running: Option<(watch::Sender<Arc<Job>>, Task)>,
}

impl Peers {
    pub(super) fn new(feed: Feed) -> Self {
        Self { feed, running: None }
    }

    /// A poller whose settings are unchanged goes on, and only gets the new addresses.
    pub(super) fn follow(&mut self, job: Option<&Arc<Job>>) {
        let old = self.running.take();
        self.running = job.map(|job| match old {
            Some((sender, task)) if sender.borrow().scrapes_like(job) => {
                sender.send_replace(Arc::clone(job));
                (sender, task)
            }
            _ => {
                let ((sender, jobs), feed) = (watch::channel(Arc::clone(job)), self.feed.clone());
                let start = move || poller::run(feed.clone(), jobs.clone());
                (sender, Task::supervised("the polling of peers".to_owned(), start))
            }
        });
    }
}
