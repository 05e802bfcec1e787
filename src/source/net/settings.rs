//! How to connect to a peer. Plain data, so that it can be compared on reload.

use http::HeaderName;
use serde::Deserialize;

use super::Endpoint;
use crate::model::SecretSource;

/// The settings of Prometheus's HTTP client that healthgate shares.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ClientSettings {
    pub(crate) auth: Option<Auth>,
    /// Sent with every request. A name may repeat.
    pub(crate) headers: Vec<(HeaderName, SecretSource)>,
    pub(crate) tls: TlsSettings,
    pub(crate) proxy: Proxy,
    /// Even then, only within one host and port.
    pub(crate) follow_redirects: bool,
    pub(crate) compression: bool,
}

impl Default for ClientSettings {
    fn default() -> Self {
        let (tls, proxy) = (TlsSettings::default(), Proxy::None);
        Self {
            auth: None,
            headers: Vec::new(),
            tls,
            proxy,
            follow_redirects: true,
            compression: true,
        }
    }
}

/// What goes into the `Authorization` header.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Auth {
    Basic { username: SecretSource, password: Option<SecretSource> },
    Token { scheme: String, credentials: SecretSource },
}

/// Whom to trust, and who to be. Certificates and keys are PEM.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct TlsSettings {
    /// Replaces the system's roots.
    pub(crate) ca: Option<SecretSource>,
    /// A certificate chain and its key.
    pub(crate) identity: Option<(SecretSource, SecretSource)>,
    /// The name that the peer's certificate must bear, if not the one in the URL.
    pub(crate) server_name: Option<String>,
    pub(crate) insecure_skip_verify: bool,
    pub(crate) min_version: Option<TlsVersion>,
    pub(crate) max_version: Option<TlsVersion>,
}

/// Prometheus's names for them. Only the last two are spoken.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum TlsVersion {
    Tls10,
    Tls11,
    Tls12,
    Tls13,
}

/// The way out.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Proxy {
    /// Direct, whatever the environment says: a verdict on a proxy is no verdict on the target.
    None,
    FromEnvironment,
    Via {
        url: Endpoint,
        except: Option<String>,
    },
}
