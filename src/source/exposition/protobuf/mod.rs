//! Prometheus's protobuf format: a series of `MetricFamily` messages, each after its length.
//!
//! [`frames`] splits the stream into each family's fields, so that no family is held whole. A
//! wanted metric is decoded ([`messages`]), and passed on as the lines that the text format has for
//! it ([`family`]). Labels, limits and duplicates are so treated alike in both formats.

mod family;
mod frames;
mod messages;
mod native;
#[cfg(test)]
mod tests;

pub(super) use family::FamilyReader;
pub(super) use frames::Frames;
#[cfg(test)]
pub(crate) use tests::native_body;
