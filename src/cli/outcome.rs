//! How a command ends.

use std::process::ExitCode;

/// A command gave up, and has said why.
pub(super) struct Reported;

pub(super) type Outcome = Result<ExitCode, Reported>;
