//! Turns a service's own metrics into the health verdict that load balancers act on.

#[doc(hidden)]
pub mod bench_support;
mod model;
mod promql;
mod source;
mod store;
