//! Reading a peer's reply, which may be anything.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::gate_id::GateId;
use super::wire;
use crate::engine::{EntrySummary, Standing, Summary};
use crate::model::{Labels, Timestamp};
use crate::rules::{GroupCounts, Interval, Tally};

/// More than a reply within the format's limits can take.
pub(crate) const MAX_REPLY_BYTES: usize = 2 << 20;

#[derive(Debug, PartialEq)]
pub(crate) struct PeerReply {
    pub(crate) gate: GateId,
    pub(crate) summary: Option<Summary>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

/// `now` is when the reply arrived. The error never quotes the body.
pub(crate) fn decode(body: &[u8], now: Timestamp) -> Result<PeerReply, String> {
    if body.len() > MAX_REPLY_BYTES {
        return Err(format!("its reply is larger than {} MiB", MAX_REPLY_BYTES >> 20));
    }
    let foreign = |_| "its reply is not a gate's summary; check the address".to_owned();
    let Versioned { version } = serde_json::from_slice(body).map_err(foreign)?;
    if version != wire::VERSION {
        let own = wire::VERSION;
        return Err(format!("it speaks version {version} of the peer format, and this gate {own}"));
    }
    let wire::Reply { gate, summary, .. } = serde_json::from_slice(body).map_err(foreign)?;
    Ok(PeerReply { gate, summary: summary.map(|it| decode_summary(it, now)) })
}

fn decode_summary(summary: wire::Summary, now: Timestamp) -> Summary {
    let standing = match (summary.standing, summary.ejected_at_nanos) {
        (wire::Standing::Serving, _) => Standing::Serving,
        (wire::Standing::OnTrial, _) => Standing::OnTrial,
        (wire::Standing::Ejected, Some(at)) => {
            Standing::Ejected { since: Duration::from_nanos(at) }
        }
        (wire::Standing::Ejected | wire::Standing::Unavailable, _) => Standing::Unavailable,
    };
    let mut groups_left = wire::MAX_GROUPS;
    let decode_entry = |entry: wire::Entry| {
        let tally = entry.tally.map(|tally| decode_tally(&tally, groups_left, now));
        groups_left -= tally.as_ref().map_or(0, |it| it.groups.len());
        EntrySummary {
            key: entry.key,
            is_breaching: entry.breaching,
            value: wire::finite(entry.value),
            tally: tally.map(Arc::new),
        }
    };
    let entries = summary.entries.into_iter().filter(|it| it.key.len() <= wire::MAX_KEY_BYTES);
    Summary {
        standing,
        tried_at: summary.tried_age_millis.map(|age| now - Duration::from_millis(age)),
        needed_until: summary
            .needed_for_millis
            .map(|left| now + Duration::from_millis(left.min(wire::MAX_NEEDED_MILLIS))),
        longest_slow_spell: Duration::from_millis(summary.longest_slow_spell_millis),
        entries: entries.take(wire::MAX_ENTRIES).map(decode_entry).collect(),
    }
}

/// What does not travel is left neutral: the engine reads none of it from a peer.
fn decode_tally(tally: &wire::Tally, max_groups: usize, now: Timestamp) -> Tally {
    let groups = tally.groups.iter().filter_map(|group| decode_group(group, now));
    Tally {
        allowed: wire::within(tally.allowed, 1.0),
        slow_above: wire::finite(tally.slow_above),
        groups: groups.take(max_groups).collect(),
        ..Tally::default()
    }
}

fn decode_group(group: &wire::Group, now: Timestamp) -> Option<GroupCounts> {
    let decode_interval = |interval: &wire::Interval| {
        let (total, bad) = wire::counts(interval.total, interval.bad);
        Interval { end: now - Duration::from_millis(interval.age_millis), total, bad }
    };
    let labels = group.labels.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    wire::labels_fit(labels.clone()).then(|| GroupCounts {
        labels: Labels::new(labels),
        intervals: wire::latest(&group.intervals).iter().map(decode_interval).collect(),
    })
}
