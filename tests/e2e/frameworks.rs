//! The routes and the layer within a service's own server.

use std::net::SocketAddr;

use axum::Router;
use axum::routing::get;
use healthgate::{Check, Criticality, HealthGate};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tower::Layer;
use warp::Filter;

use crate::support::http::{self, await_status, call, codes};
use crate::support::{Switch, assert_mentions, runtime};

/// `serve` must answer `/hello` beside the gate's routes.
fn assert_routes_work<F>(serve: impl FnOnce(HealthGate, TcpListener) -> F) -> String
where
    F: IntoFuture<IntoFuture: Send + 'static, Output: Send + 'static>,
{
    let (service, database) = (runtime(), Switch::default());
    let check = Check::blocking("db", database.check()).criticality(Criticality::Hard).on_demand();
    let builder = HealthGate::builder().config_yaml("auth: {diagnostics_token: sesame}");
    let listener = service.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let address: SocketAddr = listener.local_addr().unwrap();
    service.spawn(serve(builder.check(check).start().unwrap(), listener).into_future());

    assert_eq!(await_status(address, "/health", "UP").headers["cache-control"], "no-store");
    assert_eq!(http::get(address, "/hello").body, "hello");
    database.set(false);
    await_status(address, "/actuator/health/db", "DOWN");
    assert_eq!(codes(address), [503, 200, 200, 200]);

    let head = call(address, "HEAD /health", "");
    assert_eq!((head.status, head.body.as_str()), (503, ""));
    assert_eq!(call(address, "POST /health", "").status, 405);
    let diagnostics = |header| call(address, "GET /health/diagnostics?name=db", header).status;
    assert_eq!(["", "Authorization: Bearer sesame"].map(diagnostics), [401, 200]);

    let metrics = http::get(address, "/metrics").body;
    assert_mentions(&metrics, &["healthgate_check_status{check=\"db\",status=\"DOWN\"} 1"]);
    assert_eq!(http::get(address, "/healthy").status, 404);
    metrics
}

const ONLY_HELLO_WAS_TIMED: &[&str] = &["healthgate_request_duration_seconds_count 1\n"];

#[test]
fn the_filter_serves_in_warp() {
    assert_routes_work(|gate, listener| {
        let routes = gate.filter().or(warp::path("hello").map(|| "hello"));
        warp::serve(routes).incoming(listener).run()
    });
}

#[test]
fn the_service_serves_in_axum_and_the_layer_leaves_it_out() {
    let metrics = assert_routes_work(|gate, listener| {
        let routes = Router::new().route("/hello", get("hello")).fallback_service(gate.service());
        axum::serve(listener, routes.layer(gate.layer()))
    });
    assert_mentions(metrics, ONLY_HELLO_WAS_TIMED);
}

#[test]
fn the_layer_wraps_warp_routes_and_leaves_the_filter_out() {
    let metrics = assert_routes_work(|gate, listener| {
        let routes = warp::service(gate.filter().or(warp::path("hello").map(|| "hello")));
        let routes = TowerToHyperService::new(gate.layer().layer(routes));
        async move {
            while let Ok((stream, _)) = listener.accept().await {
                let stream = TokioIo::new(stream);
                tokio::spawn(http1::Builder::new().serve_connection(stream, routes.clone()));
            }
        }
    });
    assert_mentions(metrics, ONLY_HELLO_WAS_TIMED);
}

/// The gate cannot know who can reach the service's listener.
#[test]
fn diagnostics_within_a_service_need_a_token_even_on_loopback() {
    let (service, gate) = (runtime(), HealthGate::builder().start().unwrap());
    let listener = service.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let address = listener.local_addr().unwrap();
    service.spawn(warp::serve(gate.filter()).incoming(listener).run());
    let response = http::get(address, "/health/diagnostics");
    assert_eq!(response.status, 403);
    assert_mentions(response.body, &["auth.diagnostics_token"]);
}
