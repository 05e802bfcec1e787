//! The peer route's JSON, and the limits that both sides keep to.
//!
//! Readers ignore unknown fields, so adding one needs no new version. Times are ages at the moment
//! of the reply, as gates share no monotonic clock.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::gate_id::GateId;

pub(super) const VERSION: u64 = 1;

pub(super) const MAX_ENTRIES: usize = 128;
pub(super) const MAX_KEY_BYTES: usize = 256;
/// Over all entries.
pub(super) const MAX_GROUPS: usize = 256;
/// Of one group.
pub(super) const MAX_INTERVALS: usize = 16;
const MAX_LABELS: usize = 16;
/// For all the names and values of one group.
const MAX_LABEL_BYTES: usize = 512;

/// The longest for which a peer's word keeps this gate from leaving.
pub(super) const MAX_NEEDED_MILLIS: u64 = 120_000;

/// These leave room for sums that stay finite.
const MAX_VALUE: f64 = 1e300;
const MAX_COUNT: f64 = 1e15;

#[derive(Serialize, Deserialize)]
pub(super) struct Reply {
    pub(super) version: u64,
    pub(super) gate: GateId,
    pub(super) summary: Option<Summary>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Summary {
    pub(super) standing: Standing,
    /// Since the Unix epoch. Unrounded, so that two gates agree on which of them left first.
    pub(super) ejected_at_nanos: Option<u64>,
    pub(super) tried_age_millis: Option<u64>,
    pub(super) needed_for_millis: Option<u64>,
    #[serde(default)]
    pub(super) longest_slow_spell_millis: u64,
    pub(super) entries: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Standing {
    Serving,
    OnTrial,
    Ejected,
    /// Also any standing that a later release adds.
    #[serde(other)]
    Unavailable,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) key: String,
    pub(super) breaching: bool,
    pub(super) value: Option<f64>,
    pub(super) tally: Option<Tally>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Tally {
    pub(super) allowed: f64,
    pub(super) slow_above: Option<f64>,
    pub(super) groups: Vec<Group>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Group {
    pub(super) labels: BTreeMap<String, String>,
    /// The oldest first.
    pub(super) intervals: Vec<Interval>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Interval {
    pub(super) age_millis: u64,
    pub(super) total: f64,
    pub(super) bad: f64,
}

/// Labels that do not fit are left out with their group. Cut short, they could name another group.
pub(super) fn labels_fit<'a>(labels: impl Iterator<Item = (&'a str, &'a str)> + Clone) -> bool {
    labels.clone().count() <= MAX_LABELS
        && labels.map(|(name, value)| name.len() + value.len()).sum::<usize>() <= MAX_LABEL_BYTES
}

/// The last [`MAX_INTERVALS`] of `intervals`.
pub(super) fn latest<T>(intervals: &[T]) -> &[T] {
    &intervals[intervals.len().saturating_sub(MAX_INTERVALS)..]
}

/// JSON has neither infinity nor NaN.
pub(super) fn finite(value: Option<f64>) -> Option<f64> {
    value.filter(|it| !it.is_nan()).map(|it| it.clamp(-MAX_VALUE, MAX_VALUE))
}

/// `total` and `bad`, such that neither is negative and no more are bad than there are.
pub(super) fn counts(total: f64, bad: f64) -> (f64, f64) {
    let total = within(total, MAX_COUNT);
    (total, within(bad, total))
}

/// From 0 to `max`. NaN is 0.
pub(super) fn within(number: f64, max: f64) -> f64 {
    if number > 0.0 { number.min(max) } else { 0.0 }
}
