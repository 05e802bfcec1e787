//! Randomness for jitter.

use std::hash::{BuildHasher, RandomState};

/// From 0 to 1. Each of the standard library's hashers is seeded anew, which is random enough.
pub(crate) fn random_share() -> f64 {
    RandomState::new().hash_one(()) as f64 / u64::MAX as f64
}
