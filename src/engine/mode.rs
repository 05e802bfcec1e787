//! Whether the engine runs on, or gives one verdict.

use std::time::Duration;

/// For how long the engine will be driven.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Continuous,
    /// For one verdict after a few readings. What would take longer to settle must not pass as UP.
    Brief,
    /// As `Brief`, with one reading of each target.
    LoneReading,
}

impl Mode {
    /// In a brief run every source is read at the end, however long the slowest then takes.
    pub(super) fn limit_age(self, limit: Duration) -> Duration {
        if self == Self::Continuous { limit } else { Duration::MAX }
    }
}
