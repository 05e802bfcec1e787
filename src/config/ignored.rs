//! Prometheus's keys that are accepted, though they can change nothing here.

use super::{Located, Problems};

/// A key, its value if it is given, and why it cannot matter.
pub(super) type IgnoredKey<'a, T> = (&'a str, &'a Option<Located<T>>, &'a str);

impl Problems {
    pub(super) fn note_ignored<'a, T: 'a>(
        &mut self,
        keys: impl IntoIterator<Item = IgnoredKey<'a, T>>,
    ) {
        for (key, value, reason) in keys {
            if let Some(value) = value {
                self.note(value.span, format!("`{key}` has no effect here"), reason);
            }
        }
    }
}
