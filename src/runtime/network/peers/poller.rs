//! Polling the sample once each interval, and telling the engine.

use std::sync::Arc;

use futures_util::future::join_all;
use tokio::sync::watch;

use super::request::ask;
use super::sample::Sample;
use crate::engine::{Input, Peer};
use crate::model::OrderedMap;
use crate::output::peer::PeerReply;
use crate::runtime::clock::Clock;
use crate::runtime::feed::Feed;
use crate::runtime::schedule::Schedule;
use crate::source::net::{Endpoint, HttpClient};
use crate::source::scrape::{Job, Location};

const NO_SUMMARY: &str = "it has no summary: it lacks `fleet.peers`, or its evaluation has stopped";

struct Poller {
    clock: Clock,
    job: Arc<Job>,
    client: HttpClient,
    sample: Sample,
    /// The members of the latest poll.
    links: OrderedMap<Endpoint, Link>,
}

struct Link {
    client: HttpClient,
    /// The state that the log last told of.
    logged: Option<Result<(), String>>,
}

/// Of the jobs that `jobs` gives, only the targets may differ.
pub(super) async fn run(feed: Feed, mut jobs: watch::Receiver<Arc<Job>>) {
    let job = Arc::clone(&jobs.borrow());
    let mut schedule = Schedule::new(job.interval, feed.extent, 0);
    let (client, sample) = (HttpClient::new(job.client.clone()), Sample::new(feed.gate_id));
    let mut poller = Poller { clock: feed.clock, job, client, sample, links: Default::default() };
    jobs.mark_changed();
    while schedule.next().await.is_some() {
        if jobs.has_changed().unwrap_or(false) {
            poller.sample.list(endpoints(&jobs.borrow_and_update()));
        }
        feed.inbox.send(Input::PeersPolled(poller.poll().await)).await;
    }
}

fn endpoints(job: &Job) -> impl Iterator<Item = &Endpoint> {
    job.targets.iter().filter_map(|target| match &target.location {
        Location::Http(endpoint) => Some(endpoint),
        Location::File(_) | Location::Stdin => None,
    })
}

impl Poller {
    async fn poll(&mut self) -> Vec<Peer> {
        self.link_members();
        let requests = self.links.iter();
        let requests = requests.map(|(to, it)| ask(&it.client, to, self.job.timeout, self.clock));
        let replies = join_all(requests).await;
        for (endpoint, reply) in self.links.keys().zip(&replies) {
            if let Ok(reply) = reply {
                self.sample.identify(endpoint, reply.gate);
            }
        }
        // The replies may have shown that an address is this gate's, or a peer's second one.
        let members = self.sample.members();
        let polled = self.links.iter_mut().zip(replies);
        polled
            .filter(|((endpoint, _), _)| members.contains(endpoint))
            .map(|((endpoint, link), reply)| link.conclude(endpoint, reply))
            .collect()
    }

    fn link_members(&mut self) {
        let mut old = std::mem::take(&mut self.links);
        for endpoint in self.sample.members() {
            let new = || Link { client: self.client.for_another_host(), logged: None };
            let link = old.swap_remove(&endpoint).unwrap_or_else(new);
            self.links.insert(endpoint, link);
        }
    }
}

impl Link {
    /// Logs the peer's state if it has changed.
    fn conclude(&mut self, endpoint: &Endpoint, reply: Result<PeerReply, String>) -> Peer {
        let name = endpoint.authority();
        let summary = reply.and_then(|it| it.summary.ok_or_else(|| NO_SUMMARY.to_owned()));
        let state = summary.as_ref().map(drop).map_err(String::clone);
        if self.logged.as_ref() != Some(&state) {
            match &state {
                Ok(()) => tracing::info!(peer = name, "the peer {name} answers"),
                Err(why) => tracing::warn!(peer = name, "polling the peer {name} failed: {why}"),
            }
            self.logged = Some(state);
        }
        Peer { name: name.into(), summary: summary.map(Arc::new) }
    }
}
