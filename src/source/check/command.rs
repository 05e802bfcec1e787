//! Checks that follow the Nagios plugin convention.

use super::Outcome;
use crate::source::program::{Exit, Program};

pub(super) async fn run(program: &Program, process: &mut Option<tokio::process::Child>) -> Outcome {
    let Exit { status, output } = match program.run(process).await {
        Ok(exit) => exit,
        Err(error) => return Outcome::exception(format!("cannot run {program}: {error}")),
    };
    let outcome = match status.code() {
        Some(0) => Outcome::up().detail(output),
        Some(1) => Outcome::degraded().detail(output),
        Some(2) => Outcome::down().detail(output),
        Some(3) => Outcome::unknown().detail(output),
        _ => Outcome::exception(format!("{program} ended with {status} {output}")),
    };
    match status.code() {
        Some(code) => outcome.data("exitCode", code),
        None => outcome,
    }
}
