//! `healthgate run`: the daemon.

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

use super::args::{self, request};
use super::logging;
use super::outcome::{Outcome, Reported};
use super::problems::{print_all, print_error};
use crate::config::{self, Request, Severity};
use crate::engine::Drain;
use crate::runtime;

/// How long a second signal still gives each thread to stop.
const HURRIED_STOP: Duration = Duration::from_millis(200);

/// Enough for every listener's connections and a large fleet's scrapes.
const WANTED_DESCRIPTORS: u64 = 65_536;

pub(super) async fn run(args::Run { config, options }: args::Run) -> Outcome {
    let cannot_start = |error: io::Error| {
        print_error(&format!("cannot start: {error}"), "check the limits on threads and open files")
    };
    // First, since SIGHUP would otherwise end the process.
    let mut hangup = signal(SignalKind::hangup()).map_err(cannot_start)?;
    let mut terminate = signal(SignalKind::terminate()).map_err(cannot_start)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(cannot_start)?;
    // A write past the limit on file size then fails, as on a full disk, and ends nothing.
    let _too_large = signal(SignalKind::from_raw(Signal::XFSZ.as_raw())).map_err(cannot_start)?;

    let request = Request {
        listen: options.listen,
        targets_may_be_files: false,
        ..request(config, options.rules, options.targets)
    };
    let loaded = config::load(&request);
    let Some(config) = loaded.config else {
        print_all(&loaded.problems);
        return Err(Reported);
    };
    raise_descriptor_limit();

    let _log = logging::start(options.log_format, options.log_level).map_err(cannot_start)?;
    loaded.problems.lines(Severity::Warning).iter().for_each(|warning| tracing::warn!("{warning}"));
    let scheme = if config.fixed.has_tls { "https" } else { "http" };
    let (path, plan, version) =
        (config.outputs.http.path.clone(), config.plan.to_string(), env!("CARGO_PKG_VERSION"));
    let mut running = runtime::start(request, config, loaded.files, None).map_err(|error| {
        print_error(
            &error.to_string(),
            "stop what is in the way, or change that setting (`listen` is also --listen)",
        )
    })?;
    if let Some(address) = running.address {
        tracing::info!(version, %address, "healthgate {version} listening on {scheme}://{address}{path} with {plan}");
    }
    let is_graceful = loop {
        tokio::select! {
            _ = hangup.recv() => running.handle.reload(),
            _ = terminate.recv() => break true,
            _ = interrupt.recv() => break false,
        }
    };
    tracing::info!("received {}", if is_graceful { "SIGTERM" } else { "SIGINT" });
    if is_graceful {
        let is_hurried = tokio::select! {
            () = running.handle.drain(Drain::Shutdown) => false,
            _ = terminate.recv() => true,
            _ = interrupt.recv() => true,
        };
        running
            .stoppers
            .iter_mut()
            .filter(|_| is_hurried)
            .for_each(|it| it.patience = HURRIED_STOP);
    }
    tracing::info!("stopping");
    Ok(ExitCode::SUCCESS)
}

/// The usual soft limit, 1,024, is far below `limits.max_connections`.
fn raise_descriptor_limit() {
    let Rlimit { current: Some(current), maximum } = getrlimit(Resource::Nofile) else { return };
    let wanted = maximum.unwrap_or(u64::MAX).min(WANTED_DESCRIPTORS);
    if wanted > current {
        // Where this is refused, the listeners keep within the limit that there is.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}
