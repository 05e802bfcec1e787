//! Checks that are the embedding service's own code.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::task::{JoinError, JoinHandle};

use super::Outcome;

/// A check with state of its own, for [`Check::object`](crate::Check::object).
///
/// ```
/// use std::pin::Pin;
/// use healthgate::{HealthCheck, Outcome};
///
/// struct Spool(std::path::PathBuf);
///
/// impl HealthCheck for Spool {
///     fn check(&self) -> Pin<Box<dyn Future<Output = Outcome> + Send + '_>> {
///         Box::pin(async { tokio::fs::try_exists(&self.0).await.into() })
///     }
/// }
/// ```
pub trait HealthCheck: Send + Sync + 'static {
    /// Runs the check once. The future is dropped if it is not done by the check's timeout.
    fn check(&self) -> Pin<Box<dyn Future<Output = Outcome> + Send + '_>>;
}

#[derive(Clone)]
pub(crate) enum Custom {
    Async(Arc<dyn HealthCheck>),
    Blocking(Arc<dyn Fn() -> Outcome + Send + Sync>),
}

/// Where the service's code runs: never on the thread that keeps the deadlines.
#[derive(Debug, Clone)]
pub(crate) struct Executors {
    pub(crate) futures: Handle,
    /// Its blocking threads are the bounded pool.
    pub(crate) blocking: Handle,
}

impl Custom {
    pub(super) fn start(&self, executors: &Executors) -> JoinHandle<Outcome> {
        match self.clone() {
            Self::Async(check) => executors.futures.spawn(async move { check.check().await }),
            Self::Blocking(check) => executors.blocking.spawn_blocking(move || check()),
        }
    }
}

pub(super) fn outcome_of(joined: Result<Outcome, JoinError>) -> Outcome {
    match joined.map_err(JoinError::try_into_panic) {
        Ok(outcome) => outcome,
        Err(Ok(panic)) => Outcome::exception(crate::model::text::describe_panic(&*panic)),
        Err(Err(_)) => Outcome::exception("the runtime that ran it has shut down"),
    }
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Async(a), Self::Async(b)) => Arc::ptr_eq(a, b),
            (Self::Blocking(a), Self::Blocking(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, Self::Async(_)) { "Async" } else { "Blocking" })
    }
}
