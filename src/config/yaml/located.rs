//! A value together with the place where it was written.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use serde::de::{self, Deserialize, Deserializer, Visitor};

use crate::config::Span;

/// The name by which the decoder recognises [`Located`].
pub(super) const MARKER: &str = "$located";

/// A decoded value that later validation can point at.
#[derive(Debug, Clone, Default)]
pub(crate) struct Located<T> {
    pub(crate) value: T,
    pub(crate) span: Span,
    /// Some part of it was refused and left out, so what it seems to lack may well be there.
    pub(crate) is_damaged: bool,
}

/// A value from code or from the command line, which has no place in a file.
impl<T> From<T> for Located<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> Located<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value, span: Span::default(), is_damaged: false }
    }
}

impl<T> Deref for Located<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// The decoder hands it over as a map of one entry, from the place to the value.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for Located<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entry<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entry<T> {
            type Value = Located<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a value with its place")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                let entry = map.next_entry::<[usize; 4], T>()?;
                let ([file, start, end, damaged], value) =
                    entry.ok_or_else(|| de::Error::invalid_length(0, &self))?;
                Ok(Located { value, span: Span { file, start, end }, is_damaged: damaged != 0 })
            }
        }

        deserializer.deserialize_newtype_struct(MARKER, Entry(PhantomData))
    }
}
