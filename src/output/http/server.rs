//! Serves the warp filter through hyper, as warp's own server has no limits on clients.

use std::sync::Arc;

use http::{Request, Version};
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;

use super::Routes;
use super::filter::filter;
use crate::output::{ConnectionLimits, connections};

const MAX_HEADER_BYTES: u16 = 32 * 1024;
const MAX_STREAMS: u32 = 64;

/// Never returns.
pub(crate) async fn serve(listener: TcpListener, limits: ConnectionLimits, routes: Routes) {
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().half_close(true).max_buf_size(MAX_HEADER_BYTES.into());
    builder
        .http2()
        .max_concurrent_streams(MAX_STREAMS)
        .max_header_list_size(MAX_HEADER_BYTES.into());
    let builder = Arc::new(builder);
    let backend = Arc::clone(&routes.backend);
    let routes = TowerToHyperService::new(warp::service(filter(routes)));

    connections::accept(listener, limits, |connection| {
        let (builder, routes, activity) =
            (Arc::clone(&builder), routes.clone(), connection.activity.clone());
        let service = service_fn(move |request: Request<Incoming>| {
            let answering = activity.answering(request.version() == Version::HTTP_2);
            let response = routes.call(request);
            async move {
                let _answering = answering;
                response.await
            }
        });
        let identity = backend.snapshot().settings.http.identity.clone();
        async move {
            // Probers hang up as soon as they have the status line, so errors here mean nothing.
            match identity {
                None => drop(builder.serve_connection(TokioIo::new(connection), service).await),
                // Boxed, so that plain connections do not carry the room for it.
                Some(identity) => {
                    Box::pin(async {
                        if let Ok(stream) = identity.acceptor.accept(connection).await {
                            drop(builder.serve_connection(TokioIo::new(stream), service).await);
                        }
                    })
                    .await
                }
            }
        }
    })
    .await;
}
