//! Prometheus's HTTP client keys, wherever healthgate sends requests.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use http::{HeaderName, HeaderValue};
use serde::Deserialize;

use super::{Located, Problems, Span};
use crate::model::text::excerpt;
use crate::model::{Secret, SecretSource};
use crate::source::net::{Auth, ClientSettings, Endpoint, Proxy, TlsSettings, TlsVersion};
use crate::source::read_secret;

/// Those that other keys set, or that carry the request. Prometheus refuses them too.
const RESERVED_HEADERS: &[&str] = &[
    "accept-encoding",
    "authorization",
    "connection",
    "content-encoding",
    "content-length",
    "content-type",
    "host",
    "keep-alive",
    "proxy-authorization",
    "user-agent",
    "x-prometheus-scrape-timeout-seconds",
];

#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct ClientSpec {
    basic_auth: Option<Located<BasicAuthSpec>>,
    authorization: Option<Located<AuthorizationSpec>>,
    bearer_token: Option<Secret>,
    bearer_token_file: Option<Located<PathBuf>>,
    tls_config: Option<Located<TlsSpec>>,
    follow_redirects: Option<bool>,
    enable_compression: Option<bool>,
    enable_http2: Option<Located<bool>>,
    #[serde(default)]
    http_headers: BTreeMap<String, Located<HeaderSpec>>,
    proxy_url: Option<Located<Endpoint>>,
    no_proxy: Option<String>,
    #[serde(default)]
    proxy_from_environment: bool,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(default)]
struct HeaderSpec {
    values: Vec<Secret>,
    secrets: Vec<Secret>,
    files: Vec<Located<PathBuf>>,
}

#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
struct BasicAuthSpec {
    username: Option<Secret>,
    username_file: Option<Located<PathBuf>>,
    password: Option<Secret>,
    password_file: Option<Located<PathBuf>>,
}

#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
struct AuthorizationSpec {
    #[serde(rename = "type")]
    scheme: Option<String>,
    credentials: Option<Secret>,
    credentials_file: Option<Located<PathBuf>>,
}

#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct TlsSpec {
    ca: Option<Secret>,
    ca_file: Option<Located<PathBuf>>,
    cert: Option<Secret>,
    cert_file: Option<Located<PathBuf>>,
    key: Option<Secret>,
    key_file: Option<Located<PathBuf>>,
    server_name: Option<String>,
    #[serde(default)]
    insecure_skip_verify: bool,
    min_version: Option<TlsVersion>,
    max_version: Option<TlsVersion>,
}

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(super) enum Scheme {
    #[default]
    Http,
    Https,
}

impl Scheme {
    pub(super) fn as_str(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Https => "https",
        }
    }
}

/// Resolves the pairs of keys `NAME` and `NAME_file`.
pub(super) struct Secrets<'a> {
    /// What relative paths are relative to.
    pub(super) base: &'a Path,
    pub(super) problems: &'a mut Problems,
}

impl Secrets<'_> {
    pub(super) fn either(
        &mut self,
        key: &str,
        inline: &Option<Secret>,
        file: &Option<Located<PathBuf>>,
    ) -> Option<SecretSource> {
        let Some(file) = file else { return inline.clone().map(SecretSource::Inline) };
        if inline.is_some() {
            self.problems.error(
                file.span,
                format!("both `{key}` and `{key}_file` are given"),
                "remove one",
            );
        }
        Some(SecretSource::File(self.base.join(&file.value)))
    }

    /// As [`Self::either`]. A file that is not there yet is no error, as it is read on every use.
    pub(super) fn rotating(
        &mut self,
        key: &str,
        inline: &Option<Secret>,
        file: &Option<Located<PathBuf>>,
    ) -> Option<SecretSource> {
        let source = self.either(key, inline, file)?;
        if let (Some(file), Err(why)) = (file, read_secret(&source)) {
            self.problems.warn(file.span, why, "requests fail until it can be read");
        }
        Some(source)
    }
}

impl ClientSpec {
    /// `span` is that of the map that holds these keys.
    pub(super) fn build(&self, span: Span, secrets: &mut Secrets<'_>) -> ClientSettings {
        let proxy = match (&self.proxy_url, self.proxy_from_environment) {
            (None, false) => Proxy::None,
            (None, true) => Proxy::FromEnvironment,
            (Some(url), from_environment) => {
                if from_environment {
                    let why = "both `proxy_url` and `proxy_from_environment` are given";
                    secrets.problems.error(url.span, why, "remove one");
                }
                Proxy::Via { url: url.value.clone(), except: self.no_proxy.clone() }
            }
        };
        if self.no_proxy.is_some() && self.proxy_url.is_none() {
            secrets.problems.error(
                span,
                "`no_proxy` has no effect without `proxy_url`",
                "remove it",
            );
        }
        let http2 = self.enable_http2.clone().filter(|it| it.value);
        secrets.problems.note_ignored([(
            "enable_http2",
            &http2,
            "requests are sent over HTTP/1.1",
        )]);
        let defaults = ClientSettings::default();
        ClientSettings {
            headers: self.headers(secrets),
            auth: self.auth(span, secrets),
            tls: self.tls_config.as_ref().map_or(defaults.tls, |tls| tls.build(secrets)),
            proxy,
            follow_redirects: self.follow_redirects.unwrap_or(defaults.follow_redirects),
            compression: self.enable_compression.unwrap_or(defaults.compression),
        }
    }

