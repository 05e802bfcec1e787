//! The routes as a warp filter.

use http::uri::Authority;
use http::{HeaderMap, Method};
use warp::path::FullPath;
use warp::reply::Response;
use warp::{Filter, Rejection, Reply};

use super::Routes;
use super::message::{self, Request};

/// Rejects the paths that are not ours, so that it can be combined with `or`.
pub(crate) fn filter(
    routes: Routes,
) -> impl Filter<Extract = (Response,), Error = Rejection> + Clone + Send + Sync + 'static {
    let own = routes.clone();
    let plain_probe =
        warp::method().and(warp::path::full()).and_then(move |method: Method, path: FullPath| {
            std::future::ready(respond(own.answer_plain_probe(&method, path.as_str())))
        });
    // Boxed, so that a plain probe does not carry the room for its far larger future.
    plain_probe.or(any_route(routes).boxed()).unify()
}

fn respond(answer: Option<message::Response>) -> Result<Response, Rejection> {
    answer.map(Reply::into_response).ok_or_else(warp::reject::not_found)
}

fn any_route(
    routes: Routes,
) -> impl Filter<Extract = (Response,), Error = Rejection> + Clone + Send + Sync + 'static {
    let query = warp::query::raw().or(warp::any().map(String::new)).unify();
    // A prober's odd `Host` header is no reason to fail its probe.
    let host = warp::host::optional().or(warp::any().map(|| None)).unify();
    let parts = warp::method()
        .and(warp::path::full())
        .and(query)
        .and(host)
        .and(warp::header::headers_cloned());
    parts.and_then(
        move |method: Method,
              path: FullPath,
              query: String,
              host: Option<Authority>,
              headers: HeaderMap| {
            let routes = routes.clone();
            async move {
                let request = Request {
                    method: &method,
                    path: path.as_str(),
                    query: &query,
                    host: host.as_ref(),
                    headers: &headers,
                };
                respond(routes.answer(&request).await)
            }
        },
    )
}
