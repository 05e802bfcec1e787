//! Writing this gate's summary for a peer.

use std::time::Duration;

use super::gate_id::GateId;
use super::wire;
use crate::engine::{EntrySummary, Standing, Summary};
use crate::model::Timestamp;
use crate::rules::{GroupCounts, Interval, Tally};

/// A reply without a summary still has the id, by which a gate recognises its own address.
pub(in crate::output) fn encode(
    gate: GateId,
    summary: Option<&Summary>,
    now: Timestamp,
) -> Vec<u8> {
    let summary = summary.map(|it| encode_summary(it, now));
    serde_json::to_vec(&wire::Reply { version: wire::VERSION, gate, summary }).unwrap_or_default()
}

fn encode_summary(summary: &Summary, now: Timestamp) -> wire::Summary {
    let (standing, ejected_at) = match summary.standing {
        Standing::Serving => (wire::Standing::Serving, None),
        Standing::OnTrial => (wire::Standing::OnTrial, None),
        Standing::Ejected { since } => (wire::Standing::Ejected, Some(since)),
        Standing::Unavailable => (wire::Standing::Unavailable, None),
    };
    let entries = summary.entries.iter().filter(|it| it.key.len() <= wire::MAX_KEY_BYTES);
    let entries = entries.take(wire::MAX_ENTRIES);
    let tallies = entries.clone().filter(|it| it.tally.is_some()).count();
    let groups_each = wire::MAX_GROUPS / tallies.max(1);
    let encode_entry = |entry: &EntrySummary| wire::Entry {
        key: entry.key.clone(),
        breaching: entry.is_breaching,
        value: wire::finite(entry.value),
        tally: entry.tally.as_ref().map(|tally| encode_tally(tally, groups_each, now)),
    };
    wire::Summary {
        standing,
        ejected_at_nanos: ejected_at.map(|it| it.as_nanos().try_into().unwrap_or(u64::MAX)),
        tried_age_millis: summary.tried_at.map(|at| millis(now.since(at))),
        needed_for_millis: summary.needed_until.map(|until| millis(until.since(now))),
        longest_slow_spell_millis: millis(summary.longest_slow_spell),
        entries: entries.map(encode_entry).collect(),
    }
}

/// Of too many groups, the busiest are sent.
fn encode_tally(tally: &Tally, max_groups: usize, now: Timestamp) -> wire::Tally {
    let requests = |group: &GroupCounts| group.intervals.iter().map(|it| it.total).sum::<f64>();
    let fitting = tally.groups.iter().filter(|group| wire::labels_fit(group.labels.iter()));
    let mut groups: Vec<_> = fitting.map(|group| (requests(group), group)).collect();
    if groups.len() > max_groups {
        groups.select_nth_unstable_by(max_groups, |a, b| b.0.total_cmp(&a.0));
        groups.truncate(max_groups);
    }
    wire::Tally {
        allowed: wire::within(tally.allowed, 1.0),
        slow_above: wire::finite(tally.slow_above),
        groups: groups.into_iter().map(|(_, group)| encode_group(group, now)).collect(),
    }
}

fn encode_group(group: &GroupCounts, now: Timestamp) -> wire::Group {
    let encode_interval = |interval: &Interval| {
        let (total, bad) = wire::counts(interval.total, interval.bad);
        wire::Interval { age_millis: millis(now.since(interval.end)), total, bad }
    };
    wire::Group {
        labels: group.labels.iter().map(|(name, value)| (name.into(), value.into())).collect(),
        intervals: wire::latest(&group.intervals).iter().map(encode_interval).collect(),
    }
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}
