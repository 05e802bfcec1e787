//! `healthgate run`: the daemon.

use std::io;
use std::process::ExitCode;
use std::sync::Arc;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

use super::problems::{print_all, print_error};
use super::{Outcome, Reported, args, logging};
use crate::config::Request;
use crate::output::{connections, http};
use crate::runtime::Runtime;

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

    let (rule_files, targets, listen) = (options.rules.files, options.targets, options.listen);
    let request = Request { config, rule_files, targets, listen, targets_may_be_files: false };
    let loaded = request.load();
    let Some(config) = loaded.config else {
        print_all(&loaded.problems);
        return Err(Reported);
    };
    raise_descriptor_limit();
    let fixed = config.fixed.clone();
    let listener = connections::bind(fixed.listen).map_err(|error| {
        print_error(
            &format!("cannot listen on {}: {error}", fixed.listen),
            "choose another address with --listen",
        )
    })?;
    let address = listener.local_addr().map_err(cannot_start)?;

    let _log = logging::start(options.log_format, options.log_level);
    loaded.problems.sorted().iter().for_each(|warning| tracing::warn!("{warning}"));
    let version = env!("CARGO_PKG_VERSION");
    tracing::info!(version, %address, "healthgate {version} listening on http://{address}/health with {}", config.plan);

    let runtime = Runtime::start(request, config, loaded.files).map_err(cannot_start)?;
    let routes = http::Routes {
        backend: Arc::new(runtime.handle.clone()),
        is_loopback: address.ip().is_loopback(),
    };
    tokio::spawn(http::serve(listener, fixed.limits, routes));
    loop {
        tokio::select! {
            _ = hangup.recv() => runtime.handle.reload(),
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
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
