//! The command line. Not part of the library's API.

mod args;
mod check;
mod columns;
mod eval;
mod exporters;
mod generate;
mod init;
mod log_queue;
mod logging;
mod outcome;
mod overriding;
mod pool_table;
mod problems;
mod remote;
mod run;
mod status;
mod stdout;
mod survey;
mod table;
mod test;
mod wait;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return usage_error(&error),
    };
    let command = cli.command.unwrap_or(Command::Run(args::Run { config: None, options: cli.run }));
    let failure = match command {
        Command::Eval(_) => ExitCode::from(eval::COULD_NOT_EVALUATE),
        _ => ExitCode::FAILURE,
    };
    let runtime = match tokio::runtime::Builder::new_current_thread().enable_all().build() {
        Ok(runtime) => runtime,
        Err(error) => {
            problems::print_error(
                &format!("cannot start: {error}"),
                "check the limits on threads and open files",
            );
            return failure;
        }
    };
    let outcome = runtime.block_on(async {
        match command {
            Command::Run(args) => run::run(args).await,
            Command::Eval(args) => eval::run(args).await,
            Command::Check(args) => check::run(args).await,
            Command::Test(args) => test::run(args),
            Command::Init(args) => init::run(args).await,
            Command::Schema { kind } => generate::schema(kind),
            Command::Completions { shell } => generate::completions(shell),
            Command::Status(args) => status::run(args).await,
            Command::Wait(args) => wait::run(args).await,
            Command::Override(args) => overriding::run(args).await,
        }
    });
    runtime.shutdown_background();
    outcome.unwrap_or(failure)
}

/// clap's own exit code, 2, means DOWN to whoever runs `eval`.
fn usage_error(error: &clap::Error) -> ExitCode {
    let _ = error.print();
    match std::env::args_os().nth(1) {
        _ if !error.use_stderr() => ExitCode::SUCCESS,
        Some(command) if command == "eval" => ExitCode::from(eval::COULD_NOT_EVALUATE),
        _ => ExitCode::FAILURE,
    }
}
