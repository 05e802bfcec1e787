//! One rule or check within a report, and how it reads in words.

use std::sync::Arc;
use std::time::Duration;

use super::checks::CheckState;
use super::evidence::{Evidence, Hold};
use super::job_report::JobReport;
use super::reprieve::{EjectionReport, Reprieve};
use crate::model::quantity::{Dimension, format_duration};
use crate::model::text::{join_parts, shorten};
use crate::model::{Cause, Now, Probe, Role, Status, Timestamp, Visibility};
use crate::rules::{Finding, Limits, Reading, Rule, Tally};

/// One rule or check within a [`Report`](super::Report).
#[derive(Debug, Clone)]
pub struct Entry {
    status: Status,
    pub(crate) detail: Detail,
    pub(crate) evidence: Evidence,
    /// Boxed, like `changes`, as most of the many entries of a pool's instances have none.
    pub(crate) hold: Option<Box<Hold>>,
    pub(crate) changes: Option<Box<Changes>>,
    pub(crate) reprieve: Option<Reprieve>,
}

/// What an entry is, with the facts that only its kind has.
#[derive(Debug, Clone)]
pub(crate) enum Detail {
    Rule(Arc<Rule>, Arc<Finding>),
    Scrape(Arc<JobReport>),
    Check(Arc<CheckState>),
    /// Says that the cap on ejections, this share, keeps an instance in service.
    Spared(f64),
    /// Keeps an ejected replica out while it waits, and then tells of its trial.
    Ejection(Arc<EjectionReport>),
    /// Stands in for the entries of an instance while discovery has given no list.
    Unlisted,
    /// Stands in for all entries of a report that has expired.
    Expired,
}

/// When an entry's status last changed, and how often it has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Changes {
    pub(crate) since: Now,
    pub(crate) count: u64,
}

impl Detail {
    fn name(&self) -> &str {
        match self {
            Self::Rule(rule, _) => &rule.name,
            Self::Scrape(job) => &job.name,
            Self::Check(state) => &state.check.name,
            Self::Spared(_) => "fleet:max_ejected",
            Self::Ejection(_) => "fleet:ejection",
            Self::Unlisted => "fleet:discovery",
            Self::Expired => "healthgate:evaluator",
        }
    }

    /// The entry's name, made unique within its scope.
    pub(super) fn key(&self) -> &str {
        if let Self::Check(state) = self { &state.check.key } else { self.name() }
    }

    /// A job's or a check's status, and when that was read or why it was not.
    pub(super) fn reading(&self) -> Option<(Status, Result<Timestamp, Cause>)> {
        match self {
            Self::Scrape(job) => Some((job.status(), job.read_at())),
            Self::Check(state) => Some((state.status, state.read_at())),
            _ => None,
        }
    }
}

impl Entry {
    pub(super) fn new(
        detail: Detail,
        status: Status,
        evidence: Evidence,
        hold: Option<Hold>,
    ) -> Self {
        Self { status, detail, evidence, hold: hold.map(Box::new), changes: None, reprieve: None }
    }

    /// An entry of the engine's own, whose status is its effect.
    pub(super) fn fixed(detail: Detail, status: Status) -> Self {
        Self::new(detail, status, Evidence::unread(false), None)
    }

