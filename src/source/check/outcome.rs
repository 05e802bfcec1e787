//! What one run of a check found.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use crate::model::text::shorten;
use crate::model::{Cause, Status};
use crate::source::net::Failure;

const MAX_DATA: usize = 64;
const MAX_TEXT_CHARS: usize = 1000;

/// The result of a check: a status, with data of your choice.
///
/// A check may also return a [`Status`], a `bool`, or a `Result` of these or of `()`. An `Err`
/// is DOWN with `reason: Exception`, and its text is shown to operators only.
///
/// ```
/// use healthgate::Outcome;
///
/// let outcome = Outcome::degraded().data("replicas", 1).detail("db-2 is not replicating");
/// ```
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Outcome {
    pub(crate) status: Status,
    pub(crate) data: BTreeMap<String, Datum>,
    pub(crate) detail: String,
    pub(crate) reason: Option<Reason>,
    /// Present exactly when the status is UNKNOWN.
    pub(crate) cause: Option<Cause>,
    /// The time before the run that it judges, as a lapsed heartbeat judges its whole lease.
    pub(crate) looks_back: Duration,
}

/// Why a check gave no answer of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
pub(crate) enum Reason {
    Exception,
    Timeout,
}

/// A value in an [`Outcome`]'s data: text, a number or a boolean, as MicroProfile Health allows.
#[derive(Debug, Clone, PartialEq)]
pub struct Datum(pub(crate) serde_json::Value);

impl Outcome {
    /// All is well.
    pub fn up() -> Self {
        Status::Up.into()
    }

    /// It works, but not as it should.
    pub fn degraded() -> Self {
        Status::Degraded.into()
    }

    /// It does not work.
    pub fn down() -> Self {
        Status::Down.into()
    }

    /// It could not be told. What that does to a probe is up to the check's `on_unknown`.
    pub fn unknown() -> Self {
        Status::Unknown.into()
    }

    /// UP, DEGRADED, DOWN or UNKNOWN.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Adds a value to `data` in the probes' bodies, which **anyone who can probe can read**.
    ///
    /// Up to 64 are kept. The keys that healthgate sets itself, such as `reason`, win over these.
    pub fn data(mut self, key: impl Into<String>, value: impl Into<Datum>) -> Self {
        if self.data.len() < MAX_DATA {
            self.data.insert(key.into(), value.into());
        }
        self
    }

    /// Sets an explanation that only diagnostics and the log show. Up to 1,000 characters are kept.
    pub fn detail(mut self, text: impl Display) -> Self {
        self.detail = shorten(text.to_string().trim(), MAX_TEXT_CHARS);
        self
    }

    pub(crate) fn exception(why: impl Display) -> Self {
        Self { reason: Some(Reason::Exception), ..Self::down() }.detail(why)
    }

    pub(crate) fn timeout(limit: Duration) -> Self {
        Self { reason: Some(Reason::Timeout), ..Self::down() }.detail(Failure::timeout(limit))
    }

    /// There is nothing to report yet.
    pub(crate) fn pending() -> Self {
        Self { cause: Some(Cause::Pending), ..Status::Unknown.into() }
    }
}

/// STARTING and OUT_OF_SERVICE are DOWN: whatever says so cannot be used.
impl From<Status> for Outcome {
    fn from(status: Status) -> Self {
        let status = if status.passes() { status } else { Status::Down };
        let cause = (status == Status::Unknown).then_some(Cause::Error);
        Self {
            status,
            data: BTreeMap::new(),
            detail: String::new(),
            reason: None,
            cause,
            looks_back: Duration::ZERO,
        }
    }
}

impl From<bool> for Outcome {
    fn from(is_up: bool) -> Self {
        if is_up { Self::up() } else { Self::down() }
    }
}

/// A bare `()` is no outcome, or a stray semicolon would make a check always UP.
impl<E: Display> From<Result<(), E>> for Outcome {
    fn from(result: Result<(), E>) -> Self {
        result.map_or_else(Self::exception, |()| Self::up())
    }
}

impl<T, E: Display> From<Result<T, E>> for Outcome
where
    Self: From<T>,
{
    fn from(result: Result<T, E>) -> Self {
        result.map_or_else(Self::exception, Self::from)
    }
}

macro_rules! data_from {
    ($($type:ty),+) => {
        $(impl From<$type> for Datum {
            fn from(value: $type) -> Self {
                Self(value.into())
            }
        })+
    };
}

data_from!(&str, String, bool, i32, i64, u16, u32, u64, usize);

impl From<f64> for Datum {
    fn from(value: f64) -> Self {
        if value.is_finite() {
            Self(value.into())
        } else {
            crate::model::quantity::spell_non_finite(value).into()
        }
    }
}
