use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use super::{GateId, PeerReply, decode, encode, wire};
use crate::engine::{EntrySummary, Standing, Summary};
use crate::model::{Labels, Timestamp};
use crate::rules::{GroupCounts, Interval, Tally};

fn at(seconds: u64) -> Timestamp {
    Timestamp::ORIGIN + Duration::from_secs(seconds)
}

fn group(route: &str, end: Timestamp, total: f64) -> GroupCounts {
    let intervals = vec![Interval { end, total, bad: 0.5 }; wire::MAX_INTERVALS];
    GroupCounts { labels: Labels::new([("route", route)]), intervals }
}

fn entry(key: &str, groups: Vec<GroupCounts>) -> EntrySummary {
    let tally = Tally { allowed: 0.01, slow_above: Some(0.25), groups, ..Tally::default() };
    EntrySummary {
        key: key.into(),
        is_breaching: true,
        value: Some(-2.0),
        tally: Some(tally.into()),
    }
}

fn round_trip(entries: Vec<EntrySummary>) -> Vec<EntrySummary> {
    let summary = Summary { entries, ..Summary::default() };
    let body = encode(GateId::random(), Some(&summary), at(9));
    decode(&body, at(9)).unwrap().summary.unwrap().entries
}

fn read(summary: &Value) -> Result<Summary, String> {
    let body = json!({"version": 1, "gate": "1f", "later": [], "summary": summary});
    decode(body.to_string().as_bytes(), at(9)).map(|reply| reply.summary.unwrap())
}

fn tally_of(entry: &EntrySummary) -> Arc<Tally> {
    entry.tally.clone().unwrap()
}

#[test]
fn times_move_to_the_receivers_clock_but_the_time_of_an_ejection_does_not() {
    let ejected = Standing::Ejected { since: Duration::new(1_800_000_000, 123_456_789) };
    for standing in [Standing::Serving, Standing::OnTrial, ejected, Standing::Unavailable] {
        let summary = |now: u64| Summary {
            standing,
            tried_at: Some(at(now - 1)),
            needed_until: Some(at(now + 30)),
            longest_slow_spell: Duration::from_millis(2500),
            entries: vec![entry("p99", vec![group("/", at(now - 2), 7.0)])],
        };
        let gate = GateId::random();
        let reply = decode(&encode(gate, Some(&summary(500)), at(500)), at(20));
        assert_eq!(reply, Ok(PeerReply { gate, summary: Some(summary(20)) }));
    }
}

#[test]
fn a_gate_without_a_summary_still_tells_its_id() {
    let gate = GateId::random();
    assert_eq!(decode(&encode(gate, None, at(0)), at(0)), Ok(PeerReply { gate, summary: None }));
}

#[test]
fn foreign_replies_are_refused_without_being_quoted() {
    let (deep, large) = ("[".repeat(100_000), " ".repeat(3 << 20));
    for (body, why) in [
        (r#"{"version": 2, "summary": "hunter2"}"#, "version 2"),
        (r#"{"version": 1, "gate": "hunter2"}"#, "not a gate's summary"),
        (r#"{"status": "hunter2"}"#, "not a gate's summary"),
        ("", "not a gate's summary"),
        (&deep, "not a gate's summary"),
        (&large, "larger than 2 MiB"),
    ] {
        let error = decode(body.as_bytes(), at(0)).unwrap_err();
        assert!(error.contains(why) && !error.contains("hunter2"), "{error}");
    }
    assert!(read(&json!({"standing": "serving", "triedAgeMillis": -1, "entries": []})).is_err());
}

#[test]
fn an_unknown_standing_counts_as_out() {
    for standing in ["resting", "ejected"] {
        let summary = read(&json!({"standing": standing, "entries": []})).unwrap();
        assert_eq!(summary.standing, Standing::Unavailable);
    }
}

#[test]
fn the_receiver_clamps_numbers_and_drops_what_passes_a_limit() {
    let mut intervals = vec![json!({"ageMillis": u64::MAX, "total": -5, "bad": 1e308}); 20];
    intervals.push(json!({"ageMillis": 0, "total": 2, "bad": 3}));
    let mut groups = vec![json!({"labels": {}, "intervals": intervals}); 300];
    groups[0]["labels"] = json!({"route": "x".repeat(600)});
    let mut entries = vec![json!({"key": "k", "breaching": false}); 200];
    entries[0]["key"] = "k".repeat(300).into();
    entries[1]["tally"] = json!({"allowed": -1, "groups": groups});
    entries[2] = entries[1].clone();

    let entries = read(&json!({"standing": "serving", "entries": entries})).unwrap().entries;
    let (first, second) = (tally_of(&entries[0]), tally_of(&entries[1]));
    assert_eq!((entries.len(), first.groups.len(), second.groups.len()), (128, 256, 0));
    assert_eq!((first.allowed, &first.groups[0].labels), (0.0, &Labels::default()));
    let counts: Vec<_> = first.groups[0].intervals.iter().map(|it| (it.total, it.bad)).collect();
    assert_eq!(counts, [&[(0.0, 0.0); 15][..], &[(2.0, 2.0)]].concat());
}

#[test]
fn numbers_that_json_lacks_do_not_spoil_a_reply() {
    let with =
        |value| EntrySummary { value: Some(value), ..entry("k", vec![group("/", at(1), value)]) };
    let entries = round_trip(vec![with(f64::NAN), with(f64::INFINITY)]);
    assert_eq!(entries[0].value, None);
    assert!(entries[1].value.is_some_and(|it| it.is_finite() && it > 1e299));
}

#[test]
fn the_largest_summary_fits_a_reply_and_keeps_the_busiest_groups() {
    // JSON takes six bytes for each control character.
    let (key, route) = ("\u{1}".repeat(wire::MAX_KEY_BYTES), "\u{1}".repeat(500));
    let groups = (1..=5).map(|size| group(&route, at(0), f64::from(size) * 1e9 / 7.0)).collect();
    let entries = round_trip(vec![entry(&key, groups); 200]);
    assert_eq!(entries.len(), wire::MAX_ENTRIES);
    for tally in entries.iter().map(tally_of) {
        assert_eq!(tally.groups.len(), 2);
        assert!(tally.groups.iter().all(|group| group.intervals[0].total > 5e8));
    }
}
