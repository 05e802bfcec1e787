//! An HTTP client whose credentials and certificates follow their files.

use std::error::Error;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use http::header::{AUTHORIZATION, HOST};
use http::{HeaderValue, Method, StatusCode};
use reqwest::{RequestBuilder, Response, dns, redirect};
use rustix::io::Errno;

use super::kept::KeptConnections;
use super::tls::{self, Material};
use super::{Auth, ClientSettings, Endpoint, Failure, Fault, Proxy};
use crate::model::Secret;
use crate::source::{Lane, look_up, read_secret};

pub(super) const PRODUCT: &str = concat!("healthgate/", env!("CARGO_PKG_VERSION"));
const MAX_REDIRECTS: usize = 5;

/// Clones share their connections.
#[derive(Debug, Clone)]
pub(crate) struct HttpClient(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    settings: ClientSettings,
    /// For reading its files.
    lane: Lane,
    built: Mutex<Option<Built>>,
    kept: KeptConnections,
}

#[derive(Debug)]
struct Built {
    /// The certificates that the clients were built from.
    material: Material,
    host: String,
    pooled: reqwest::Client,
    /// Opens a new connection each time. It is built for the first retry.
    unpooled: Option<reqwest::Client>,
}

impl HttpClient {
    pub(crate) fn new(settings: ClientSettings) -> Self {
        Self(Arc::new(Shared {
            settings,
            lane: Lane::new(1),
            built: Mutex::new(None),
            kept: KeptConnections::default(),
        }))
    }

    /// A client with the same settings, which shares this one's connections where it can.
    pub(crate) fn for_another_host(&self) -> Self {
        if self.0.alias().is_some() { Self::new(self.0.settings.clone()) } else { self.clone() }
    }

    /// A server may close a kept connection just as it is used again. An idempotent request is then
    /// sent once more, on a new connection.
    pub(crate) async fn send(&self, request: RequestBuilder) -> Result<Response, Failure> {
        self.exchange(request, Method::is_idempotent).await
    }

    /// As [`Self::send`], for a request that changes nothing, whatever its method. Following a 301
    /// or a 302 drops the body, so the request is sent again to where that led.
    pub(crate) async fn send_query(&self, request: RequestBuilder) -> Result<Response, Failure> {
        let copy = request.try_clone().map(RequestBuilder::build_split);
        let response = self.exchange(request, |_| true).await?;
        match copy {
            Some((client, Ok(mut copy)))
                if copy.url() != response.url() && !response.status().is_success() =>
            {
                *copy.url_mut() = response.url().clone();
                self.exchange(RequestBuilder::from_parts(client, copy), |_| true).await
            }
            _ => Ok(response),
        }
    }

    async fn exchange(
        &self,
        request: RequestBuilder,
        may_repeat: fn(&Method) -> bool,
    ) -> Result<Response, Failure> {
        let (client, request) = request.build_split();
        let request = request?;
        let server = KeptConnections::server_of(request.url());
        let may_retry = self.0.kept.take(server) && may_repeat(request.method());
        let copy = may_retry.then(|| request.try_clone()).flatten();
        let mut outcome = client.execute(request).await;
        outcome.iter().for_each(|response| self.0.kept.note_reply(server, response));
        if let Some(copy) = copy.filter(|_| outcome.as_ref().is_err_and(is_closed_unanswered))
            && let Some(client) = self.0.unpooled_client()
        {
            outcome = client.execute(copy).await;
        }
        outcome.map_err(|error| {
            match (Failure::of_request(&error), &self.0.settings.proxy) {
                // A dead proxy is no verdict on the peer, and would take every replica out at once.
                (failure, Proxy::Via { except: None, .. })
                    if error.is_connect()
                        && causes(&error).any(|it| it.is::<io::Error>())
                        && failure.fault == Fault::Unreachable =>
                {
                    Failure::new(Fault::Local, format!("cannot reach the proxy: {failure}"))
                }
                (failure, _) => failure,
            }
        })
    }

    /// Starts a request with today's credentials. The caller sets the deadline.
    pub(crate) async fn request(
        &self,
        method: Method,
        endpoint: &Endpoint,
    ) -> Result<RequestBuilder, Failure> {
        let (shared, endpoint) = (Arc::clone(&self.0), endpoint.clone());
        let ClientSettings { auth, tls, headers, .. } = &self.0.settings;
        let prepare = move || shared.prepare(method, &endpoint);
        let prepared = if auth.is_some()
            || !headers.is_empty()
            || tls.ca.is_some()
            || tls.identity.is_some()
        {
            self.0.lane.run(prepare).await.unwrap_or_else(|error| Err(error.to_string()))
        } else {
            prepare()
        };
        prepared.map_err(|why| Failure::new(Fault::Local, why))
    }
}

impl Shared {
    /// The name to ask for in the TLS handshake, in place of the URL's host. The library takes
    /// that from the URL, so the name goes there and resolves to the real host.
    fn alias(&self) -> Option<&str> {
        let name = self.settings.tls.server_name.as_deref();
        name.filter(|name| {
            self.settings.proxy == Proxy::None && name.parse::<std::net::IpAddr>().is_err()
        })
    }

