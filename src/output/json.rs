//! The public JSON body of a probe. It never holds URLs, label values or error text.

use serde::{Serialize, Serializer};

use crate::engine::{Detail, Entry, Report};
use crate::model::quantity::spell_non_finite;
use crate::model::{Cause, Probe, Status};
use crate::rules::Reading;

/// A number that is written as a string where JSON has no way to say it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Number(pub(super) f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            value if !value.is_finite() => serializer.serialize_str(spell_non_finite(value)),
            value if value.fract() == 0.0 && value.abs() < 1e15 => {
                serializer.serialize_i64(value as i64)
            }
            value => serializer.serialize_f64(value),
        }
    }
}

#[derive(Serialize)]
pub(super) struct Check<'a, Data> {
    pub(super) name: &'a str,
    pub(super) status: Status,
    pub(super) data: Data,
}

/// What anyone may know about an entry.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct PublicData {
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) expected: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    /// The value is a difference of percentiles.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    estimate: bool,
    /// The true value is higher: it lies beyond the histogram's last bucket.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    above_buckets: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    targets: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    up: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<&'static str>,
}

impl PublicData {
    pub(super) fn of(entry: &Entry) -> Self {
        let common = Self { cause: entry.cause(), ..Self::default() };
        match &entry.detail {
            Detail::Rule(rule, finding) => Self {
                value: finding.value().map(Number),
                expected: finding.value().and_then(|_| entry.expected()),
                estimate: rule.measure.is_estimate(),
                above_buckets: matches!(finding.reading(), Some(Reading::Exceeds(_))),
                ..common
            },
            Detail::Scrape(job) => Self {
                targets: Some(job.targets.len()),
                up: Some(job.count(Status::Up)),
                reason: job.worst_failure().map(|(_, failure)| failure.fault.as_str()),
                ..common
            },
            Detail::Expired => Self { cause: Some(Cause::Stale), ..common },
        }
    }
}

pub(super) fn probe_body(report: &Report, probe: Probe) -> Vec<u8> {
    #[derive(Serialize)]
    struct Body<'a> {
        status: Status,
        checks: Vec<Check<'a, PublicData>>,
    }

    let counted = report.entries().iter().filter(|entry| entry.counts_in(probe));
    let checks = counted.map(|entry| Check {
        name: entry.name(),
        status: entry.status(),
        data: PublicData::of(entry),
    });
    to_bytes(&Body { status: report.status(probe), checks: checks.collect() })
}

/// Our bodies have only string keys, which is the one way for this to fail.
pub(super) fn to_bytes(body: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(body).unwrap_or_default()
}
