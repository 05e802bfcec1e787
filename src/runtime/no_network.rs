//! Takes the place of `network` in a build without the HTTP client, where loading has already
//! refused everything that would need one.

use super::feed::Feed;
use super::tasks::Task;
use crate::config::Config;
use crate::engine::Plan;
use crate::model::Complaint;

pub(super) struct Network;

impl Network {
    pub(super) fn new(_: Feed) -> Self {
        Self
    }

    pub(super) fn check_reload(&self, _: &Config) -> Result<(), Complaint> {
        Ok(())
    }

    pub(super) fn resolve(&mut self, config: &Config) -> Plan {
        config.plan.clone()
    }

    pub(super) fn follow(&mut self, _: &Plan) {}

    pub(super) async fn news(&self) {
        std::future::pending().await
    }

    pub(super) async fn announce(&mut self) {}

    pub(super) fn into_tasks(self) -> impl Iterator<Item = Task> {
        std::iter::empty()
    }
}
