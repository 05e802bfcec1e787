//! Where samples come from. Every source delivers them as a [`Batch`].

mod batch;
pub(crate) mod exposition;
pub(crate) mod local;

pub(crate) use batch::{Batch, Flaws, MetricKind, Sample};
