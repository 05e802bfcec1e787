//! What anyone may know about an entry. It never holds URLs, label values or error text.

use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use crate::engine::{Detail, Entry, Reprieve, Stage};
use crate::model::quantity::spell_non_finite;
use crate::model::{Cause, Status, format_timestamp};
use crate::rules::Reading;

pub(super) type Data = Map<String, Value>;

#[derive(Serialize)]
pub(super) struct Check<'a> {
    pub(super) name: &'a str,
    pub(super) status: Status,
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub(super) data: Data,
}

impl<'a> Check<'a> {
    pub(super) fn public(entry: &'a Entry) -> Self {
        Self { name: entry.name(), status: entry.status(), data: public_data(entry) }
    }
}

/// An array whose items are made while it is written, so that only one is in memory at a time.
pub(super) struct LazyArray<'a, T, R> {
    pub(super) items: &'a [T],
    pub(super) to_row: &'a dyn Fn(&'a T) -> R,
}

impl<T, R: Serialize> Serialize for LazyArray<'_, T, R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.items.iter().map(self.to_row))
    }
}

/// A string where JSON has no way to say the number.
pub(super) fn number(value: f64) -> Value {
    match value {
        _ if !value.is_finite() => spell_non_finite(value).into(),
        _ if value.fract() == 0.0 && value.abs() < 1e15 => (value as i64).into(),
        _ => value.into(),
    }
}

/// Adds the fields of `object` that have something to say.
pub(super) fn merge(data: &mut Data, object: Value) {
    if let Value::Object(fields) = object {
        data.extend(fields.into_iter().filter(|(_, value)| !value.is_null() && *value != ""));
    }
}

fn public_data(entry: &Entry) -> Data {
    let mut data = Data::new();
    let own = match &entry.detail {
        Detail::Rule(rule, finding) => json!({
            "value": finding.value().map(number),
            "expected": finding.value().and_then(|_| entry.expected()),
            "estimate": rule.measure.is_estimate().then_some(true),
            "aboveBuckets": matches!(finding.reading(), Some(Reading::Exceeds(_))).then_some(true),
        }),
        Detail::Scrape(job) => json!({
            "targets": job.targets.len(),
            "up": job.count(Status::Up),
            "fault": job.worst_failure().map(|(_, failure)| failure.fault.as_str()),
        }),
        Detail::Check(state) => state.last.as_ref().map_or(Value::Null, |run| {
            data.extend(run.outcome.data.iter().map(|(key, datum)| (key.clone(), datum.0.clone())));
            json!({
                "lastChecked": format_timestamp(run.ended.wall),
                "lastDuration": run.took.as_micros() as f64 / 1e6,
                "reason": run.outcome.reason,
            })
        }),
        Detail::Spared(share) => json!({ "reason": "max_ejected", "maxEjected": share }),
        Detail::Ejection(report) => match report.stage {
            Stage::Waiting { until, .. } => {
                json!({ "stage": "waiting", "until": format_timestamp(until), "rules": report.causes.join(","), "relapses": report.relapses })
            }
            Stage::Trial { weight, is_needed } => {
                json!({ "stage": "trial", "weight": weight, "needed": is_needed, "rules": report.causes.join(","), "relapses": report.relapses })
            }
        },
        Detail::Unlisted => json!({ "cause": Cause::Pending }),
        Detail::Expired => json!({ "cause": Cause::Stale }),
    };
    merge(&mut data, own);
    merge(
        &mut data,
        json!({ "cause": entry.cause(), "held": entry.held(), "reprieve": entry.reprieve.map(Reprieve::as_str) }),
    );
    data
}

/// Our bodies have only string keys, which is the one way for this to fail.
pub(super) fn to_bytes(body: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(body).unwrap_or_default()
}
