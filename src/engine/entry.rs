//! One rule or check within a report, and how it reads in words.

use std::sync::Arc;
use std::time::Duration;

use super::journal::Tenure;
use super::{CheckState, JobReport};
use crate::model::quantity::{Dimension, format_duration};
use crate::model::text::{join_parts, shorten};
use crate::model::{Cause, Probe, Role, Status};
use crate::rules::{Finding, Limits, Reading, Rule};

/// One rule or check within a [`Report`](super::Report).
#[derive(Debug, Clone)]
pub struct Entry {
    name: String,
    status: Status,
    pub(super) effect: Status,
    pub(crate) detail: Detail,
    /// Boxed, as the many entries of a pool's instances have none.
    pub(crate) tenure: Option<Box<Tenure>>,
}

/// What an entry is, with the facts that only its kind has.
#[derive(Debug, Clone)]
pub(crate) enum Detail {
    Rule(Arc<Rule>, Finding),
    Scrape(JobReport),
    Check(CheckState),
    /// Says that the cap on ejections, this share, keeps an instance in service.
    Spared(f64),
    /// Stands in for all entries of a report that has expired.
    Expired,
}

impl Entry {
    fn new(name: String, status: Status, detail: Detail) -> Self {
        let entry = Self { name, status, effect: status, detail, tenure: None };
        Self { effect: entry.role().map_or(status, |role| role.effect(status)), ..entry }
    }

    pub(super) fn of_rule(rule: &Arc<Rule>, finding: Finding) -> Self {
        Self::new(rule.name.clone(), finding.status, Detail::Rule(Arc::clone(rule), finding))
    }

    pub(super) fn of_job(job: JobReport) -> Self {
        Self::new(job.job.rule_name(), job.status(), Detail::Scrape(job))
    }

    pub(super) fn of_check(state: CheckState) -> Self {
        // Waiting for a first result is the business of STARTING, and not of `on_unknown`.
        let is_pending = state.cause == Some(Cause::Pending);
        let entry = Self::new(state.check.name.clone(), state.status, Detail::Check(state));
        if is_pending { Self { effect: Status::Unknown, ..entry } } else { entry }
    }

    pub(super) fn of_sparing(max_ejected: f64) -> Self {
        Self::new("fleet:max_ejected".to_owned(), Status::Degraded, Detail::Spared(max_ejected))
    }

    pub(super) fn of_expiry() -> Self {
        Self::new("healthgate:evaluator".to_owned(), Status::Down, Detail::Expired)
    }

    /// The name that it was given, or `scrape:JOB` for a job's built-in rule.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its own state, before `criticality` and `on_unknown` decide what that does to a probe.
    pub fn status(&self) -> Status {
        self.status
    }

    /// A rule's value in base units; with several series, the worst one's. Never a stale number.
    pub fn value(&self) -> Option<f64> {
        self.finding()?.value()
    }

    /// Why it is UNKNOWN, if it is.
    pub fn cause(&self) -> Option<Cause> {
        match &self.detail {
            _ if self.status != Status::Unknown => None,
            Detail::Rule(_, finding) => finding.unknown.as_ref().map(|unknown| unknown.cause),
            Detail::Scrape(job) => Some(job.cause()),
            Detail::Check(state) => state.cause,
            Detail::Spared(_) | Detail::Expired => None,
        }
    }

    /// Whether `probe` takes it into account.
    pub fn counts_in(&self, probe: Probe) -> bool {
        self.role().is_none_or(|role| probe.counts(&role.probes))
    }

    /// Its state in a line, for operators: `412ms, expected below 250ms`. Its wording may change,
    /// and it may hold label values and error text.
    pub fn summary(&self) -> String {
        let observed = self.observed();
        let against =
            self.expected().filter(|_| observed.is_some()).map(|it| format!("expected {it}"));
        let head: Vec<_> = [observed, against].into_iter().flatten().collect();
        join_parts([head.join(", ").as_str(), &self.note()])
    }

    /// Its name, made unique within the report.
    pub(crate) fn key(&self) -> &str {
        if let Detail::Check(state) = &self.detail { &state.check.key } else { &self.name }
    }

