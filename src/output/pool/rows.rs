//! An instance, a peer and a target as diagnostics list them. Rows borrow from the report.

use serde::Serialize;

use super::member::Member;
use crate::engine::{Entry, InstanceReport, JobReport, PeerReport, Report, TargetReport};
use crate::model::{Status, format_timestamp};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::output) struct InstanceRow<'a> {
    instance: &'a str,
    status: Status,
    state: &'static str,
    why: String,
    trial_at: Option<String>,
    held_until: Option<String>,
    spared: bool,
    weight: f64,
    lost_since: Option<String>,
    ailing: Vec<AilingRow<'a>>,
}

#[derive(Serialize)]
struct AilingRow<'a> {
    name: &'a str,
    status: Status,
    summary: String,
    hold: Option<HoldRow>,
}

impl<'a> InstanceRow<'a> {
    pub(in crate::output) fn new(
        report: &Report,
        name: &'a str,
        instance: &'a InstanceReport,
    ) -> Self {
        let ailing = instance.entries.iter().filter(|entry| entry.status() != Status::Up);
        let ailing = ailing.map(|entry| AilingRow {
            name: entry.name(),
            status: entry.status(),
            summary: entry.summary(),
            hold: HoldRow::of(entry),
        });
        let lost_since = instance.visibility.lost_since().map(|since| report.at.wall_at(since));
        let member = Member::of_instance(instance);
        Self {
            instance: name,
            status: instance.status,
            state: member.state.as_str(),
            why: member.why,
            trial_at: member.trial_at.map(format_timestamp),
            held_until: member.held_until.map(format_timestamp),
            spared: instance.is_spared(),
            weight: instance.weight,
            lost_since: lost_since.map(format_timestamp),
            ailing: ailing.collect(),
        }
    }
}

#[derive(Serialize)]
pub(in crate::output) struct HoldRow {
    status: Status,
    since: String,
    until: String,
}

impl HoldRow {
    pub(in crate::output) fn of(entry: &Entry) -> Option<Self> {
        let hold = entry.hold.as_ref()?;
        let (since, until) = (format_timestamp(hold.since), format_timestamp(hold.until));
        Some(Self { status: hold.status, since, until })
    }
}

#[derive(Serialize)]
pub(in crate::output) struct PeerRow<'a> {
    peer: &'a str,
    state: &'static str,
    why: String,
}

impl<'a> PeerRow<'a> {
    pub(in crate::output) fn new(peer: &'a PeerReport) -> Self {
        let member = Member::of_peer(peer);
        Self { peer: &peer.name, state: member.state.as_str(), why: member.why }
    }
}

#[derive(Serialize)]
pub(in crate::output) struct TargetRow<'a> {
    job: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    instance: &'a str,
    url: String,
    status: Status,
    failures: u32,
    #[serde(flatten)]
    last: Option<LastScrape<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct LastScrape<'a> {
    last_scrape: String,
    last_duration: f64,
    samples: usize,
    kept_series: usize,
    skipped_lines: usize,
    skipped: &'a [String],
    #[serde(skip_serializing_if = "str::is_empty")]
    error: &'a str,
}

impl<'a> TargetRow<'a> {
    pub(in crate::output) fn new(
        report: &Report,
        job: &'a JobReport,
        target: &'a TargetReport,
    ) -> Self {
        Self {
            job: &job.job.name,
            instance: target.target.instance(),
            url: target.target.location.to_string(),
            status: target.status,
            failures: target.failures,
            last: target.last.as_ref().map(|scrape| LastScrape {
                last_scrape: format_timestamp(report.at.wall_at(scrape.at)),
                last_duration: scrape.took.as_secs_f64(),
                samples: scrape.offered,
                kept_series: scrape.kept,
                skipped_lines: scrape.flaws.count(),
                skipped: scrape.flaws.examples(),
                error: scrape_error(target),
            }),
        }
    }
}

/// Empty unless the target's latest scrape failed.
pub(super) fn scrape_error(target: &TargetReport) -> &str {
    let failure = target.last.as_ref().and_then(|scrape| scrape.failure.as_ref());
    failure.map_or("", |failure| &failure.message)
}
