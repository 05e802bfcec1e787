//! The latest answer to each remote query.

use std::time::Duration;

use super::Freshness;
use crate::model::{OrderedMap, Timestamp};
use crate::source::remote::Answer;

#[derive(Debug, Default)]
pub(crate) struct Answers {
    /// By the query's text, with the time at which it was asked.
    latest: OrderedMap<String, Option<(Timestamp, Answer)>>,
    fresh_for: Duration,
}

impl Answers {
    /// Makes `queries` the ones whose answers are kept.
    pub(crate) fn reconfigure<'a>(
        &mut self,
        queries: impl Iterator<Item = &'a str>,
        fresh_for: Duration,
    ) {
        let mut old = std::mem::take(&mut self.latest);
        for query in queries {
            self.latest.entry(query.to_owned()).or_insert_with(|| old.swap_remove(query).flatten());
        }
        self.fresh_for = fresh_for;
    }

    pub(crate) fn record(&mut self, query: &str, at: Timestamp, answer: Answer) {
        if let Some(latest) = self.latest.get_mut(query) {
            *latest = Some((at, answer));
        }
    }

    /// The answer, or what keeps there from being a fresh one.
    pub(crate) fn get(&self, query: &str, now: Timestamp) -> Result<&Answer, Freshness> {
        match self.latest.get(query) {
            Some(Some((at, answer))) if now.since(*at) <= self.fresh_for => Ok(answer),
            Some(Some(_)) => Err(Freshness::Stale),
            _ => Err(Freshness::Pending),
        }
    }
}
