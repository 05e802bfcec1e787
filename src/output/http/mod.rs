//! The HTTP routes: as a warp filter, as a tower service, and on a listener of our own.

mod access;
mod admin;
mod filter;
mod message;
mod route;
mod routes;
#[cfg(feature = "server")]
mod server;
mod service;
mod settings;

pub(crate) use filter::filter;
pub(crate) use route::is_ours;
pub(crate) use routes::Routes;
#[cfg(feature = "server")]
pub(crate) use server::serve;
pub use service::HealthService;
pub(crate) use settings::{Details, Format, HttpSettings, Identity, Tokens};
