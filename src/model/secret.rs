//! Credentials, kept out of logs by their type.

use std::fmt;
use std::path::PathBuf;

/// Text that must not be printed. It has no `Display`, and its `Debug` hides it.
#[derive(Clone, PartialEq, Eq, serde::Deserialize)]
#[serde(transparent)]
pub(crate) struct Secret(String);

impl Secret {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

/// A secret given in place, or in a file that is read again as it rotates.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum SecretSource {
    Inline(Secret),
    File(PathBuf),
}
