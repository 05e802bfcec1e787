use std::convert::Infallible;

use axum::body::Body;
use axum::routing::get;
use axum::{Extension, Router};
use http_body_util::BodyExt;
use tower::{Layer, ServiceExt, service_fn};
use warp::Filter;

use super::*;

fn layer(registry: &Registry) -> ServerLayer {
    registry.server_layer(Arc::new(|path| path == "/health"))
}

fn request(path: &str) -> http::Request<Body> {
    http::Request::get(path).body(Body::empty()).unwrap()
}

fn slow_body(millis: u64) -> Body {
    Body::from_stream(futures_util::stream::once(async move {
        sleep(millis).await;
        Ok::<_, Infallible>("done")
    }))
}

/// A call through the client layer, to a peer that takes 60 ms for its head and 40 for its body.
async fn fetch(outgoing: http::Request<Body>) {
    let peer = service_fn(|_| async {
        sleep(60).await;
        Ok::<_, Infallible>(http::Response::new(slow_body(40)))
    });
    let response = ClientLayer::new().layer(peer).oneshot(outgoing).await.unwrap();
    assert_eq!(response.collect().await.unwrap().to_bytes(), "done");
}

async fn work() -> &'static str {
    sleep(10).await;
    tokio::join!(fetch(request("/")), fetch(request("/")));
    "worked"
}

fn app() -> Router {
    let spawning = |Extension(handle): Extension<RequestHandle>| async move {
        tokio::spawn(handle.scope(fetch(request("/")))).await.unwrap();
        let mut outgoing = request("/");
        outgoing.extensions_mut().insert(handle);
        tokio::spawn(fetch(outgoing)).await.unwrap();
        tokio::spawn(fetch(request("/unmarked"))).await.unwrap();
    };
    Router::new()
        .route("/work", get(work))
        .route("/health", get(work))
        .route("/spawning", get(spawning))
        .route("/stream", get(|| async { slow_body(5000) }))
}

#[tokio::test(start_paused = true)]
async fn in_axum_a_handlers_calls_are_downstream_and_health_paths_are_left_out() {
    let registry = registry();
    for path in ["/health?verbose", "/work"] {
        app().layer(layer(&registry)).oneshot(request(path)).await.unwrap();
    }
    assert_eq!((times(&registry), registry.pending()), ([110, 100, 10], 0));
}

#[tokio::test(start_paused = true)]
async fn in_warp_a_handlers_calls_are_downstream_and_health_paths_are_left_out() {
    let registry = registry();
    let service = layer(&registry).layer(warp::service(warp::any().then(work)));
    for path in ["/health", "/work"] {
        let response = service.clone().oneshot(request(path).map(|_| String::new())).await.unwrap();
        assert_eq!(http_body::Body::size_hint(response.body()).exact(), Some(6));
        assert_eq!(response.collect().await.unwrap().to_bytes(), "worked");
    }
    assert_eq!((times(&registry), registry.pending()), ([110, 100, 10], 0));
}

#[tokio::test(start_paused = true)]
async fn a_spawned_task_marks_its_calls_only_through_a_handle() {
    let registry = registry();
    app().layer(layer(&registry)).oneshot(request("/spawning")).await.unwrap();
    assert_eq!(times(&registry), [300, 200, 100]);
}

#[tokio::test(start_paused = true)]
async fn a_streaming_body_holds_up_draining_but_is_no_latency() {
    let registry = registry();
    let response = app().layer(layer(&registry)).oneshot(request("/stream")).await.unwrap();
    assert_eq!((times(&registry), registry.pending()), ([0, 0, 0], 1));
    assert_eq!(value(&collect(&registry), "healthgate_requests_in_flight"), Some(0.0));
    let mut body = response.into_body();
    while body.frame().await.is_some() {}
    assert_eq!(registry.pending(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_request_whose_client_leaves_is_recorded() {
    let registry = registry();
    let response = app().layer(layer(&registry)).oneshot(request("/work"));
    tokio::time::timeout(Duration::from_millis(90), response).await.unwrap_err();
    assert_eq!((times(&registry), registry.pending()), ([90, 80, 10], 0));
}

#[tokio::test(start_paused = true)]
async fn a_failed_call_and_a_failed_request_are_recorded() {
    let registry = registry();
    let peer = service_fn(|_: http::Request<Body>| async {
        sleep(30).await;
        Err::<http::Response<Body>, _>("refused")
    });
    let proxy = layer(&registry).layer(ClientLayer::new().layer(peer));
    assert_eq!(proxy.oneshot(request("/")).await.unwrap_err(), "refused");
    assert_eq!((times(&registry), registry.pending()), ([30, 30, 0], 0));
}

#[tokio::test(start_paused = true)]
async fn the_layers_of_two_engines_both_see_a_call() {
    let (inner, outer) = (registry(), registry());
    app().layer(layer(&inner)).layer(layer(&outer)).oneshot(request("/work")).await.unwrap();
    assert_eq!([times(&inner), times(&outer)], [[110, 100, 10]; 2]);
}
