//! The HTTP routes, and a server for them.

mod access;
mod filter;
mod routes;
#[cfg(feature = "server")]
mod server;

pub(crate) use routes::{Backend, Routes};
#[cfg(feature = "server")]
pub(crate) use server::serve;
