//! A pool as its operators see it: who serves, who is out or on trial, why, and until when.
//!
//! Diagnostics, and so the status page and `status`, take this from here, as the metrics do.

mod member;
mod overview;
#[cfg(test)]
mod tests;

pub(super) use member::{Member, State};
pub(super) use overview::{Overview, is_watcher};
