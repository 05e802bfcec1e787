//! One task for each source, kept in step with the configuration.

use std::sync::Arc;

use tokio::sync::watch;

use super::checks::Checks;
use super::clock::Clock;
use super::collectors::Collectors;
use super::feed::{Embedding, Feed};
use super::inbox::Inbox;
use super::network::Network;
use super::schedule::Extent;
use crate::config::Config;
use crate::model::Interest;
use crate::output::Components;
use crate::output::peer::GateId;

pub(super) struct Sources {
    interest: watch::Sender<Arc<Interest>>,
    pub(super) gate_id: GateId,
    pub(super) network: Network,
    collectors: Collectors,
    pub(super) checks: Checks,
}

impl Sources {
    pub(super) fn new(
        clock: Clock,
        inbox: Inbox,
        extent: Extent,
        components: Components,
        embedding: Option<Embedding>,
    ) -> Self {
        let (interest, receiver) = watch::channel(Arc::default());
        let executors = embedding.as_ref().and_then(|embedding| embedding.executors.clone());
        let gate_id = GateId::random();
        let feed =
            Feed { clock, inbox: inbox.clone(), interest: receiver, extent, components, gate_id };
        Self {
            interest,
            gate_id,
            network: Network::new(feed.clone()),
            collectors: Collectors::new(feed, embedding),
            checks: Checks::new(clock, inbox, extent, executors),
        }
    }

    /// Starts and stops tasks. Those whose settings are unchanged go on undisturbed.
    pub(super) fn follow(&mut self, config: &Config) {
        let interest = config.plan.interest();
        if **self.interest.borrow() != interest {
            self.interest.send_replace(Arc::new(interest));
        }
        self.network.follow(&config.plan);
        self.collectors.follow(config);
        self.checks.follow(&config.plan.checks);
    }

    /// Waits for every source to reach the end of its extent.
    pub(super) async fn finished(self) {
        let tasks = self
            .network
            .into_tasks()
            .chain(self.collectors.into_tasks())
            .chain(self.checks.into_tasks());
        for task in tasks.collect::<Vec<_>>() {
            task.finished().await;
        }
    }
}
