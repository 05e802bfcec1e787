//! Finding a job's targets in the ways, and with the labels, that Prometheus does.
//!
//! A [`Mechanism`] lists [`Group`]s of addresses, and the job's [`Template`] makes targets of them.

#[cfg(feature = "client")]
mod grace;
mod group;
#[cfg(feature = "client")]
mod quota;
#[cfg(feature = "client")]
mod refresh;
mod settings;
mod template;
#[cfg(test)]
#[cfg(feature = "client")]
mod tests;

#[cfg(feature = "client")]
pub(crate) use grace::{Grace, GraceTerms};
pub(crate) use group::Group;
#[cfg(feature = "client")]
pub(crate) use quota::{JobListings, Listing, accept_within};
#[cfg(feature = "cli")]
pub(crate) use refresh::check_files;
#[cfg(feature = "client")]
pub(crate) use refresh::{Discoverer, Refresh};
pub(crate) use settings::{
    Discovery, Dns, FileParser, FilePattern, Files, Mechanism, Record, Remote,
};
pub(crate) use template::{Kept, Template};
