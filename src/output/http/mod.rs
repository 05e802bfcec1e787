//! The HTTP routes: as a warp filter, as a tower service, and on a listener of our own.

mod access;
mod admin;
#[cfg(feature = "server")]
mod downloads;
mod filter;
mod message;
mod renderer;
mod route;
mod routes;
#[cfg(feature = "server")]
mod server;
mod service;
mod settings;
mod unsent;

pub(crate) use filter::filter;
pub(crate) use renderer::Renderer;
pub(crate) use route::is_ours;
pub(crate) use routes::Routes;
#[cfg(feature = "server")]
pub(crate) use server::serve;
pub use service::HealthService;
pub(crate) use settings::{Details, Format, HttpSettings, Identity, Tokens};
