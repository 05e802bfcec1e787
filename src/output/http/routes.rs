//! Answers requests, without knowing about sockets or frameworks.
//!
//! | Path | Answer |
//! |---|---|
//! | `/` | the status page; for OPTIONS, as `/health` |
//! | `/health`, `/health/{ready,live,started}` | one probe |
//! | `/health/diagnostics` | everything |
//! | `/health/smoketest` | the smoketests, run now |
//! | `/health/instances/INSTANCE` | as `/health`, for one instance of a pool |
//! | `/health/instance` | the same, for the instance that a header names |
//! | `/health/peer` | this gate's summary, for its peers |
//! | `/actuator/health[/GROUP][/NAME]` | a probe or an entry, as Spring Boot would put it |
//! | `/metrics` | the health metrics, and the embedding service's |
//! | `/admin/status` | shows, sets or clears the override |
//! | `PUT /heartbeats/NAME` | renews a lease |

use std::sync::Arc;

use http::header::{
    ACCEPT, ALLOW, CONTENT_LENGTH, CONTENT_SECURITY_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderValue, Method, StatusCode};

use super::access::{Purpose, authorize};
use super::message::{JSON, Refusal, Request, Response, reply};
use super::renderer::{Document, Renderer};
use super::route::Route;
use super::{Details, Format, HttpSettings, admin};
use crate::engine::combine;
use crate::model::{Probe, Status};
use crate::output::formats::{Dialect, instance_body, spring_component_body};
use crate::output::{Backend, Snapshot, diagnostics, page, peer};

const HTML: &str = "text/html; charset=utf-8";
const PROMETHEUS_TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";
const SPRING_V2: &str = "application/vnd.spring-boot.actuator.v2+json";
const SPRING_V3: &str = "application/vnd.spring-boot.actuator.v3+json";

/// Names the instance in place of `Host`.
const INSTANCE_HEADER: &str = "x-healthgate-instance";

type Answer = Result<Response, Refusal>;

#[derive(Clone)]
pub(crate) struct Routes {
    pub(crate) backend: Arc<dyn Backend>,
    pub(crate) renderer: Renderer,
    /// Only this machine can connect.
    pub(crate) is_local: bool,
    /// The listener is our own, and so `/` is too.
    pub(crate) has_page: bool,
}

/// One request, with the report that was the latest when it came.
struct Exchange<'a> {
    routes: &'a Routes,
    request: &'a Request<'a>,
    snapshot: Arc<Snapshot>,
}

impl Routes {
    /// The answer to a probe that depends on no header and waits for no check, as nearly all do.
    /// `None` leaves the request to [`Self::answer`].
    pub(super) fn answer_plain_probe(&self, method: &Method, path: &str) -> Option<Response> {
        let snapshot = self.backend.snapshot();
        let settings = &snapshot.settings.http;
        let Route::Probe(probe) = Route::of(path, &settings.path)? else { return None };
        let dialect = match settings.format {
            Format::Native => Dialect::Native,
            Format::MicroProfile => Dialect::MicroProfile,
            Format::Spring => return None,
        };
        let is_plain = matches!(*method, Method::GET | Method::OPTIONS)
            && Probe::STEERING.contains(&probe)
            && settings.details != Details::Authorized
            && !snapshot.is_expired
            && !snapshot.holds_lazy_check(probe);
        is_plain.then(|| {
            let body = snapshot.probe_body(probe, dialect, settings.details == Details::Always);
            verdict(snapshot.report.status(probe), settings, JSON, body)
        })
    }

    /// `None` for a path that is not ours.
    pub(super) async fn answer(&self, request: &Request<'_>) -> Option<Response> {
        let snapshot = self.backend.snapshot();
        let route = match request.path {
            "/" if self.has_page => Route::Page,
            path => Route::of(path, &snapshot.settings.http.path)?,
        };
        let answer = Exchange { routes: self, request, snapshot }.answer(route).await;
        let mut response = answer.unwrap_or_else(Refusal::into_response);
        if request.method == Method::HEAD {
            // hyper drops the body by itself only for HTTP/1.
            let length = std::mem::take(response.body_mut()).len();
            response.headers_mut().insert(CONTENT_LENGTH, length.into());
        }
        Some(response)
    }
}

