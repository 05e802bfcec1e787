//! A pool as its operators see it: who serves, who is out or on trial, why, and until when.
//!
//! Diagnostics, and so the status page and `status`, take this from here, as the metrics do.

mod member;
mod overview;
mod rows;
mod selection;
#[cfg(test)]
mod tests;

pub(super) use member::State;
pub(super) use overview::{Overview, is_watcher};
pub(super) use rows::{HoldRow, InstanceRow, PeerRow, TargetRow};
pub(super) use selection::{Selection, Totals};
