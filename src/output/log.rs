//! One log line for each transition.

use tracing::{info, warn};

use crate::engine::{Report, Transition};
use crate::model::Status;

pub(crate) fn transitions(report: &Report) {
    for Transition { kind, name, from, to: status, value, expected, summary, .. } in
        &report.new_transitions
    {
        let (from, to, expected) = (from.as_str(), status.as_str(), expected.as_deref());
        let colon = if summary.is_empty() { "" } else { ": " };
        let message = format_args!("{kind} {name} {from} -> {to}{colon}{summary}");
        // A level must be known at compile time.
        if *status == Status::Up {
            info!(kind, name, from, to, value, expected, "{message}");
        } else {
            warn!(kind, name, from, to, value, expected, "{message}");
        }
    }
}
