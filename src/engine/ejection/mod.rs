//! Ejecting a replica only where that helps, and readmitting it on trial.
//!
//! These steps come between a scope's entries and the cap. They are the same for an instance of a
//! watcher's pool and for a gate with peers: each sees the other replicas as [`Summary`]s.

mod comparison;
mod gate;
mod load;
mod readmission;
mod review;
mod slow_spells;
mod summary;

pub(super) use comparison::{PoolView, SAMPLE_SIZE};
pub(crate) use gate::{GatePeers, Peer, PeerReport};
pub(super) use readmission::Readmission;
pub(super) use review::Review;
pub(crate) use summary::{EntrySummary, Standing, Summary};
