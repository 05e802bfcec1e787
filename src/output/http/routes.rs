//! Answers requests, without knowing about sockets or frameworks.
//!
//! | Path | Answer |
//! |---|---|
//! | `/health`, `/health/{ready,live,started}` | one probe |
//! | `/health/diagnostics` | everything |
//! | `/metrics` | the health metrics |

use std::sync::Arc;

use bytes::Bytes;
use http::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE};
use http::{HeaderValue, Method, Response, StatusCode};

use super::access::is_loopback_host;
use crate::model::Probe;
use crate::output::{Snapshot, diagnostics};

const JSON: &str = "application/json";
const PROMETHEUS_TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";

/// What the routes need from whatever drives the engine.
pub(crate) trait Backend: Send + Sync + 'static {
    /// The latest report, or what is left of it once it has expired.
    fn snapshot(&self) -> Arc<Snapshot>;
}

/// The parts of a request that the routes look at.
pub(super) struct Request<'a> {
    pub(super) method: &'a Method,
    pub(super) path: &'a str,
    pub(super) query: &'a str,
    pub(super) host: Option<&'a str>,
}

#[derive(Clone)]
pub(crate) struct Routes {
    pub(crate) backend: Arc<dyn Backend>,
    /// Only this machine can connect.
    pub(crate) is_loopback: bool,
}

impl Routes {
    /// `None` for a path that is not ours.
    pub(super) fn answer(&self, request: &Request<'_>) -> Option<Response<Bytes>> {
        let probe = match request.path.strip_suffix('/').unwrap_or(request.path) {
            "/health" => Some(Probe::Health),
            "/health/ready" => Some(Probe::Ready),
            "/health/live" => Some(Probe::Live),
            "/health/started" => Some(Probe::Started),
            "/health/diagnostics" => Some(Probe::Diagnostics),
            "/metrics" => None,
            _ => return None,
        };
        // HAProxy checks with OPTIONS unless told otherwise.
        if !matches!(*request.method, Method::GET | Method::HEAD | Method::OPTIONS) {
            let mut response = refusal(StatusCode::METHOD_NOT_ALLOWED, "use GET, HEAD or OPTIONS");
            response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD, OPTIONS"));
            return Some(response);
        }
        let snapshot = self.backend.snapshot();
        Some(match probe {
            None => reply(StatusCode::OK, PROMETHEUS_TEXT, snapshot.metrics()),
            Some(Probe::Diagnostics) => self.diagnostics(&snapshot, request),
            Some(probe) => {
                let passes = snapshot.report.status(probe).passes();
                let status = if passes { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
                reply(status, JSON, snapshot.probe_body(probe))
            }
        })
    }

    fn diagnostics(&self, snapshot: &Snapshot, request: &Request<'_>) -> Response<Bytes> {
        if !self.is_loopback || !request.host.is_some_and(is_loopback_host) {
            return refusal(StatusCode::FORBIDDEN, "diagnostics are only served on loopback");
        }
        let parameters = url::form_urlencoded::parse(request.query.as_bytes());
        let names: Vec<_> =
            parameters.filter(|(key, _)| key == "name").map(|(_, name)| name).collect();
        let is_shown = |name: &str| names.is_empty() || names.iter().any(|it| it == name);
        reply(StatusCode::OK, JSON, diagnostics::body(&snapshot.report, is_shown).into())
    }
}

fn reply(status: StatusCode, content_type: &'static str, body: Bytes) -> Response<Bytes> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

fn refusal(status: StatusCode, why: &str) -> Response<Bytes> {
    reply(status, JSON, serde_json::json!({ "error": why }).to_string().into())
}