    fn prepare(&self, method: Method, endpoint: &Endpoint) -> Result<RequestBuilder, String> {
        let mut url = endpoint.expose().clone();
        let client = self.client(url.host_str().unwrap_or_default())?;
        let mut request = match self.alias().filter(|_| url.scheme() == "https") {
            Some(alias) if url.set_host(Some(alias)).is_ok() => {
                client.request(method, url).header(HOST, endpoint.authority())
            }
            _ => client.request(method, url),
        };
        for (name, source) in &self.settings.headers {
            let value = sensitive(read_secret(source)?.expose());
            request =
                request.header(name, value.map_err(|why| format!("the header `{name}` {why}"))?);
        }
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
                request.header(
                    AUTHORIZATION,
                    sensitive(&value).map_err(|why| format!("the token {why}"))?,
                )
            }
        })
    }

    fn client(&self, host: &str) -> Result<reqwest::Client, String> {
        let material = Material::read(&self.settings.tls)?;
        let mut built = self.built.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(built) = built.as_ref().filter(|it| it.material == material) {
            return Ok(built.pooled.clone());
        }
        let pooled = self.build(&material, host, usize::MAX)?;
        *built =
            Some(Built { material, host: host.to_owned(), pooled: pooled.clone(), unpooled: None });
        Ok(pooled)
    }

    fn unpooled_client(&self) -> Option<reqwest::Client> {
        let mut built = self.built.lock().unwrap_or_else(PoisonError::into_inner);
        let Built { material, host, unpooled, .. } = built.as_mut()?;
        *unpooled = unpooled.take().or_else(|| self.build(material, host, 0).ok());
        unpooled.clone()
    }

    fn build(
        &self,
        material: &Material,
        host: &str,
        kept_connections: usize,
    ) -> Result<reqwest::Client, String> {
        let describe = |error: reqwest::Error| error.without_url().to_string();
        let builder = reqwest::Client::builder()
            .user_agent(PRODUCT)
            .referer(false)
            .pool_max_idle_per_host(kept_connections)
            .tls_backend_preconfigured(tls::client_config(&self.settings.tls, material)?)
            .redirect(match self.settings.follow_redirects {
                true => redirect::Policy::custom(within_one_server),
                false => redirect::Policy::none(),
            });
        let real_host = self.alias().map(|_| host.trim_matches(['[', ']']).to_owned());
        let builder = builder.dns_resolver(Resolver { real_host });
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

fn sensitive(text: &str) -> Result<HeaderValue, &'static str> {
    let mut value =
        HeaderValue::try_from(text).map_err(|_| "holds a line break or a control character")?;
    value.set_sensitive(true);
    Ok(value)
}

struct Resolver {
    /// What to resolve in place of an alias.
    real_host: Option<String>,
}

impl dns::Resolve for Resolver {
    fn resolve(&self, name: dns::Name) -> dns::Resolving {
        let host = self.real_host.clone().unwrap_or_else(|| name.as_str().to_owned());
        Box::pin(async move { Ok(Box::new(look_up(host, 0).await?.into_iter()) as dns::Addrs) })
    }
}

/// Up to `limit` bytes of a reply's body.
pub(crate) async fn read_start(mut response: Response, limit: usize) -> Result<Vec<u8>, Failure> {
    let mut body = Vec::new();
    while body.len() < limit
        && let Some(chunk) = response.chunk().await?
    {
        body.extend_from_slice(&chunk[..chunk.len().min(limit - body.len())]);
    }
    Ok(body)
}

/// Another server's answer says nothing about this one, and must not get its credentials.
fn within_one_server(attempt: redirect::Attempt<'_>) -> redirect::Action {
    let next = attempt.url();
    let stays = attempt.previous().iter().all(|previous| {
        let is_upgrade =
            previous.port().is_none() && next.port().is_none() && next.scheme() == "https";
        previous.origin() == next.origin() || (previous.host() == next.host() && is_upgrade)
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
            300..=399 => "; only redirects within one host and port are followed",
            401 | 403 => "; check `basic_auth` or `authorization`",
            404 => "; check the path",
            _ => "",
        };
        Self::new(fault, format!("answered {status}{hint}"))
    }

    /// A request that got no complete reply.
    pub(super) fn of_request(error: &(dyn Error + 'static)) -> Self {
        // Only the root cause is quoted: the outer errors repeat the URL.
        let root = causes(error).last().unwrap_or(error);
        let errno = root.downcast_ref::<io::Error>().and_then(Errno::from_io_error);
        if root.is::<rustls::Error>() {
            Self::new(
                Fault::Unusable,
                format!("TLS failed: {root}; check `scheme` and `tls_config`"),
            )
        } else if root.downcast_ref::<hyper::Error>().is_some_and(hyper::Error::is_parse) {
            Self::new(
                Fault::Unusable,
                format!("the reply is not HTTP: {root}; check the port and `scheme`"),
            )
        } else if let Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM | Errno::NOBUFS) = errno {
            Self::new(Fault::Local, root)
        } else if root.is::<reqwest::Error>() {
            Self::new(Fault::Unreachable, "the request failed")
        } else {
            Self {
                is_refusal: errno == Some(Errno::CONNREFUSED),
                ..Self::new(Fault::Unreachable, root)
            }
        }
    }
}

/// Whether the server closed an open connection before any reply.
fn is_closed_unanswered(error: &reqwest::Error) -> bool {
    !error.is_connect() && is_closed(error)
}

/// Whether `error` comes of a connection that the server has closed.
pub(super) fn is_closed(error: &(dyn Error + 'static)) -> bool {
    use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    causes(error).any(|cause| {
        let kind = cause.downcast_ref::<io::Error>().map(io::Error::kind);
        matches!(kind, Some(BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof))
            || cause
                .downcast_ref::<hyper::Error>()
                .is_some_and(|it| it.is_incomplete_message() || it.is_canceled())
    })
}

/// `io::Error::source` skips the error that it wraps, and rustls's are wrapped so.
fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| {
        match error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
            Some(wrapped) => Some(wrapped as &(dyn Error + 'static)),
            None => error.source(),
        }
    })
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        Self::of_request(&error)
    }
}
