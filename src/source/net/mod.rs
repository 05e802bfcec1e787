//! Reaching other services: addresses, credentials, TLS and the HTTP client.

mod address;
#[cfg(feature = "client")]
mod client;
mod endpoint;
mod failure;
mod settings;
#[cfg(any(feature = "client", feature = "server"))]
pub(crate) mod tls;

pub(crate) use address::{Address, is_loopback};
#[cfg(feature = "client")]
pub(crate) use client::{HttpClient, read_start};
pub(crate) use endpoint::Endpoint;
pub(crate) use failure::{Failure, Fault};
pub(crate) use settings::{Auth, ClientSettings, Proxy, TlsSettings};
