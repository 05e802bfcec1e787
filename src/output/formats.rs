//! A probe's body in each of the wire formats.

use std::collections::BTreeMap;

use serde::Serialize;

use super::json::{Check, Data, to_bytes};
use crate::engine::{Entry, InstanceReport, Report};
use crate::model::{Cause, Probe, Status};

/// A wire format, with the version that the client asked for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Native,
    MicroProfile,
    SpringV2,
    SpringV3,
}

impl Dialect {
    pub(super) const COUNT: usize = 4;
}

#[derive(Serialize)]
struct Listed<'a> {
    status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    checks: Option<Vec<Check<'a>>>,
}

#[derive(Serialize)]
struct SpringRoot<'a> {
    status: Status,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    components: BTreeMap<&'a str, SpringComponent>,
    /// What version 2 calls the components.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    details: BTreeMap<&'a str, SpringComponent>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    groups: &'static [&'static str],
}

#[derive(Serialize)]
struct SpringComponent {
    status: Status,
    #[serde(skip_serializing_if = "Data::is_empty")]
    details: Data,
}

pub(super) fn probe_body(
    report: &Report,
    probe: Probe,
    dialect: Dialect,
    has_details: bool,
) -> Vec<u8> {
    let groups: &[&str] = if probe == Probe::Health { &["liveness", "readiness"] } else { &[] };
    body((probe, report.status(probe)), report.entries_of(probe), groups, dialect, has_details)
}

pub(super) fn instance_body(
    instance: &InstanceReport,
    dialect: Dialect,
    has_details: bool,
) -> Vec<u8> {
    body((Probe::Health, instance.status), instance.entries.iter(), &[], dialect, has_details)
}

fn body<'a>(
    (probe, status): (Probe, Status),
    entries: impl Iterator<Item = &'a Entry>,
    groups: &'static [&'static str],
    dialect: Dialect,
    has_details: bool,
) -> Vec<u8> {
    let entries = entries.filter(|_| has_details);
    match dialect {
        Dialect::Native => to_bytes(&Listed {
            status,
            checks: has_details.then(|| entries.map(Check::public).collect()),
        }),
        Dialect::MicroProfile => {
            // Its schema demands `checks`, so without details the list is there and empty.
            let checks = entries.map(|entry| microprofile_check(entry, probe, status)).collect();
            to_bytes(&Listed { status: up_or_down(status.passes()), checks: Some(checks) })
        }
        Dialect::SpringV2 | Dialect::SpringV3 => {
            let mut root = SpringRoot {
                status: spring_status(status),
                components: BTreeMap::new(),
                details: BTreeMap::new(),
                groups,
            };
            let children =
                if dialect == Dialect::SpringV2 { &mut root.details } else { &mut root.components };
            children.extend(entries.map(|entry| (entry.key(), spring_component(entry))));
            to_bytes(&root)
        }
    }
}

pub(super) fn spring_component_body(entry: &Entry) -> Vec<u8> {
    to_bytes(&spring_component(entry))
}

fn up_or_down(passes: bool) -> Status {
    if passes { Status::Up } else { Status::Down }
}

/// MicroProfile's overall status is the AND of its checks, so a check is DOWN only if it fails
/// the probe. Its own state is in `data.state`.
fn microprofile_check(entry: &Entry, probe: Probe, probe_status: Status) -> Check<'_> {
    let holds_start = probe_status == Status::Starting && entry.cause() == Some(Cause::Pending);
    let mut check = Check::public(entry);
    check.data.insert("state".to_owned(), entry.status().as_str().into());
    Check { status: up_or_down(entry.effect_on(probe).passes() && !holds_start), ..check }
}

/// Spring's clients know four statuses, and it reports an unready instance as out of service.
fn spring_status(status: Status) -> Status {
    match status {
        Status::Degraded => Status::Up,
        Status::Starting => Status::OutOfService,
        _ => status,
    }
}

fn spring_component(entry: &Entry) -> SpringComponent {
    let (status, mut details) = (spring_status(entry.status()), Check::public(entry).data);
    if status != entry.status() {
        details.insert("state".to_owned(), entry.status().as_str().into());
    }
    SpringComponent { status, details }
}
