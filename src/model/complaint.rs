//! What is wrong with something that a user wrote.

/// Why a value was refused, and how to fix it. Whoever read the value adds where it stands.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{why}\n{fix}")]
pub(crate) struct Complaint {
    pub(crate) why: String,
    pub(crate) fix: String,
}

impl Complaint {
    pub(crate) fn new(why: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { why: why.into(), fix: fix.into() }
    }
}
