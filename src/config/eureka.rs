//! The `eureka` section.

use std::net::SocketAddr;

use serde::Deserialize;

use super::Located;
use super::client::Secrets;
use crate::output::eureka::EurekaSettings;
use crate::output::http::HttpSettings;

#[derive(Debug, Deserialize)]
pub(super) struct EurekaSpec {}

impl Located<EurekaSpec> {
    pub(super) fn build(
        &self,
        _listen: Option<SocketAddr>,
        _http: &HttpSettings,
        _secrets: &mut Secrets<'_>,
    ) -> Option<EurekaSettings> {
        Some(EurekaSettings)
    }
}
