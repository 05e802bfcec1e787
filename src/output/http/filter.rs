//! The routes as a warp filter.

use http::Method;
use http::uri::Authority;
use warp::path::FullPath;
use warp::reply::Response;
use warp::{Filter, Rejection, Reply};

use super::routes::{Request, Routes};

pub(super) fn filter(
    routes: Routes,
) -> impl Filter<Extract = (Response,), Error = Rejection> + Clone + Send + Sync {
    let query = warp::query::raw().or(warp::any().map(String::new)).unify();
    // A prober's odd `Host` header is no reason to fail its probe.
    let host = warp::host::optional().or(warp::any().map(|| None)).unify();
    warp::method().and(warp::path::full()).and(query).and(host).and_then(
        move |method: Method, path: FullPath, query: String, host: Option<Authority>| {
            let host = host.as_ref().map(Authority::as_str);
            let response = routes.answer(&Request {
                method: &method,
                path: path.as_str(),
                query: &query,
                host,
            });
            std::future::ready(
                response.map(Reply::into_response).ok_or_else(warp::reject::not_found),
            )
        },
    )
}
