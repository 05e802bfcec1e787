//! The library's front door.

mod builder;
mod check;
mod gate;
mod rule;

use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

pub use builder::{Builder, StartError};
pub use check::Check;
pub use gate::{HealthGate, Transitions};
pub use rule::{Bound, Rule, Threshold};

use crate::model::Complaint;
use crate::model::quantity::format_duration;

/// Values from code pass the very validation that values from files do. What fails it is kept
/// for [`Builder::start`] to report, so that no setter has to panic or return a `Result`.
#[derive(Debug, Clone, Default)]
struct Complaints(Vec<Complaint>);

impl Complaints {
    fn value<T: FromStr<Err = Complaint>>(&mut self, value: impl Display) -> Option<T> {
        value.to_string().parse().map_err(|complaint| self.0.push(complaint)).ok()
    }

    fn duration<T: FromStr<Err = Complaint>>(&mut self, duration: Duration) -> Option<T> {
        self.value(format_duration(duration))
    }

    /// Takes over those of a rule or a check.
    fn adopt(&mut self, subject: &str, other: Self) {
        let name = |Complaint { why, fix }| Complaint { why: format!("`{subject}`: {why}"), fix };
        self.0.extend(other.0.into_iter().map(name));
    }
}
