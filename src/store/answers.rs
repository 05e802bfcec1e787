//! The latest answer to each remote query.

use std::time::Duration;

use crate::model::{OrderedMap, Timestamp, Visibility};
use crate::source::remote::Answer;

#[derive(Debug, Default)]
pub(crate) struct Answers {
    /// By the query's text. The answer is present while the query is `Read`.
    latest: OrderedMap<String, (Visibility, Option<Answer>)>,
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
            self.latest
                .entry(query.to_owned())
                .or_insert_with(|| old.swap_remove(query).unwrap_or_default());
        }
        self.fresh_for = fresh_for;
    }

    /// Takes in the answer to the query that was sent `at`.
    pub(crate) fn record(&mut self, query: &str, at: Timestamp, answer: Answer) {
        if let Some(latest) = self.latest.get_mut(query) {
            *latest = (Visibility::Read { at }, Some(answer));
        }
    }

    /// Drops the answers that have become too old, and gives their queries.
    pub(crate) fn expire(&mut self, now: Timestamp) -> Vec<String> {
        let mut expired = Vec::new();
        for (query, latest) in &mut self.latest {
            if latest.0.read_at().is_some_and(|at| now.since(at) > self.fresh_for) {
                *latest = (Visibility::Lost { since: now }, None);
                expired.push(query.clone());
            }
        }
        expired
    }

    pub(crate) fn get(&self, query: &str) -> Option<&Answer> {
        self.latest.get(query)?.1.as_ref()
    }

    pub(crate) fn visibility(&self, query: &str) -> Visibility {
        self.latest.get(query).map_or(Visibility::Unread, |(visibility, _)| *visibility)
    }
}
