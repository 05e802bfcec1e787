//! The vocabulary that every other module shares. It depends on none of them.

mod complaint;
mod groups;
mod interest;
mod labels;
pub(crate) mod naming;
pub(crate) mod quantity;
mod secret;
mod selector;
mod sparse_histogram;
mod status;
pub(crate) mod text;
mod time;
mod unit;
mod visibility;

pub(crate) use complaint::Complaint;
pub(crate) use groups::Groups;
pub(crate) use interest::{Interest, Want};
pub(crate) use labels::{Draft, Labels, NAME_LABEL};
pub(crate) use secret::{Secret, SecretSource};
pub(crate) use selector::{Matcher, NameMatch, Selector, Test};
pub(crate) use sparse_histogram::{SparseBucket, SparseHistogram};
pub(crate) use status::Role;
pub use status::{Cause, Criticality, OnUnknown, Probe, Status};
pub(crate) use time::{Now, Timestamp, format_timestamp};
pub(crate) use unit::Unit;
pub(crate) use visibility::Visibility;

/// A map that iterates in insertion order, so that sums and ties come out the same on every run.
pub(crate) type OrderedMap<K, V> = indexmap::IndexMap<K, V, foldhash::fast::RandomState>;

/// The label that tells the members of a pool apart.
pub(crate) const INSTANCE_LABEL: &str = "instance";

/// The most series that are kept across all sources, unless configured otherwise.
pub(crate) const DEFAULT_MAX_SERIES: usize = 1_000_000;

/// The most samples that are kept across all series, unless configured otherwise.
pub(crate) const DEFAULT_MAX_SAMPLES: u64 = 100_000_000;

/// The longest time that a rule may look back.
pub(crate) const MAX_WINDOW: std::time::Duration = std::time::Duration::from_secs(24 * 3600);
