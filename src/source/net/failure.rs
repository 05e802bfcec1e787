//! Why a request failed, and whose fault that is.

use std::time::Duration;

use crate::model::quantity::format_duration;
use crate::model::text::shorten;

/// The kind of a failure, which decides whether it may take an instance out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fault {
    /// No connection, or it broke.
    Unreachable,
    Timeout,
    /// A 5xx status.
    ServerError,
    /// It answered, but with nothing usable. That would hit every replica at once.
    Unusable,
    /// The request could not be made, through no fault of the peer.
    Local,
}

impl Fault {
    pub(crate) const ALL: [Self; 5] =
        [Self::Unreachable, Self::Timeout, Self::ServerError, Self::Unusable, Self::Local];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Unreachable => "unreachable",
            Self::Timeout => "timeout",
            Self::ServerError => "server_error",
            Self::Unusable => "unusable",
            Self::Local => "local_error",
        }
    }

    /// Whether it is evidence that the peer cannot serve.
    pub(crate) fn blames_peer(self) -> bool {
        matches!(self, Self::Unreachable | Self::Timeout | Self::ServerError)
    }
}

/// A failed request.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Failure {
    pub(crate) fault: Fault,
    /// For operators; never for a public body.
    pub(crate) message: String,
    /// Nothing listens on the port. A connection that breaks may be the fault of one handler alone.
    pub(crate) is_refusal: bool,
}

impl Failure {
    pub(crate) fn new(fault: Fault, message: impl ToString) -> Self {
        Self { fault, message: shorten(&message.to_string(), 500), is_refusal: false }
    }

    /// Gives `exchange` until `limit`.
    pub(crate) async fn within<T>(
        limit: Duration,
        exchange: impl Future<Output = Result<T, Self>>,
    ) -> Result<T, Self> {
        tokio::time::timeout(limit, exchange).await.unwrap_or_else(|_| Err(Self::timeout(limit)))
    }

    pub(crate) fn timeout(limit: Duration) -> Self {
        Self::new(Fault::Timeout, format!("timed out after {}", format_duration(limit)))
    }
}
