//! `healthgate test`: rule unit tests in virtual time.

use std::path::PathBuf;

use super::Outcome;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The test files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub(super) fn run(_: Args) -> Outcome {
    Err(super::Reported)
}
