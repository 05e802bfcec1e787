//! How the routes answer. All of it can change on reload.

use http::StatusCode;
use serde::Deserialize;

use crate::model::{Secret, SecretSource};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct HttpSettings {
    /// Where the probes are, without a slash at its end.
    pub(crate) path: String,
    pub(crate) format: Format,
    pub(crate) down_status: StatusCode,
    pub(crate) details: Details,
    /// Whether DEGRADED comes with `x-envoy-degraded`.
    pub(crate) has_envoy_degraded: bool,
    pub(crate) tokens: Tokens,
    /// With one, the listener speaks TLS.
    pub(crate) identity: Option<Identity>,
}

impl Default for HttpSettings {
    fn default() -> Self {
        Self {
            path: "/health".to_owned(),
            format: Format::Native,
            down_status: StatusCode::SERVICE_UNAVAILABLE,
            details: Details::Always,
            has_envoy_degraded: true,
            tokens: Tokens::default(),
            identity: None,
        }
    }
}

/// The body of the probes under `http.path`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    Native,
    MicroProfile,
    Spring,
}

/// Who gets a probe's entries beside its status.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Details {
    Always,
    /// Whoever may see diagnostics.
    Authorized,
    Never,
}

/// One bearer token for each purpose.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Tokens {
    pub(crate) diagnostics: Option<SecretSource>,
    pub(crate) smoketest: Option<SecretSource>,
    pub(crate) heartbeat: Option<SecretSource>,
    pub(crate) admin: Option<SecretSource>,
    /// This gate also sends it to its peers.
    pub(crate) peer: Option<SecretSource>,
}

/// The listener's certificate and key, known to be usable.
#[derive(Clone)]
pub(crate) struct Identity {
    chain: Secret,
    #[cfg(feature = "server")]
    pub(super) acceptor: tokio_rustls::TlsAcceptor,
}

impl Identity {
    #[cfg(feature = "server")]
    pub(crate) fn new(chain: Secret, key: Secret) -> Result<Self, String> {
        let config = crate::source::net::tls::server_config(&chain, &key)?;
        Ok(Self { chain, acceptor: std::sync::Arc::new(config).into() })
    }

    #[cfg(not(feature = "server"))]
    pub(crate) fn new(_chain: Secret, _key: Secret) -> Result<Self, String> {
        Err("TLS needs healthgate's `server` feature".to_owned())
    }
}

/// A certificate has only one key.
impl PartialEq for Identity {
    fn eq(&self, other: &Self) -> bool {
        self.chain == other.chain
    }
}

impl std::fmt::Debug for Identity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Identity")
    }
}
