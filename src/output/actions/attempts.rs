//! The recent attempts of each remedy, which its cap and its cooldown count.

use std::collections::BTreeMap;
use std::time::Duration;

use super::remedy::{Remedy, Subject};
use crate::model::Timestamp;

/// By the action's name. An action that a reload removes keeps its attempts until they are too old
/// to count, so that bringing it back does not reset its cap.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct AttemptLog(pub(crate) BTreeMap<String, Attempts>);

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Attempts {
    /// How long an attempt counts: the action's `per`, or its `cooldown` if that is longer.
    pub(crate) kept_for: Duration,
    /// The oldest first.
    pub(crate) by_subject: BTreeMap<Subject, Vec<Attempt>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Attempt {
    pub(crate) began: Timestamp,
    pub(crate) ended: Timestamp,
}

impl Attempt {
    /// One that is under way, or whose end an earlier process did not see.
    pub(crate) fn at(began: Timestamp) -> Self {
        Self { began, ended: began }
    }
}

impl AttemptLog {
    /// Those that count for `subject`: its own, and those that named no instance.
    pub(super) fn of<'a>(
        &'a self,
        action: &str,
        subject: &Subject,
    ) -> impl Iterator<Item = &'a Attempt> + Clone + use<'a> {
        let list = |subject: &Subject| self.0.get(action)?.by_subject.get(subject);
        let of_whole = list(&None).filter(|_| subject.is_some());
        list(subject).into_iter().chain(of_whole).flatten()
    }

    pub(crate) fn add(
        &mut self,
        action: &str,
        remedy: &Remedy,
        subject: &Subject,
        attempt: Attempt,
    ) {
        self.0
            .entry(action.to_owned())
            .or_default()
            .by_subject
            .entry(subject.clone())
            .or_default()
            .push(attempt);
        self.follow(action, remedy);
    }

    /// Notes that the latest attempt for `subject` has ended.
    pub(crate) fn end(&mut self, action: &str, subject: &Subject, now: Timestamp) {
        let latest =
            self.0.get_mut(action).and_then(|it| it.by_subject.get_mut(subject)?.last_mut());
        latest.into_iter().for_each(|attempt| attempt.ended = now);
    }

    /// Takes on the action's current terms.
    pub(crate) fn follow(&mut self, action: &str, remedy: &Remedy) {
        if let Some(attempts) = self.0.get_mut(action) {
            attempts.kept_for = remedy.per.max(remedy.cooldown);
        }
    }

    /// Drops the attempts that no longer count.
    pub(crate) fn prune(&mut self, now: Timestamp) {
        self.0.retain(|_, Attempts { kept_for, by_subject }| {
            by_subject.retain(|_, attempts| {
                attempts.retain(|attempt| now.since(attempt.began) < *kept_for);
                !attempts.is_empty()
            });
            !by_subject.is_empty()
        });
    }
}