    pub(crate) fn kind(&self) -> &'static str {
        match &self.detail {
            Detail::Rule(..) | Detail::Scrape(_) | Detail::Spared(_) | Detail::Expired => "rule",
            Detail::Check(_) => "check",
        }
    }

    pub(crate) fn role(&self) -> Option<&Role> {
        match &self.detail {
            Detail::Rule(rule, _) => Some(&rule.role),
            Detail::Scrape(job) => Some(&job.job.role),
            Detail::Check(state) => Some(&state.check.role),
            Detail::Spared(_) | Detail::Expired => None,
        }
    }

    /// What it contributes to its probes.
    pub(crate) fn effect(&self) -> Status {
        self.effect
    }

    /// What it contributes to a smoketest, which asks about this one run and so is not damped.
    pub(crate) fn undamped_effect(&self) -> Status {
        match &self.detail {
            Detail::Check(CheckState { check, last: Some(run), .. }) => {
                check.role.effect(run.outcome.status)
            }
            _ => self.effect,
        }
    }

    pub(crate) fn finding(&self) -> Option<&Finding> {
        match &self.detail {
            Detail::Rule(_, finding) => Some(finding),
            _ => None,
        }
    }

    /// How badly a rule's value breaches; see [`Bounds::severity`](crate::rules::Bounds::severity).
    pub(super) fn severity(&self) -> f64 {
        match (&self.detail, self.value()) {
            (Detail::Rule(rule, _), Some(value)) => rule.limits.bounds.severity(value),
            _ => 0.0,
        }
    }

    pub(super) fn is_worse_than(&self, other: &Self) -> bool {
        let rank = |entry: &Self| {
            [Status::Up, Status::Degraded, Status::Down].iter().position(|it| *it == entry.status)
        };
        (rank(self), self.severity()) > (rank(other), other.severity())
    }

    /// A rule's bounds in words.
    pub(crate) fn expected(&self) -> Option<String> {
        match &self.detail {
            Detail::Rule(rule, _) => Some(match &rule.limits {
                limits if !limits.bounds.is_empty() => limits.bounds.to_string(),
                Limits { outlier: Some(outlier), .. } => outlier.to_string(),
                limits => limits.warn.to_string(),
            }),
            _ => None,
        }
    }

    /// The value for people to read, in the unit of its bound.
    pub(crate) fn observed(&self) -> Option<String> {
        match &self.detail {
            Detail::Rule(rule, finding) => {
                let value = rule.limits.dimension().format(finding.value()?);
                let exceeds = matches!(finding.reading(), Some(Reading::Exceeds(_)));
                Some(if exceeds { format!("over {value}") } else { value })
            }
            Detail::Scrape(job) => {
                Some(format!("{}/{} up", job.count(Status::Up), job.targets.len()))
            }
            Detail::Check(state) => state.last.as_ref().map(|run| match run.outcome.reason {
                Some(reason) => format!("{reason:?}"),
                None => format!("took {}", Dimension::Seconds.format(run.took.as_secs_f64())),
            }),
            Detail::Spared(_) | Detail::Expired => None,
        }
    }

    /// What an operator needs to know beyond value and bound; empty if nothing.
    pub(crate) fn note(&self) -> String {
        match &self.detail {
            Detail::Rule(rule, finding) => rule_note(rule, finding),
            Detail::Scrape(job) => job.note(),
            Detail::Check(state) => state.note(),
            Detail::Spared(share) => format!(
                "spared, as `fleet.max_ejected` lets only {} of its job be out",
                Dimension::Ratio.format(*share)
            ),
            Detail::Expired => "evaluation has stopped, and the last report has expired".to_owned(),
        }
    }
}

fn rule_note(rule: &Rule, finding: &Finding) -> String {
    if let Some(unknown) = &finding.unknown {
        return format!("{}: {}", unknown.cause, unknown.detail);
    }
    let Some(worst) = finding.series.first() else { return String::new() };
    let limits = &rule.limits;
    let mut notes = Vec::new();
    if let Some(left) = finding.flips_in {
        let verb = if finding.is_going_down() { "goes DOWN" } else { "recovers" };
        let left = Duration::from_secs(left.as_secs_f64().ceil() as u64);
        notes.push(format!("{verb} in {} if this lasts", format_duration(left)));
    } else if !limits.bounds.are_breached_by(&worst.reading) {
        match finding.status {
            Status::Down => notes.push(format!("recovers once {}", limits.recover)),
            Status::Degraded => notes.push(format!("warns unless {}", limits.warn)),
            _ => {}
        }
    }
    if finding.series_count > 1 && worst.status != Status::Up {
        let (breaching, all) = (finding.breaching_count, finding.series_count);
        let series = shorten(&worst.series.to_string(), 300);
        notes.push(format!("{breaching} of {all} series breach, the worst is {series}"));
    }
    notes.join("; ")
}
