//! Turns a service's own metrics into the health verdict that load balancers act on.

#[doc(hidden)]
pub mod bench_support;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod config;
mod engine;
mod model;
mod output;
mod promql;
mod rules;
mod runtime;
mod source;
mod store;

pub use engine::{Entry, Report, Transition};
pub use model::{Cause, Criticality, OnUnknown, Probe, Status};
pub use source::inprocess::{
    ClientFuture, ClientLayer, ClientService, DownstreamCall, Queue, Queued, Reader, Readings,
    Recorder, RecorderOptions, Request, RequestHandle, ServerFuture, ServerLayer, ServerService,
    TrackedBody,
};
