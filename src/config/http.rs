//! The `http` and `auth` sections.

use std::path::PathBuf;

use http::StatusCode;
use serde::Deserialize;

use super::client::Secrets;
use super::{Files, Located, Span};
use crate::model::{Secret, SecretSource};
use crate::output::http::{Details, Format, HttpSettings, Identity, Tokens};

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct HttpSpec {
    path: Option<Located<String>>,
    format: Option<Format>,
    down_status: Option<Located<u16>>,
    details: Option<Details>,
    envoy_degraded: Option<bool>,
    #[serde(default)]
    pub(super) latch_ready: bool,
    tls: Option<Located<ServerTlsSpec>>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
struct ServerTlsSpec {
    cert_file: Located<PathBuf>,
    key_file: Located<PathBuf>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct AuthSpec {
    diagnostics_token: Option<Located<Secret>>,
    diagnostics_token_file: Option<Located<PathBuf>>,
    smoketest_token: Option<Located<Secret>>,
    smoketest_token_file: Option<Located<PathBuf>>,
    heartbeat_token: Option<Located<Secret>>,
    heartbeat_token_file: Option<Located<PathBuf>>,
    admin_token: Option<Located<Secret>>,
    admin_token_file: Option<Located<PathBuf>>,
    peer_token: Option<Located<Secret>>,
    peer_token_file: Option<Located<PathBuf>>,
}

impl HttpSpec {
    pub(super) fn build(
        &self,
        auth: &AuthSpec,
        files: &mut Files,
        secrets: &mut Secrets<'_>,
    ) -> HttpSettings {
        let mut settings = HttpSettings::default();
        if let Some(path) = &self.path {
            settings.path = path.trim_end_matches('/').to_owned();
            let is_plain = settings.path.starts_with('/')
                && settings
                    .path
                    .bytes()
                    .all(|it| it.is_ascii_alphanumeric() || b"/-_.~".contains(&it));
            let is_taken =
                ["/metrics", "/admin/status", "/heartbeats"].contains(&settings.path.as_str());
            if !is_plain || is_taken {
                let why = if is_taken {
                    "another route has this path"
                } else {
                    "this is not a plain path below `/`"
                };
                secrets.problems.error(
                    path.span,
                    why,
                    "write it like /health or /internal/healthz",
                );
            }
        }
        if let Some(code) = &self.down_status {
            match StatusCode::from_u16(code.value) {
                Ok(status) if status.is_client_error() || status.is_server_error() => {
                    settings.down_status = status
                }
                _ => secrets.problems.error(
                    code.span,
                    "`down_status` must be an error status, or load balancers would pass it",
                    "use 400 to 599, such as 503",
                ),
            }
        }
        settings.format = self.format.unwrap_or(settings.format);
        settings.details = self.details.unwrap_or(settings.details);
        settings.has_envoy_degraded = self.envoy_degraded.unwrap_or(settings.has_envoy_degraded);
        settings.tokens = auth.build(secrets);
        settings.identity = self.tls.as_ref().and_then(|tls| tls.build(files, secrets));
        settings
    }
}

impl Located<ServerTlsSpec> {
    /// The files are read as configuration is, so a renewed certificate brings a reload.
    fn build(&self, files: &mut Files, secrets: &mut Secrets<'_>) -> Option<Identity> {
        let [chain, key] = [&self.cert_file, &self.key_file].map(|path| {
            let text = files.read(&secrets.base.join(&path.value));
            secrets.problems.accept(path.span, text).map(|file| Secret::new(file.text))
        });
        let identity = Identity::new(chain?, key?);
        identity.map_err(|why| secrets.problems.error(self.span, why, "correct `http.tls`")).ok()
    }
}

impl AuthSpec {
    fn build(&self, secrets: &mut Secrets<'_>) -> Tokens {
        let mut token = |key: &str,
                         inline: &Option<Located<Secret>>,
                         file|
         -> Option<SecretSource> {
            if let Some(blank) = inline.as_ref().filter(|token| token.expose().trim().is_empty()) {
                secrets.problems.error(
                    blank.span,
                    format!("`{key}` is empty"),
                    "give it a value, or remove it",
                );
            }
            secrets.rotating(
                key,
                &inline.as_ref().map(|token| Secret::new(token.expose().trim())),
                file,
            )
        };
        // An empty one is not set, so that a file with `${VAR:-}` runs on loopback without it.
        let peer_token = self.peer_token.clone().filter(|token| !token.expose().trim().is_empty());
        let tokens = Tokens {
            diagnostics: token(
                "diagnostics_token",
                &self.diagnostics_token,
                &self.diagnostics_token_file,
            ),
            smoketest: token("smoketest_token", &self.smoketest_token, &self.smoketest_token_file),
            heartbeat: token("heartbeat_token", &self.heartbeat_token, &self.heartbeat_token_file),
            admin: token("admin_token", &self.admin_token, &self.admin_token_file),
            peer: token("peer_token", &peer_token, &self.peer_token_file),
        };
        let all = [
            &tokens.diagnostics,
            &tokens.smoketest,
            &tokens.heartbeat,
            &tokens.admin,
            &tokens.peer,
        ];
        if all
            .iter()
            .enumerate()
            .any(|(index, token)| token.is_some() && all[..index].contains(token))
        {
            let why = "one token in `auth` serves two purposes, so whoever has it for one has it for both";
            secrets.problems.warn(Span::default(), why, "give each purpose its own");
        }
        tokens
    }
}