    /// The name that it was given, or `scrape:JOB` for a job's built-in rule.
    pub fn name(&self) -> &str {
        self.detail.name()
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
            Detail::Rule(_, finding) => {
                finding.context().unknown.as_ref().map(|unknown| unknown.cause)
            }
            Detail::Scrape(job) => Some(job.cause()),
            Detail::Check(state) => state.cause,
            Detail::Unlisted => Some(Cause::Pending),
            Detail::Expired => Some(Cause::Stale),
            Detail::Spared(_) | Detail::Ejection(_) => None,
        }
    }

    /// Whether `probe` takes it into account.
    pub fn counts_in(&self, probe: Probe) -> bool {
        match &self.detail {
            Detail::Ejection(it) if it.counts_in_ready => probe.counts(&[Probe::Ready]),
            Detail::Ejection(_) | Detail::Spared(_) => probe.counts(&[Probe::Health]),
            _ => self.role().is_none_or(|role| probe.counts(&role.probes)),
        }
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
        self.detail.key()
    }

    pub(crate) fn kind(&self) -> &'static str {
        if let Detail::Check(_) = self.detail { "check" } else { "rule" }
    }

    pub(crate) fn role(&self) -> Option<&Role> {
        match &self.detail {
            Detail::Rule(rule, _) => Some(&rule.role),
            Detail::Scrape(job) => Some(&job.job.role),
            Detail::Check(state) => Some(&state.check.role),
            Detail::Spared(_) | Detail::Ejection(_) | Detail::Unlisted | Detail::Expired => None,
        }
    }

    /// What it contributes to `/health`.
    pub(crate) fn effect(&self) -> Status {
        self.effect_on(Probe::Health)
    }

    /// What it contributes to `probe`, if it counts there.
    pub(crate) fn effect_on(&self, probe: Probe) -> Status {
        let effect = match (&self.detail, self.role()) {
            // A smoketest asks about this one run, and so is not damped.
            (Detail::Check(state), Some(role))
                if probe == Probe::Smoketest
                    && let Some(run) = &state.last =>
            {
                role.effect(run.outcome.status)
            }
            (_, Some(role)) => self.evidence.effect(role, self.status, probe),
            (_, None) => self.status,
        };
        // Peers have a say in traffic, and none in whether the process is alive.
        let reprieve = self.reprieve.filter(|_| matches!(probe, Probe::Health | Probe::Ready));
        reprieve.filter(|_| effect == Status::Down).map_or(effect, Reprieve::effect)
    }

    /// Keeps `entries` from ejecting their replica, and adds the entry that says why.
    pub(super) fn spare_all(entries: &mut Vec<Self>, max_ejected: f64) {
        let failing = entries.iter_mut().filter(|entry| entry.effect() == Status::Down);
        failing.for_each(|entry| entry.reprieve = Some(Reprieve::Cap));
        entries.push(Self::fixed(Detail::Spared(max_ejected), Status::Degraded));
    }

    /// Whether it is hard, and counts in `/health`.
    pub(crate) fn can_eject(&self) -> bool {
        self.role().is_some_and(Role::can_eject)
    }

    pub(super) fn is_unread(&self) -> bool {
        self.evidence.visibility == Visibility::Unread
    }

    /// Whether it is a hard job or check that has yet to answer.
    pub(super) fn holds_start(&self) -> bool {
        let is_awaited = match &self.detail {
            Detail::Scrape(job) => !job.answers(),
            Detail::Check(state) => state.is_pending(),
            _ => false,
        };
        is_awaited && self.can_eject()
    }

    /// Whether it is a hard job whose targets all count as failed, or are held so.
    pub(super) fn is_failed_job(&self) -> bool {
        matches!(&self.detail, Detail::Scrape(it) if it.job.role.can_eject())
            && self.evidence.is_down()
            && self.reprieve.is_none()
    }

    /// The status that it is held at, where that makes a difference to its effect.
    pub(crate) fn held(&self) -> Option<Status> {
        let (held, role) = (self.hold.as_ref()?.status, self.role()?);
        (role.effect(self.status) != self.evidence.effect(role, self.status, Probe::Health))
            .then_some(held)
    }

    pub(crate) fn ejection(&self) -> Option<&EjectionReport> {
        if let Detail::Ejection(report) = &self.detail { Some(report) } else { None }
    }

    pub(crate) fn finding(&self) -> Option<&Finding> {
        match &self.detail {
            Detail::Rule(_, finding) => Some(finding),
            _ => None,
        }
    }

    /// Present where the counts of requests decide its rule.
    pub(super) fn tally(&self) -> Option<&Tally> {
        self.finding()?.context().tally.as_deref()
    }

    /// A rule's limits, with any bound that an instance's peers add.
    pub(crate) fn limits(&self) -> Option<&Limits> {
        match &self.detail {
            Detail::Rule(rule, finding) => {
                Some(finding.context().peer_limits.as_deref().unwrap_or(&rule.limits))
            }
            _ => None,
        }
    }

    /// How badly a rule's value breaches; see [`Bounds::severity`](crate::rules::Bounds::severity).
    pub(super) fn severity(&self) -> f64 {
        self.evidence.last.map_or(0.0, |last| last.severity)
    }

    /// A rule's bounds in words.
    pub(crate) fn expected(&self) -> Option<String> {
        Some(match self.limits()? {
            _ if matches!(&self.detail, Detail::Rule(rule, _) if rule.expects_no_result()) => {
                "no result".to_owned()
            }
            limits if !limits.bounds.is_empty() => limits.bounds.to_string(),
            Limits { outlier: Some(outlier), .. } => outlier.to_string(),
            limits => limits.warn.to_string(),
        })
    }

    /// The value for people to read, in the unit of its bound.
    pub(crate) fn observed(&self) -> Option<String> {
        match &self.detail {
            Detail::Rule(_, finding) => {
                let value = self.limits()?.dimension().format(finding.value()?);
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
            Detail::Spared(_) | Detail::Ejection(_) | Detail::Unlisted | Detail::Expired => None,
        }
    }

    /// What an operator needs to know beyond value and bound; empty if nothing.
    pub(crate) fn note(&self) -> String {
        let own = match &self.detail {
            Detail::Rule(rule, finding) => {
                rule_note(self.limits().unwrap_or(&rule.limits), finding)
            }
            Detail::Scrape(job) => job.note(),
            Detail::Check(state) => state.note(),
            Detail::Spared(share) => format!(
                "spared, as `fleet.max_ejected` lets only {} of its job be out",
                Dimension::Ratio.format(*share)
            ),
            Detail::Ejection(report) => report.note(),
            Detail::Unlisted => {
                "discovery has given no list yet, so the last verdict stands".to_owned()
            }
            Detail::Expired => "evaluation has stopped, and the last report has expired".to_owned(),
        };
        let hold = self.held().zip(self.hold.as_deref()).map(|(status, hold)| {
            let length = Duration::from_secs(
                hold.until.saturating_sub(hold.since).as_secs_f64().round() as u64,
            );
            format!(
                "held as {status} until it is read again, for up to {}",
                format_duration(length)
            )
        });
        join_parts([
            own.as_str(),
            &hold.unwrap_or_default(),
            &self.reprieve.map(Reprieve::note).unwrap_or_default(),
        ])
    }
}

fn rule_note(limits: &Limits, finding: &Finding) -> String {
    if let Some(unknown) = &finding.context().unknown {
        return format!("{}: {}", unknown.cause, unknown.detail);
    }
    let Some(worst) = finding.series.first() else { return String::new() };
    let mut notes = Vec::new();
    if let Some(left) = finding.context().flips_in {
        let verb = if finding.is_going_down() { "goes DOWN" } else { "recovers" };
        let left = Duration::from_secs(left.as_secs_f64().ceil() as u64);
        notes.push(format!("{verb} in {} if this lasts", format_duration(left)));
    } else if let Some(tally) = &finding.context().tally {
        match tally.breach {
            Some((_, run)) => {
                let kind = if tally.slow_above.is_some() { "were slow" } else { "failed" };
                notes.push(format!("{:.0} of {:.0} requests {kind}", run.bad, run.total));
            }
            None if limits.bounds.are_breached_by(&worst.reading) => {
                notes.push("the counts of requests do not make a breach certain".to_owned())
            }
            None => {}
        }
    } else if !limits.is_breached_by(&worst.reading) {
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
    notes.extend(finding.context().caveat.clone());
    notes.join("; ")
}
