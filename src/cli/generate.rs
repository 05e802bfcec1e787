//! `healthgate schema` and `healthgate completions`: files for editors and shells.

use std::process::ExitCode;

use clap::CommandFactory;

use super::args::{Cli, FileKind};
use super::outcome::Outcome;
use super::stdout::print;
use crate::config::schema;

pub(super) fn schema(kind: FileKind) -> Outcome {
    let schema = match kind {
        FileKind::Config => schema::of_config(),
        FileKind::Rules => schema::of_rule_file(),
    };
    print(&format!("{schema:#}\n"));
    Ok(ExitCode::SUCCESS)
}

pub(super) fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "healthgate", &mut script);
    print(&String::from_utf8_lossy(&script));
    Ok(ExitCode::SUCCESS)
}
