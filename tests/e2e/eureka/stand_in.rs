//! A stand-in for the faults that a real Eureka server cannot be made to show. It holds one record,
//! and has none of Eureka's rules for statuses.

use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};

use crate::support::{eventually, gzip};

const ERROR_PAGE: &[u8] = b"<html><body><h1>Whitelabel Error Page</h1></body></html>";

pub(super) struct StandIn {
    pub(super) url: String,
    state: Arc<Mutex<State>>,
    _runtime: Runtime,
}

#[derive(Default)]
pub(super) struct State {
    /// The instance that was last registered.
    pub(super) record: Option<Value>,
    /// The one `Authorization` header to let in.
    pub(super) authorization: Option<&'static str>,
    /// Answers everything with this status and a web page.
    pub(super) outage: Option<u16>,
    /// Never answers requests with this method.
    pub(super) hangs_on: Option<&'static str>,
    unanswered: usize,
    /// Answers the next request with this method so, and does nothing.
    pub(super) fakes_once: Option<(&'static str, u16)>,
    /// The method and the path of each request.
    pub(super) requests: Vec<(String, String)>,
    /// Each instance that was posted, whatever came of it.
    pub(super) posted: Vec<Value>,
}

impl StandIn {
    pub(super) fn start() -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_io().build().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}/eureka", listener.local_addr().unwrap());
        let state = Arc::<Mutex<State>>::default();
        let shared = Arc::clone(&state);
        runtime.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let state = Arc::clone(&shared);
                let service = service_fn(move |request| attend(Arc::clone(&state), request));
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
            }
        });
        Self { url, state, _runtime: runtime }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn status(&self) -> Option<String> {
        self.state().record.as_ref()?["status"].as_str().map(str::to_owned)
    }

    #[track_caller]
    pub(super) fn await_status(&self, status: &str) {
        eventually(|| self.status(), |seen| seen.as_deref() == Some(status));
    }

    pub(super) fn count(&self, method: &str) -> usize {
        self.state().requests.iter().filter(|(it, _)| it == method).count()
    }

    /// Waits for `count` requests from now on.
    #[track_caller]
    pub(super) fn await_more(&self, count: usize, method: &str) {
        let wanted = self.count(method) + count;
        eventually(|| self.count(method), |seen| *seen >= wanted);
    }

    /// Stops answering `method`, and returns once a request waits in vain.
    #[track_caller]
    pub(super) fn hang(&self, method: &'static str) {
        self.state().hangs_on = Some(method);
        eventually(|| self.state().unanswered, |seen| *seen > 0);
    }
}

async fn attend(
    state: Arc<Mutex<State>>,
    request: Request<Incoming>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    let (head, body) = request.into_parts();
    let answer = match body.collect().await {
        Ok(body) => state.lock().unwrap().answer(&Request::from_parts(head, body.to_bytes())),
        Err(_client_is_gone) => None,
    };
    match answer {
        Some(response) => Ok(response),
        None => std::future::pending().await,
    }
}

impl State {
    fn answer(&mut self, request: &Request<Bytes>) -> Option<Response<Full<Bytes>>> {
        let method = request.method().as_str();
        self.requests.push((method.to_owned(), request.uri().path().to_owned()));
        let body: Value = serde_json::from_slice(request.body()).unwrap_or_default();
        if method == "POST" {
            self.posted.push(body["instance"].clone());
        }
        if self.hangs_on == Some(method) {
            self.unanswered += 1;
            return None;
        }
        if let Some(status) = self.outage {
            return Some(Response::builder().status(status).body(ERROR_PAGE.into()).unwrap());
        }
        Some(match self.fakes_once.take_if(|(it, _)| *it == method) {
            Some((_, status)) => plain(status),
            None if self.authorization != header(request, "authorization") => plain(401),
            None => self.route(method, &body["instance"]),
        })
    }

    fn route(&mut self, method: &str, instance: &Value) -> Response<Full<Bytes>> {
        match (method, &self.record) {
            ("POST", _) => self.record = Some(instance.clone()),
            (_, None) => return plain(404),
            ("GET", Some(record)) => return zipped(&json!({ "instance": record }).to_string()),
            ("DELETE", _) => self.record = None,
            _ => {}
        }
        plain(if method == "POST" { 204 } else { 200 })
    }
}

fn header<'a>(request: &'a Request<Bytes>, name: &str) -> Option<&'a str> {
    request.headers().get(name)?.to_str().ok()
}

fn plain(status: u16) -> Response<Full<Bytes>> {
    let body = if status < 400 { &[] } else { ERROR_PAGE };
    Response::builder().status(status).body(body.into()).unwrap()
}

fn zipped(body: &str) -> Response<Full<Bytes>> {
    let response = Response::builder().header("content-encoding", "gzip");
    response.body(gzip(body.as_bytes()).into()).unwrap()
}
