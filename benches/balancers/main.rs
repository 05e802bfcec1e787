//! Failure scenarios under real HAProxy and Envoy: their own checks beside healthgate.
//!
//! Run `PATH=$(.ci/install-peers) cargo bench --bench balancers -- [OPTION | NAME]...`, or
//! pass `--help`. It needs Linux and two cores, and the whole table takes about 20 minutes.
//!
//! A cell of the table is one row in one scenario, with its own replicas and load.

mod batch;
mod envoy;
mod gates;
mod haproxy;
mod http;
mod load;
mod options;
mod plot;
mod process;
mod replica;
mod report;
mod results;
mod row;
mod scenario;
mod targets;

use std::fs;
use std::process::ExitCode;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tempfile::TempDir;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::LocalSet;

use crate::options::Options;
use crate::results::Results;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

async fn run(options: &Options) -> Outcome {
    // Requests that wait on a sick replica need more descriptors than a shell usually allows.
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;
    let temporary = TempDir::new()?;
    let folder = options.keep.as_deref().unwrap_or(temporary.path());

    let mut results = Results::default();
    let batches = options.batches();
    for (number, scenarios) in (1..).zip(&batches) {
        let names: Vec<_> = scenarios.iter().map(|it| it.name()).collect();
        let (count, seconds) = (batches.len(), options.phases.end);
        eprintln!("Batch {number} of {count}, {seconds} s: {}", names.join(", "));
        // A batch's replicas stop when its task set is dropped.
        LocalSet::new().run_until(batch::run(options, scenarios, folder, &mut results)).await?;
    }

    report::print(options, &results);
    if let Some(path) = &options.plot {
        fs::write(path, plot::render(options, &results))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    Ok(())
}

/// A signal drops the run, which stops its processes and removes their files.
async fn run_until_signal(arguments: Vec<String>) -> Outcome {
    let options = Options::parse(arguments)?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    tokio::select! {
        outcome = run(&options) => outcome,
        _ = interrupt.recv() => Err("interrupted".into()),
        _ = terminate.recv() => Err("terminated".into()),
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    // `cargo bench` passes `--bench`. `cargo test --benches` does not, and must stay quick.
    if !arguments.iter().any(|it| it == "--bench") {
        eprintln!("Skipped: this benchmark runs only under `cargo bench`, or with --bench.");
    } else if arguments.iter().any(|it| it == "--help") {
        println!("{}", options::usage());
    } else if let Err(error) = run_until_signal(arguments).await {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
