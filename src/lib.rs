//! Turns a service's own metrics into the health verdict that load balancers act on.
//!
//! A [`HealthGate`] judges [`Rule`]s against what the service records through the `metrics` crate,
//! runs [`Check`]s in the background, and answers on `/health`. The `healthgate` binary runs the
//! same engine on the same rule files, beside a service in any language.
//!
//! ```no_run
//! use std::time::Duration;
//! use healthgate::{Check, HealthGate, Rule};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let app = axum::Router::<()>::new();
//! let gate = HealthGate::builder()
//!     .rule(
//!         Rule::percentile("overhead", "healthgate_request_overhead_seconds", 99.0)
//!             .below(Duration::from_millis(100)),
//!     )
//!     .check(Check::tcp("db", "127.0.0.1:5432"))
//!     .start()?;
//! metrics::set_global_recorder(gate.recorder())?;
//! let app = app.layer(gate.layer()).fallback_service(gate.service());
//! # Ok(())
//! # }
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli` (default) | The binary, with `client` and `server` |
//! | `grpc` (default) | The gRPC health service |
//! | `client` | Whatever sends HTTP requests: scraping, discovery, `http` checks, Eureka, webhooks |
//! | `server` | Listeners of healthgate's own |
//! | `prometheus-parse` | Reading that crate's `Scrape` in a [`Reader`] |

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
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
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
