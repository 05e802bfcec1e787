//! A Eureka client.

use std::sync::Arc;

use super::Backend;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EurekaSettings;

#[cfg(feature = "client")]
pub(crate) async fn run(
    _settings: EurekaSettings,
    _bound: Option<std::net::SocketAddr>,
    _backend: Arc<dyn Backend>,
    _stop: impl Future<Output = ()> + Send,
) {
}
