//! A Eureka client.
//!
//! `lease` decides which request goes where and when, `wire` makes it, and `driver` joins the two
//! to the clock and to the health probe.

#[cfg(feature = "client")]
mod driver;
#[cfg(feature = "client")]
mod lease;
#[cfg(all(test, feature = "client"))]
mod tests;
#[cfg(feature = "client")]
mod wire;

use std::collections::BTreeMap;
use std::time::Duration;

#[cfg(feature = "client")]
pub(crate) use driver::run;

use crate::source::net::{ClientSettings, Endpoint};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EurekaSettings {
    /// In the order in which to try them.
    pub(crate) servers: Vec<Endpoint>,
    pub(crate) client: ClientSettings,
    /// For one request.
    pub(crate) timeout: Duration,
    pub(crate) heartbeat_interval: Duration,
    pub(crate) lease_duration: Duration,
    pub(crate) instance: Instance,
}

/// What the registry is told about the service. It has at least one of the two ports.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Instance {
    pub(crate) app: String,
    pub(crate) id: String,
    /// Without the brackets of an IPv6 address.
    pub(crate) host: String,
    pub(crate) ip_address: String,
    pub(crate) port: Option<u16>,
    pub(crate) secure_port: Option<u16>,
    pub(crate) vip_address: String,
    pub(crate) metadata: BTreeMap<String, String>,
    /// Without one, it is wherever the probes are served.
    pub(crate) health_check_url: Option<Endpoint>,
}
