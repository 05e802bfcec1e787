//! Serves the warp filter through hyper, as warp's own server has no limits on clients.

use std::cell::RefCell;
use std::convert::Infallible;
use std::sync::Arc;

use http::{HeaderMap, Request, StatusCode, Version};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use tokio::net::TcpListener;
use tower_service::Service;
use warp::Reply;

use super::Routes;
use super::downloads::Downloads;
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
    let downloads = Downloads::default();
    let backend = Arc::clone(&routes.backend);
    // A proxy on this machine must not make its clients local.
    let relayed = warp::service(filter(Routes { is_local: false, ..routes.clone() }));
    let direct = warp::service(filter(routes));

    connections::accept(listener, limits, |mut connection| {
        let (builder, direct, relayed) = (Arc::clone(&builder), direct.clone(), relayed.clone());
        let downloads = downloads.clone();
        let identity = backend.snapshot().settings.http.identity.clone();
        async move {
            let Ok(is_relayed) = connection.skip_proxy_header().await else { return };
            // warp's service is always ready, so it is called in place and not cloned for each request.
            let routes = RefCell::new(if is_relayed { relayed } else { direct });
            let activity = connection.activity.clone();
            let service = service_fn(move |request: Request<Incoming>| {
                let answering = activity.answering(request.version() == Version::HTTP_2);
                let response =
                    is_within_limit(request.headers()).then(|| routes.borrow_mut().call(request));
                let downloads = downloads.clone();
                async move {
                    let _answering = answering;
                    let Ok(response) = match response {
                        Some(response) => response.await,
                        None => Ok(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE.into_response()),
                    };
                    Ok::<_, Infallible>(response.map(|body| downloads.send(body)))
                }
            });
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

/// hyper applies its limit only between reads, so one large read gets past it.
fn is_within_limit(headers: &HeaderMap) -> bool {
    let bytes: usize = headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    bytes <= MAX_HEADER_BYTES.into()
}
