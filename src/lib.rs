//! Turns a service's own metrics into the health verdict that load balancers act on.

// The binary uses every part of the crate, so its build is the one that looks for dead code.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod api;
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
#[cfg(feature = "cli")]
mod rule_test;
mod rules;
mod runtime;
mod source;
mod store;

pub use api::{Bound, Builder, Check, HealthGate, Rule, StartError, Threshold, Transitions};
pub use engine::{Entry, Report, Transition};
pub use model::{Cause, Criticality, OnUnknown, Probe, Status};
pub use output::http::HealthService;
pub use source::check::{Datum, Depth, HealthCheck, Outcome};
pub use source::inprocess::{
    ClientFuture, ClientLayer, ClientService, DownstreamCall, Queue, Queued, Reader, Readings,
    Recorder, RecorderOptions, Request, RequestHandle, ServerFuture, ServerLayer, ServerService,
    TrackedBody,
};
