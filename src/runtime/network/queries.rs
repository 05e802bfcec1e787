//! One task for each remote query.

use std::sync::Arc;

use crate::engine::{Input, Plan};
use crate::model::OrderedMap;
use crate::runtime::feed::Feed;
use crate::runtime::schedule::Schedule;
use crate::runtime::tasks::Task;
use crate::source::net::HttpClient;
use crate::source::remote::Server;

pub(super) struct Queries {
    feed: Feed,
    server: Option<(Arc<Server>, HttpClient)>,
    /// By the query's text, so that rules that ask the same share one.
    running: OrderedMap<String, Task>,
}

impl Queries {
    pub(super) fn new(feed: Feed) -> Self {
        Self { feed, server: None, running: OrderedMap::default() }
    }

    pub(super) fn follow(&mut self, plan: &Plan) {
        let mut old = std::mem::take(&mut self.running);
        if self.server.as_ref().map(|(server, _)| server) != plan.prometheus.as_ref() {
            self.server = plan
                .prometheus
                .clone()
                .map(|server| (Arc::clone(&server), HttpClient::new(server.client.clone())));
            old.clear();
        }
        let Some((server, client)) = &self.server else { return };
        for (index, query) in (0..).zip(plan.remote_queries()) {
            let start = || {
                let task = (
                    self.feed.clone(),
                    Arc::clone(server),
                    client.clone(),
                    query.to_owned(),
                    index,
                );
                Task::supervised("a remote query".to_owned(), move || ask(task.clone()))
            };
            self.running
                .entry(query.to_owned())
                .or_insert_with(|| old.swap_remove(query).unwrap_or_else(start));
        }
    }

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        self.running.into_values()
    }
}

async fn ask((feed, server, client, query, index): (Feed, Arc<Server>, HttpClient, String, u32)) {
    let mut schedule = Schedule::new(server.interval, feed.extent, index);
    while let Some(at) = schedule.next().await {
        let answer = server.query(&client, &query).await;
        feed.inbox
            .send(Input::Answered { query: query.clone(), at: feed.clock.timestamp(at), answer })
            .await;
    }
}
