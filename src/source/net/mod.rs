//! Reaching other services: addresses, credentials, TLS and the HTTP client.

mod address;
#[cfg(feature = "client")]
mod client;
#[cfg(feature = "client")]
mod connection;
mod endpoint;
mod failure;
#[cfg(feature = "client")]
mod kept;
#[cfg(feature = "client")]
mod peer_health;
mod settings;
#[cfg(any(feature = "client", feature = "server"))]
pub(crate) mod tls;

pub(crate) use address::{Address, is_loopback};
#[cfg(feature = "client")]
pub(crate) use client::{HttpClient, read_start};
#[cfg(feature = "client")]
pub(crate) use connection::Connection;
pub(crate) use endpoint::Endpoint;
pub(crate) use failure::{Failure, Fault};
#[cfg(feature = "client")]
pub(crate) use peer_health::PeerHealth;
pub(crate) use settings::{Auth, ClientSettings, Proxy, TlsSettings, TlsVersion};
