//! Where samples come from. Every source delivers them as a [`Batch`].

mod batch;
pub(crate) mod check;
pub(crate) mod discovery;
pub(crate) mod exposition;
pub(crate) mod inprocess;
mod lane;
pub(crate) mod local;
pub(crate) mod net;
pub(crate) mod program;
pub(crate) mod relabel;
pub(crate) mod remote;
mod samples;
pub(crate) mod scrape;
mod secret_file;

pub(crate) use batch::{Batch, DeclaredUnits, Flaws, MetricKind, NameSet};
pub(crate) use lane::{Lane, look_up};
pub(crate) use samples::{Sample, Samples, SamplesBuilder, SeriesList};
pub(crate) use secret_file::read_secret;