impl Exchange<'_> {
    async fn answer(self, route: Route<'_>) -> Answer {
        let methods = route.methods();
        if !methods.split(", ").any(|method| method == self.request.method.as_str()) {
            let refusal = Refusal::new(StatusCode::METHOD_NOT_ALLOWED, format!("use {methods}"));
            return Err(Refusal { header: Some((ALLOW, methods)), ..refusal });
        }
        match route {
            // This is what HAProxy's bare `option httpchk` sends, so 200 would be a false UP.
            Route::Page if self.request.method == Method::OPTIONS => {
                let format = self.snapshot.settings.http.format;
                Ok(self.probe(Probe::Health, format).await)
            }
            Route::Page => self.page(),
            Route::Probe(Probe::Diagnostics) => self.diagnostics().await,
            Route::Probe(Probe::Smoketest) => self.smoketest().await,
            Route::Probe(probe) => {
                let format = self.snapshot.settings.http.format;
                Ok(self.probe(probe, format).await)
            }
            Route::Actuator(probe, None) => Ok(self.probe(probe, Format::Spring).await),
            Route::Actuator(probe, Some(name)) => self.component(probe, &name).await,
            Route::Instance(name) => self.instance(&name).await,
            Route::InstanceInHeader => {
                let request = self.request;
                let named = request.headers.get(INSTANCE_HEADER).map(HeaderValue::as_bytes);
                let name = named.or(request.host.map(|it| it.as_str().as_bytes()));
                self.instance(&String::from_utf8_lossy(name.unwrap_or_default())).await
            }
            Route::Peer => self.peer().await,
            Route::Metrics => self.render(Document::Metrics, PROMETHEUS_TEXT).await,
            Route::Admin => {
                self.authorize(Purpose::Admin).await?;
                admin::answer(self.request, &*self.routes.backend).await
            }
            Route::Heartbeat(name) => self.heartbeat(&name).await,
        }
    }

    async fn authorize(&self, purpose: Purpose) -> Result<(), Refusal> {
        authorize(purpose, &self.snapshot.settings.http.tokens, self.request, self.routes.is_local)
            .await
    }

    async fn may_see_details(&self) -> bool {
        match self.snapshot.settings.http.details {
            Details::Always => true,
            Details::Authorized => self.authorize(Purpose::Diagnostics).await.is_ok(),
            Details::Never => false,
        }
    }

    async fn consult(self, probe: Probe, names: &[String]) -> Arc<Snapshot> {
        self.routes.backend.consult(self.snapshot, probe, names).await
    }

    fn negotiate(&self, format: Format) -> (Dialect, &'static str) {
        let accepts = |media_type| self.request.header(ACCEPT).contains(media_type);
        match format {
            Format::Native => (Dialect::Native, JSON),
            Format::MicroProfile => (Dialect::MicroProfile, JSON),
            Format::Spring if accepts(SPRING_V3) => (Dialect::SpringV3, SPRING_V3),
            Format::Spring if accepts(SPRING_V2) => (Dialect::SpringV2, SPRING_V2),
            Format::Spring if accepts(JSON) => (Dialect::SpringV3, JSON),
            Format::Spring => (Dialect::SpringV3, SPRING_V3),
        }
    }

    async fn probe(self, probe: Probe, format: Format) -> Response {
        let (dialect, media_type) = self.negotiate(format);
        let has_details = self.may_see_details().await;
        let snapshot = self.consult(probe, &[]).await;
        let body = snapshot.probe_body(probe, dialect, has_details);
        verdict(snapshot.report.status(probe), &snapshot.settings.http, media_type, body)
    }

    async fn instance(self, name: &str) -> Answer {
        let instance = self
            .snapshot
            .report
            .instance(name)
            .ok_or_else(|| Refusal::not_found("there is no such instance"))?;
        let settings = &self.snapshot.settings.http;
        let (dialect, media_type) = self.negotiate(settings.format);
        let body = instance_body(instance, dialect, self.may_see_details().await);
        Ok(verdict(instance.status, settings, media_type, body))
    }

    async fn component(self, probe: Probe, key: &str) -> Answer {
        let not_found =
            || Refusal::not_found("there is no such component, or components are hidden");
        let entry = self.snapshot.report.entries_of(probe).find(|entry| entry.key() == key);
        let names = [entry.ok_or_else(not_found)?.name().to_owned()];
        if !self.may_see_details().await {
            return Err(not_found());
        }
        let (_, media_type) = self.negotiate(Format::Spring);
        let snapshot = self.consult(probe, &names).await;
        let entry = snapshot
            .report
            .entries()
            .iter()
            .find(|entry| entry.key() == key)
            .ok_or_else(not_found)?;
        Ok(verdict(
            entry.status(),
            &snapshot.settings.http,
            media_type,
            spring_component_body(entry),
        ))
    }

    async fn diagnostics(mut self) -> Answer {
        self.authorize(Purpose::Diagnostics).await?;
        let request = self.request;
        let parameter = |name| request.parameters(name).into_iter().next();
        let limit = parameter("limit").map(|it| it.parse()).transpose();
        let query = diagnostics::Query {
            names: request.parameters("name"),
            has_history: parameter("history").is_some(),
            filter: parameter("filter").unwrap_or_default(),
            limit: limit
                .map_err(|_| Refusal::new(StatusCode::BAD_REQUEST, "`limit` is a whole number"))?,
        };
        if parameter("passive").is_none() {
            let backend = &self.routes.backend;
            self.snapshot = backend.consult(self.snapshot, Probe::Diagnostics, &query.names).await;
        }
        self.render(Document::Diagnostics(query), JSON).await
    }

    async fn render(self, document: Document, media_type: &'static str) -> Answer {
        // The renderer takes the latest report. A request that waits must not keep an older one.
        drop(self.snapshot);
        let body = self.routes.renderer.render(document, &self.routes.backend).await?;
        Ok(reply(StatusCode::OK, media_type, body))
    }

    async fn peer(self) -> Answer {
        self.authorize(Purpose::Peer).await?;
        let (backend, summary) = (&self.routes.backend, self.snapshot.report.summary.as_deref());
        Ok(reply(StatusCode::OK, JSON, peer::encode(backend.gate_id(), summary, backend.now())))
    }

    fn page(&self) -> Answer {
        let page = page::render(&self.snapshot.settings.http.path);
        let policy = HeaderValue::try_from(page.policy).map_err(|_| {
            Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, "the page's policy is not a header")
        })?;
        let mut response = reply(StatusCode::OK, HTML, page.html);
        let headers = response.headers_mut();
        headers.insert(CONTENT_SECURITY_POLICY, policy);
        headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        Ok(response)
    }

    async fn smoketest(self) -> Answer {
        self.authorize(Purpose::Smoketest).await?;
        let names = self.request.parameters("name");
        let is_known = |name: &String| {
            self.snapshot.report.entries_of(Probe::Smoketest).any(|it| it.name() == name)
        };
        if !names.iter().all(is_known) {
            // An empty choice would pass, and so would a misspelt gate.
            return Err(Refusal::not_found("there is no smoketest of that name"));
        }
        let snapshot = self.consult(Probe::Smoketest, &names).await;
        let entries: Vec<_> = snapshot
            .report
            .entries_of(Probe::Smoketest)
            .filter(|it| is_chosen(&names, it.name()))
            .collect();
        let status = combine(entries.iter().map(|entry| entry.effect_on(Probe::Smoketest)));
        Ok(verdict(
            status,
            &snapshot.settings.http,
            JSON,
            diagnostics::detailed_probe_body(status, &entries),
        ))
    }

    async fn heartbeat(self, name: &str) -> Answer {
        self.authorize(Purpose::Heartbeat).await?;
        let status = match self.request.parameters("status").first().map(|text| Status::parse(text))
        {
            None => Status::Up,
            Some(Some(status @ (Status::Up | Status::Degraded | Status::Down))) => status,
            Some(_) => {
                return Err(Refusal::new(
                    StatusCode::BAD_REQUEST,
                    "`status` is UP, DEGRADED or DOWN",
                ));
            }
        };
        if !self.routes.backend.renew(name, status).await {
            return Err(Refusal::not_found("there is no heartbeat check of that name"));
        }
        Ok(reply(StatusCode::OK, JSON, serde_json::json!({ "status": status }).to_string()))
    }
}

fn is_chosen(names: &[String], name: &str) -> bool {
    names.is_empty() || names.iter().any(|chosen| chosen == name)
}

fn verdict(
    status: Status,
    settings: &HttpSettings,
    media_type: &'static str,
    body: impl Into<bytes::Bytes>,
) -> Response {
    let mut response = reply(
        if status.passes() { StatusCode::OK } else { settings.down_status },
        media_type,
        body,
    );
    if status == Status::Degraded && settings.has_envoy_degraded {
        response.headers_mut().insert("x-envoy-degraded", HeaderValue::from_static("true"));
    }
    response
}
