//! Who may see and do what.

use std::sync::LazyLock;

use http::StatusCode;
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use subtle::ConstantTimeEq;

use super::Tokens;
use super::message::{Refusal, Request};
use crate::model::SecretSource;
use crate::source::net::is_loopback;
use crate::source::{Lane, read_secret};

static TOKEN_FILES: LazyLock<Lane> = LazyLock::new(|| Lane::new(4));

/// What a token is for. A token opens only its own purpose.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Diagnostics,
    Smoketest,
    Heartbeat,
    Admin,
    Peer,
}

/// `is_local` says that only this machine can reach the listener.
pub(super) async fn authorize(
    purpose: Purpose,
    tokens: &Tokens,
    request: &Request<'_>,
    is_local: bool,
) -> Result<(), Refusal> {
    let (setting, token) = match purpose {
        Purpose::Diagnostics => ("auth.diagnostics_token", &tokens.diagnostics),
        Purpose::Smoketest => ("auth.smoketest_token", &tokens.smoketest),
        Purpose::Heartbeat => ("auth.heartbeat_token", &tokens.heartbeat),
        Purpose::Admin => ("auth.admin_token", &tokens.admin),
        Purpose::Peer => ("auth.peer_token", &tokens.peer),
    };
    let Some(token) = token else {
        // A web page can reach loopback through DNS rebinding, but then under its own host name.
        let is_from_here =
            is_local && request.host.is_some_and(|authority| is_loopback(authority.host()));
        return match purpose {
            Purpose::Diagnostics | Purpose::Peer if is_from_here => Ok(()),
            Purpose::Diagnostics | Purpose::Peer => Err(Refusal::new(
                StatusCode::FORBIDDEN,
                format!("beyond loopback, this needs `{setting}` to be set"),
            )),
            _ => Err(Refusal::new(
                StatusCode::FORBIDDEN,
                format!("this is off until `{setting}` is set"),
            )),
        };
    };
    let presented = request
        .header(AUTHORIZATION)
        .split_once(' ')
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    match presented {
        Some((_, presented)) if matches(token, presented.trim(), setting).await? => Ok(()),
        _ => Err(Refusal {
            header: Some((WWW_AUTHENTICATE, "Bearer realm=\"healthgate\"")),
            ..Refusal::new(StatusCode::UNAUTHORIZED, format!("send `{setting}` as a bearer token"))
        }),
    }
}

async fn matches(token: &SecretSource, presented: &str, setting: &str) -> Result<bool, Refusal> {
    let expected = match token.clone() {
        SecretSource::Inline(token) => Some(token),
        file => TOKEN_FILES.run(move || read_secret(&file).ok()).await.ok().flatten(),
    };
    let unreadable = || {
        Refusal::new(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("`{setting}_file` cannot be read, or is empty"),
        )
    };
    Ok(expected.ok_or_else(unreadable)?.expose().as_bytes().ct_eq(presented.as_bytes()).into())
}
