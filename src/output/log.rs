//! One log line for each transition, and for the few other events of a report.

use tracing::{debug, info, warn};

use super::lag::Lag;
use crate::engine::{Report, Transition};
use crate::model::{Cause, Status};

/// For when healthgate has just fallen behind, or caught up.
pub(crate) fn lag(lag: &Lag) {
    match lag.problem() {
        Some(problem) => warn!("{problem}"),
        None => info!("healthgate has caught up"),
    }
}

pub(crate) fn events(report: &Report) {
    if let Some(length) = report.paused_for {
        warn!("healthgate stood still for {length:.1?}, so its readings are out of date");
    }
    if report.forced.has_override_expired {
        warn!("override expired");
    }
    for Transition { kind, name, from, to: status, value, expected, summary, is_routine, .. } in
        &report.new_transitions
    {
        let (from, to, expected) = (from.as_str(), status.as_str(), expected.as_deref());
        let colon = if summary.is_empty() { "" } else { ": " };
        let message = format_args!("{kind} {name} {from} -> {to}{colon}{summary}");
        // A level must be known at compile time.
        if *is_routine && *kind == "instance" {
            debug!(kind, name, from, to, "{message}");
        } else if *status == Status::Up {
            info!(kind, name, from, to, value, expected, "{message}");
        } else {
            warn!(kind, name, from, to, value, expected, "{message}");
        }
    }
    for entry in report.new_unknowns.iter().filter_map(|index| report.entries().get(*index)) {
        let (kind, name, cause) = (entry.kind(), entry.name(), entry.cause().map(Cause::as_str));
        warn!(kind, name, cause, "{kind} {name} is UNKNOWN: {}", entry.summary());
    }
}
