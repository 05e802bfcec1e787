//! Reaching other services: addresses, credentials, TLS and the HTTP client.

#[cfg(feature = "client")]
mod client;
mod endpoint;
mod failure;
mod settings;
#[cfg(feature = "client")]
pub(crate) mod tls;

#[cfg(feature = "client")]
pub(crate) use client::HttpClient;
pub(crate) use endpoint::Endpoint;
pub(crate) use failure::{Failure, Fault};
pub(crate) use settings::{Auth, ClientSettings, Proxy, TlsSettings};