    fn headers(&self, secrets: &mut Secrets<'_>) -> Vec<(HeaderName, SecretSource)> {
        let mut headers = Vec::new();
        for (written, spec) in &self.http_headers {
            let inline = || spec.values.iter().chain(&spec.secrets);
            let is_valid = inline().all(|it| HeaderValue::try_from(it.expose()).is_ok());
            let (why, fix) = match HeaderName::try_from(written) {
                Ok(name) if RESERVED_HEADERS.contains(&name.as_str()) => (
                    "is set by healthgate",
                    "remove it; credentials go in `authorization` or `basic_auth`",
                ),
                Ok(name) if is_valid => {
                    let files = spec
                        .files
                        .iter()
                        .filter_map(|it| secrets.rotating("file", &None, &Some(it.clone())));
                    let values = inline().cloned().map(SecretSource::Inline).chain(files);
                    headers.extend(values.map(|value| (name.clone(), value)));
                    continue;
                }
                _ => (
                    "is not valid",
                    "remove line breaks from its values and secrets, and spaces from its name",
                ),
            };
            secrets.problems.error(
                spec.span,
                format!("the header `{}` {why}", header_name_in(written)),
                fix,
            );
        }
        headers
    }

    fn auth(&self, span: Span, secrets: &mut Secrets<'_>) -> Option<Auth> {
        let bearer = |credentials| Auth::Token { scheme: "Bearer".to_owned(), credentials };
        let ways = [
            self.basic_auth.as_ref().and_then(|spec| {
                let password = secrets.rotating("password", &spec.password, &spec.password_file);
                let username = secrets.rotating("username", &spec.username, &spec.username_file);
                Some(Auth::Basic {
                    username: spec.require("username", username, secrets.problems)?,
                    password,
                })
            }),
            self.authorization.as_ref().and_then(|spec| {
                let credentials =
                    secrets.rotating("credentials", &spec.credentials, &spec.credentials_file);
                let credentials = spec.require("credentials", credentials, secrets.problems)?;
                Some(match spec.scheme.clone() {
                    Some(scheme) => Auth::Token { scheme, credentials },
                    None => bearer(credentials),
                })
            }),
            secrets
                .rotating("bearer_token", &self.bearer_token, &self.bearer_token_file)
                .map(bearer),
        ];
        let mut ways = ways.into_iter().flatten();
        let auth = ways.next();
        if ways.next().is_some() {
            let why = "more than one of `basic_auth`, `authorization` and `bearer_token` is given";
            secrets.problems.error(span, why, "keep one");
        }
        auth
    }
}

impl<T> Located<T> {
    pub(super) fn require(
        &self,
        key: &str,
        source: Option<SecretSource>,
        problems: &mut Problems,
    ) -> Option<SecretSource> {
        if source.is_none() && !self.is_damaged {
            problems.error(
                self.span,
                format!("`{key}` is missing"),
                format!("add `{key}` or `{key}_file`"),
            );
        }
        source
    }
}

impl Located<TlsSpec> {
    pub(super) fn build(&self, secrets: &mut Secrets<'_>) -> TlsSettings {
        let chain = secrets.either("cert", &self.cert, &self.cert_file);
        let key = secrets.either("key", &self.key, &self.key_file);
        let identity = (chain.is_some() || key.is_some()).then(|| {
            self.require("cert", chain, secrets.problems).zip(self.require(
                "key",
                key,
                secrets.problems,
            ))
        });
        let settings = TlsSettings {
            ca: secrets.either("ca", &self.ca, &self.ca_file),
            identity: identity.flatten(),
            server_name: self.server_name.clone(),
            insecure_skip_verify: self.insecure_skip_verify,
            min_version: self.min_version,
            max_version: self.max_version,
        };
        #[cfg(feature = "client")]
        {
            use crate::source::net::tls;
            let usable =
                tls::Material::read(&settings).and_then(|it| tls::client_config(&settings, &it));
            if let Err(why) = usable {
                secrets.problems.error(
                    self.span,
                    why,
                    "correct `tls_config`; paths are relative to this file",
                );
            }
        }
        settings
    }
}

/// The name at the start of `key`. A key that is no header's name may have the value in it.
pub(super) fn header_name_in(key: &str) -> String {
    excerpt(key.trim().split([':', '=', ' ']).next().unwrap_or_default())
}
