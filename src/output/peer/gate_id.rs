//! Telling gates apart, whatever their addresses.

use std::hash::{BuildHasher, RandomState};
use std::num::ParseIntError;

use serde::{Deserialize, Serialize};

/// Drawn anew at each start. It travels as hexadecimal text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct GateId(u64);

impl GateId {
    /// The standard library seeds its hashers from the system's randomness.
    pub(crate) fn random() -> Self {
        Self(RandomState::new().hash_one(()))
    }
}

impl From<GateId> for String {
    fn from(id: GateId) -> Self {
        format!("{:016x}", id.0)
    }
}

impl TryFrom<String> for GateId {
    type Error = ParseIntError;

    fn try_from(text: String) -> Result<Self, ParseIntError> {
        u64::from_str_radix(&text, 16).map(Self)
    }
}
