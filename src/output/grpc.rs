//! gRPC health checking, version 1.
//!
//! tonic-health supplies the protocol. Its own service keeps a copy of each status, which could
//! outlive the report that it came from, so this one reads the report instead.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{self, BoxStream, StreamExt};
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::{Health, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::connections::{self, Answering};
use super::{Backend, ConnectionLimits, Snapshot};
use crate::model::Probe;

const MAX_REQUEST_BYTES: usize = 1024;
const MAX_STREAMS: u32 = 64;
const LAZY_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// Never returns.
pub(crate) async fn serve(
    listener: TcpListener,
    limits: ConnectionLimits,
    backend: Arc<dyn Backend>,
) {
    let server = HealthServer::new(Probes(backend)).max_decoding_message_size(MAX_REQUEST_BYTES);
    let server = TowerToHyperService::new(server);
    let mut builder = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
    builder.max_concurrent_streams(MAX_STREAMS);
    connections::accept(listener, limits, |mut connection| {
        let (server, activity) = (server.clone(), connection.activity.clone());
        let service = service_fn(move |mut request: http::Request<Incoming>| {
            request.extensions_mut().insert(Arc::new(activity.answering(true)));
            server.call(request)
        });
        let builder = builder.clone();
        async move {
            if connection.skip_proxy_header().await.is_ok() {
                drop(builder.serve_connection(TokioIo::new(connection), service).await);
            }
        }
    })
    .await;
}

struct Probes(Arc<dyn Backend>);

fn probe_named(service: &str) -> Option<Probe> {
    match service {
        "" | "health" => Some(Probe::Health),
        "ready" | "readiness" => Some(Probe::Ready),
        "live" | "liveness" => Some(Probe::Live),
        "started" | "startup" => Some(Probe::Started),
        _ => None,
    }
}

fn serving_status(snapshot: &Snapshot, probe: Option<Probe>) -> HealthCheckResponse {
    let status = match probe.map(|probe| snapshot.report.status(probe).passes()) {
        Some(true) => ServingStatus::Serving,
        Some(false) => ServingStatus::NotServing,
        None => ServingStatus::ServiceUnknown,
    };
    HealthCheckResponse { status: status.into() }
}

#[tonic::async_trait]
impl Health for Probes {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        let unknown =
            || Status::not_found("the services are \"\", health, ready, live and started");
        let probe = probe_named(&request.get_ref().service).ok_or_else(unknown)?;
        let snapshot = self.0.consult(self.0.snapshot(), probe, &[]).await;
        Ok(Response::new(serving_status(&snapshot, Some(probe))))
    }

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let probe = probe_named(&request.get_ref().service);
        // A connection that is watching is not idle, however long nothing changes.
        let answering = request.extensions().get::<Arc<Answering>>().cloned();
        let mut last = None;
        // Checks that wait to be asked would otherwise never run for a client that only watches.
        let asked = stream::unfold(Arc::clone(&self.0), move |backend| async move {
            tokio::time::sleep(LAZY_CHECK_INTERVAL).await;
            Some((backend.consult(backend.snapshot(), probe?, &[]).await, backend))
        });
        let changes = stream::select(self.0.snapshots(), asked).flat_map(move |snapshot| {
            let _answering = &answering;
            let status = serving_status(&snapshot, probe);
            stream::iter((last.replace(status) != Some(status)).then_some(Ok(status)))
        });
        Ok(Response::new(changes.boxed()))
    }
}
