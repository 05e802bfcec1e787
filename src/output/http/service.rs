//! The routes as a tower service.

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body_util::Full;

use super::Routes;
use super::message::{Refusal, Request};

/// The health routes as a tower `Service`, from [`HealthGate::service`](crate::HealthGate::service).
///
/// It answers 404 for any other path, which makes it a fitting fallback for a router.
#[derive(Clone)]
pub struct HealthService(pub(crate) Routes);

impl<B> tower_service::Service<http::Request<B>> for HealthService {
    type Response = http::Response<Full<Bytes>>;
    type Error = Infallible;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Response, Infallible>> + Send>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<B>) -> Self::Future {
        let (routes, (parts, _)) = (self.0.clone(), request.into_parts());
        Box::pin(async move {
            let named = parts
                .headers
                .get(http::header::HOST)
                .and_then(|host| host.as_bytes().try_into().ok());
            let host = parts.uri.authority().or(named.as_ref());
            let (path, query) = (parts.uri.path(), parts.uri.query().unwrap_or_default());
            let request =
                Request { method: &parts.method, path, query, host, headers: &parts.headers };
            let response = routes.answer(&request).await;
            Ok(response
                .unwrap_or_else(|| Refusal::not_found("there is nothing here").into_response())
                .map(Full::new))
        })
    }
}

impl fmt::Debug for HealthService {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HealthService").finish_non_exhaustive()
    }
}
