//! Catching up after the whole process stood still, as under SIGSTOP or in a frozen container.
//!
//! A pause makes every reading stale, and UNKNOWN passes. Judging at once would so answer 200 for a
//! service that was DOWN and still is, or that has died meanwhile.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use crate::engine::{Input, Origin, Plan, Report};
use crate::model::{Probe, Status, Timestamp};
use crate::source::check::Timing;
use crate::source::scrape::Target;

/// An evaluation that is no later than this was only delayed.
pub(super) const LATENESS: Duration = Duration::from_secs(1);

/// The wait for new readings, during which the engine takes inputs but does not judge.
pub(super) struct CatchUp {
    /// Readings that began earlier were cut through by the pause, and prove nothing.
    resumed: Timestamp,
    deadline: Timestamp,
    awaited: HashMap<Source, Owed>,
}

#[derive(PartialEq, Eq, Hash)]
enum Source {
    Target(String, Target),
    Check(String),
    Origin(Origin),
    Query(String),
}

/// A source has caught up once either count has run out.
struct Owed {
    successes: u32,
    failures: u32,
}

impl CatchUp {
    /// `None` unless it is so long since `last` that it, or a scrape in it, may have gone stale.
    pub(super) fn if_needed(last: &Report, plan: &Plan, now: Timestamp) -> Option<Self> {
        let gap = now.since(last.at.monotonic);
        let is_stale = || {
            now > last.expires_at
                || plan.jobs.iter().any(|job| gap + job.interval > job.fresh_for())
        };
        if !is_stale() {
            return None;
        }
        // It takes two readings to tell whether a rate is still in breach.
        let successes = if last.status(Probe::Health) == Status::Down { 2 } else { 1 };
        let (mut awaited, mut patience) = (HashMap::default(), Duration::ZERO);
        let mut expect = |source, interval, failures, within: Duration| {
            // One that has missed no turn is as fresh as it ever is.
            if interval < gap {
                awaited.insert(source, Owed { successes, failures });
                patience = patience.max(within);
            }
        };
        for report in last.jobs() {
            let job = &report.job;
            for it in report.targets.iter().filter(|it| it.status != Status::Down) {
                let source = Source::Target(job.name.clone(), Target::clone(&it.target));
                expect(source, job.interval, job.fail_after, job.fresh_for());
            }
        }
        for check in plan.checks.iter().filter(|check| check.role.can_eject()) {
            if let Timing::Background(interval) = check.timing {
                let runs = check.fail_after.max(successes);
                let within = (interval + check.timeout).saturating_mul(runs);
                expect(Source::Check(check.key.clone()), interval, check.fail_after, within);
            }
        }
        for origin in plan.origins() {
            expect(Source::Origin(origin), plan.evaluation_interval, 1, plan.expiry());
        }
        if let Some(server) = &plan.prometheus {
            for query in plan.remote_queries() {
                expect(Source::Query(query.to_owned()), server.interval, 1, server.fresh_for());
            }
        }
        tracing::warn!("healthgate stood still for up to {gap:.1?}, and waits for new readings");
        Some(Self { resumed: now - LATENESS, deadline: now + patience, awaited })
    }

    pub(super) fn note(&mut self, input: &Input) {
        let (source, began, is_success) = match input {
            Input::Scraped { job, target, scrape } => {
                (Source::Target(job.name.clone(), target.clone()), scrape.at, scrape.result.is_ok())
            }
            Input::Checked { check, run } => (
                Source::Check(check.key.clone()),
                run.ended.monotonic - run.took,
                run.outcome.status != Status::Down,
            ),
            Input::Collected { origin, result, at } => {
                (Source::Origin(*origin), *at, result.is_ok())
            }
            // The server keeps the history, so one answer settles it either way.
            Input::Answered { query, at, .. } => (Source::Query(query.clone()), *at, false),
            // An operator's word must not wait.
            Input::Overridden { .. } | Input::Draining(..) => return self.awaited.clear(),
            _ => return,
        };
        if let Some(owed) = self.awaited.get_mut(&source).filter(|_| began >= self.resumed) {
            let left = if is_success { &mut owed.successes } else { &mut owed.failures };
            *left = left.saturating_sub(1);
            if *left == 0 {
                self.awaited.remove(&source);
            }
        }
    }

    pub(super) fn is_over(&self, now: Timestamp) -> bool {
        self.awaited.is_empty() || now >= self.deadline
    }
}

/// What to say during a [`CatchUp`]: no traffic, but no reason for a restart either.
pub(super) fn interim(last: &Report, expires_at: Timestamp) -> Report {
    let mut report =
        Report { expires_at, latched: vec![Probe::Live, Probe::Started], ..last.expired() };
    for (probe, status) in &mut report.probes {
        if report.latched.contains(probe) || last.holds.imposed_on(*probe).is_some() {
            *status = last.status(*probe);
        }
    }
    let ejected = last.instances.iter().filter(|(_, instance)| !instance.status.passes());
    report.instances.extend(ejected.map(|(name, it)| (Arc::clone(name), it.clone())));
    report.new_transitions.clear();
    report
}
