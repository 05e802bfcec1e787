//! Setting a [`HealthGate`] up.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use super::{Check, Complaints, HealthGate, Rule};
use crate::config::{self, FromCode, MainSource, Request, Severity};
use crate::runtime::{self, Embedding, Pool, spawn_worker};
use crate::source::check::{Executors, Kind};
use crate::source::inprocess::{Reader, RecorderOptions, Registry};

/// Collects the settings of a [`HealthGate`]. What files and code say is added together.
#[must_use]
pub struct Builder {
    request: Request,
    code: FromCode,
    complaints: Complaints,
    readers: Vec<Arc<dyn Reader>>,
    recorder: RecorderOptions,
    pool: Pool,
    is_local: bool,
}

/// Why a [`HealthGate`] could not be started.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// Files, rules or checks are not valid. Each problem says where, why and the fix.
    #[error("{}", .problems.join("\n"))]
    #[non_exhaustive]
    Invalid {
        /// One line for each problem.
        problems: Vec<String>,
    },
    /// A thread or a listener could not be had.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// As `Display`, since this is what `main` and `unwrap` show.
impl fmt::Debug for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Builder {
    pub(super) fn new() -> Self {
        let (request, code, complaints, recorder) = Default::default();
        let pool = Pool { threads: 10, idle_timeout: Duration::from_secs(10) };
        Self { request, code, complaints, readers: Vec::new(), recorder, pool, is_local: false }
    }

    /// Reads the same configuration file as the daemon does, and again whenever it changes.
    pub fn config_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.request.config = Some(MainSource::File(path.into()));
        self
    }

    /// As [`Self::config_file`], and in its place, with the YAML given here.
    pub fn config_yaml(mut self, yaml: impl Into<String>) -> Self {
        self.request.config = Some(MainSource::Text(yaml.into()));
        self
    }

    /// Adds a rule file, a pattern such as `rules/*.yaml`, or `pack:NAME`. Files are read again
    /// whenever they change; a change that is not valid leaves the old rules in place.
    pub fn rule_file(mut self, path: impl AsRef<Path>) -> Self {
        self.request.rule_files.push(path.as_ref().to_string_lossy().into_owned());
        self
    }

    /// Adds a rule.
    pub fn rule(mut self, Rule { spec, complaints }: Rule) -> Self {
        let is_damaged = !complaints.0.is_empty();
        self.complaints.adopt(&spec.name, complaints);
        self.code.rules.extend((!is_damaged).then(|| spec.into()));
        self
    }

    /// Adds a check.
    pub fn check(mut self, Check { spec, complaints }: Check) -> Self {
        let is_damaged = !complaints.0.is_empty();
        self.complaints.adopt(&spec.name, complaints);
        self.code.checks.extend((!is_damaged).then(|| spec.into()));
        self
    }

    /// Also scrapes a URL or `host:port` every five seconds, as the job `target`.
    #[cfg(feature = "client")]
    pub fn target(mut self, url: impl Into<String>) -> Self {
        self.request.targets.push(url.into());
        self
    }

    /// Adds a source of values that are not recorded through `metrics`. It is read every
    /// evaluation interval on a thread where it may block. If it fails, its rules are UNKNOWN.
    pub fn reader(mut self, reader: impl Reader) -> Self {
        self.readers.push(Arc::new(reader));
        self
    }

    /// Sets the precision and the limits of in-process metrics.
    pub fn recorder_options(mut self, options: RecorderOptions) -> Self {
        self.recorder = options;
        self
    }

    /// How often in-process metrics are read and rules are judged. Default: every second.
    pub fn evaluation_interval(mut self, interval: Duration) -> Self {
        self.code.evaluation_interval = self.complaints.duration(interval);
        self
    }

    /// How many [blocking checks](Check::blocking) run at once, and after how long an idle thread
    /// ends. Default: 10 threads and 10 seconds. The wait for a thread counts toward a timeout.
    pub fn check_pool(mut self, threads: usize, idle_timeout: Duration) -> Self {
        self.pool = Pool { threads: threads.clamp(1, usize::from(u16::MAX)), idle_timeout };
        self
    }

    /// Serves the health routes on a listener and a thread of their own, where they answer even
    /// while the service's workers are saturated. A file's `listen` does the same.
    #[cfg(feature = "server")]
    pub fn listen(mut self, address: impl Into<std::net::SocketAddr>) -> Self {
        self.request.listen = Some(crate::config::values::Listen(address.into()));
        self
    }

    /// Says where the service's own server listens, on which [`HealthGate::service`] or
    /// [`HealthGate::filter`] is mounted. If that is loopback, diagnostics need no token there.
    pub fn mounted_on(mut self, address: impl Into<std::net::SocketAddr>) -> Self {
        self.is_local = address.into().ip().is_loopback();
        self
    }

    /// Validates everything, and starts the engine on threads of its own. It needs no runtime.
    ///
    /// # Errors
    ///
    /// If anything is not valid, with every problem; or if a thread or the listener cannot be had.
    pub fn start(self) -> Result<HealthGate, StartError> {
        let code = FromCode { readers: self.readers.len(), ..self.code };
        let request = Request { code: Some(Arc::new(code)), ..self.request };
        let loaded = config::load(&request);
        let mut problems = loaded.problems.lines(Severity::Error);
        problems.extend(self.complaints.0.iter().map(|it| format!("{}; {}", it.why, it.fix)));
        let Some(config) = loaded.config.filter(|_| problems.is_empty()) else {
            return Err(StartError::Invalid { problems });
        };
        loaded
            .problems
            .lines(Severity::Warning)
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));

        let mut kinds = config.plan.checks.iter().flat_map(|check| check.kind.leaves());
        let has_code = kinds.any(|kind| matches!(kind, Kind::Custom(_)));
        let pool = has_code.then(|| spawn_worker("healthgate-check", self.pool)).transpose()?;
        let executors = pool.as_ref().map(|(pool, _)| Executors {
            futures: tokio::runtime::Handle::try_current().unwrap_or_else(|_| pool.clone()),
            blocking: pool.clone(),
        });

        let registry = Registry::new(self.recorder);
        let embedding = Embedding { registry: registry.clone(), readers: self.readers, executors };
        let mut running = runtime::start(request, config, loaded.files, Some(embedding))?;
        running.stoppers.extend(pool.map(|(_, stopper)| stopper));
        Ok(HealthGate::new(running, registry, self.is_local))
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}
