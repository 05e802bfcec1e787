//! An HTTP client whose credentials and certificates follow their files.

use std::error::Error;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use http::header::AUTHORIZATION;
use http::{HeaderValue, Method, StatusCode};
use reqwest::{RequestBuilder, redirect};
use rustix::io::Errno;

use super::tls::{self, Material};
use super::{Auth, ClientSettings, Endpoint, Failure, Fault, Proxy};
use crate::model::Secret;
use crate::source::read_secret;

const USER_AGENT: &str = concat!("healthgate/", env!("CARGO_PKG_VERSION"));
const MAX_REDIRECTS: usize = 5;

/// Clones share their connections.
#[derive(Debug, Clone)]
pub(crate) struct HttpClient(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    settings: ClientSettings,
    /// The client, and the certificates that it was built from.
    built: Mutex<Option<(Material, reqwest::Client)>>,
}

impl HttpClient {
    pub(crate) fn new(settings: ClientSettings) -> Self {
        Self(Arc::new(Shared { settings, built: Mutex::new(None) }))
    }

    /// Starts a request with today's credentials. The caller sets the deadline.
    pub(crate) async fn request(
        &self,
        method: Method,
        endpoint: &Endpoint,
    ) -> Result<RequestBuilder, Failure> {
        let (shared, endpoint) = (Arc::clone(&self.0), endpoint.clone());
        let ClientSettings { auth, tls, .. } = &self.0.settings;
        let prepare = move || shared.prepare(method, &endpoint);
        let prepared = if auth.is_some() || tls.ca.is_some() || tls.identity.is_some() {
            tokio::task::spawn_blocking(prepare)
                .await
                .unwrap_or_else(|error| Err(error.to_string()))
        } else {
            prepare()
        };
        prepared.map_err(|why| Failure::new(Fault::Local, why))
    }
}

impl Shared {
    fn prepare(&self, method: Method, endpoint: &Endpoint) -> Result<RequestBuilder, String> {
        let request = self.client()?.request(method, endpoint.expose().clone());
        Ok(match &self.settings.auth {
            None => request,
            Some(Auth::Basic { username, password }) => {
                let password = password.as_ref().map(read_secret).transpose()?;
                request.basic_auth(
                    read_secret(username)?.expose(),
                    password.as_ref().map(Secret::expose),
                )
            }
            Some(Auth::Token { scheme, credentials }) => {
                let value = format!("{scheme} {}", read_secret(credentials)?.expose());
                let mut value = HeaderValue::try_from(value)
                    .map_err(|_| "the token holds a line break or a control character")?;
                value.set_sensitive(true);
                request.header(AUTHORIZATION, value)
            }
        })
    }

    fn client(&self) -> Result<reqwest::Client, String> {
        let material = Material::read(&self.settings.tls)?;
        let mut built = self.built.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, client)) = built.as_ref().filter(|(known, _)| *known == material) {
            return Ok(client.clone());
        }
        let client = self.build(&material)?;
        *built = Some((material, client.clone()));
        Ok(client)
    }

    fn build(&self, material: &Material) -> Result<reqwest::Client, String> {
        let describe = |error: reqwest::Error| error.without_url().to_string();
        let builder = reqwest::Client::builder()
            .user_agent(USER_AGENT)
            .gzip(self.settings.compression)
            .tls_backend_preconfigured(tls::client_config(&self.settings.tls, material)?)
            .redirect(match self.settings.follow_redirects {
                true => redirect::Policy::custom(within_one_host),
                false => redirect::Policy::none(),
            });
        let builder = match &self.settings.proxy {
            Proxy::None => builder.no_proxy(),
            Proxy::FromEnvironment => builder,
            Proxy::Via { url, except } => {
                let except = except.as_deref().and_then(reqwest::NoProxy::from_string);
                builder.proxy(
                    reqwest::Proxy::all(url.expose().clone()).map_err(describe)?.no_proxy(except),
                )
            }
        };
        builder.build().map_err(describe)
    }
}

/// Another host's answer says nothing about this one, and must not get its credentials.
fn within_one_host(attempt: redirect::Attempt<'_>) -> redirect::Action {
    let next = attempt.url();
    let stays = attempt.previous().iter().all(|previous| {
        previous.host() == next.host() && (previous.scheme() == "http" || next.scheme() == "https")
    });
    if stays && attempt.previous().len() <= MAX_REDIRECTS {
        attempt.follow()
    } else {
        attempt.stop()
    }
}

impl Failure {
    /// A reply with a status that was not expected.
    pub(crate) fn status(status: StatusCode) -> Self {
        let fault = if status.is_server_error() { Fault::ServerError } else { Fault::Unusable };
        let hint = match status.as_u16() {
            300..=399 => "; only redirects within one host are followed",
            401 | 403 => "; check `basic_auth` or `authorization`",
            404 => "; check the path",
            _ => "",
        };
        Self::new(fault, format!("answered {status}{hint}"))
    }

    /// A request that got no complete reply.
    pub(crate) fn transport(error: &(dyn Error + 'static)) -> Self {
        // `io::Error::source` skips the error that it wraps, and rustls's are wrapped so.
        let causes: Vec<_> = std::iter::successors(Some(error), |&error| {
            match error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
                Some(wrapped) => Some(wrapped as &(dyn Error + 'static)),
                None => error.source(),
            }
        })
        .collect();
        // Only the root cause is quoted: the outer errors repeat the URL.
        let root = causes.last().copied().unwrap_or(error);
        let root_io = root.downcast_ref::<io::Error>();
        let is_broken_gzip =
            causes.iter().filter_map(|it| it.downcast_ref::<io::Error>()).any(|it| {
                matches!(it.kind(), io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput)
            }) && error.downcast_ref::<reqwest::Error>().is_some_and(reqwest::Error::is_decode);

        if root.is::<rustls::Error>() {
            Self::new(
                Fault::Unusable,
                format!("TLS failed: {root}; check `scheme` and `tls_config`"),
            )
        } else if is_broken_gzip {
            Self::new(Fault::Unusable, format!("the body cannot be decoded: {root}"))
        } else if let Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM | Errno::NOBUFS) =
            root_io.and_then(Errno::from_io_error)
        {
            Self::new(Fault::Local, root)
        } else if root.is::<reqwest::Error>() {
            Self::new(Fault::Unreachable, "the request failed")
        } else {
            Self::new(Fault::Unreachable, root)
        }
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        Self::transport(&error)
    }
}
