//! Checks built in code.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use super::Complaints;
use crate::config::{CheckSpec, KindSpec, Located, MemberSpec, TimingSpec};
use crate::model::{Criticality, OnUnknown, Probe, Secret};
use crate::source::check::{Custom, Depth, HealthCheck, Outcome};

/// Asks whether something that the service needs is there.
///
/// By default a check is soft, counts in [`Probe::Health`], runs in the background a second after
/// its last run ended, and is DOWN if it takes ten. Several checks may share a name. Mistakes are
/// reported by [`Builder::start`](super::Builder::start).
///
/// ```
/// use healthgate::{Check, Criticality, Depth, Outcome};
///
/// let database = Check::tcp("db", "127.0.0.1:5432")
///     .criticality(Criticality::Hard)
///     .depth(Depth::Connectivity);
/// let spool = Check::blocking("spool", || {
///     let files = std::fs::read_dir("/var/spool/api")?.count();
///     Ok::<_, std::io::Error>(Outcome::from(files < 1000).data("files", files))
/// });
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Check {
    pub(super) spec: CheckSpec,
    pub(super) complaints: Complaints,
}

struct FromFn<F>(F);

impl<F, Run> HealthCheck for FromFn<F>
where
    F: Fn() -> Run + Send + Sync + 'static,
    Run: Future<Output: Into<Outcome>> + Send,
{
    fn check(&self) -> Pin<Box<dyn Future<Output = Outcome> + Send + '_>> {
        Box::pin(async { (self.0)().await.into() })
    }
}

impl Check {
    fn of(name: impl Into<String>, kind: KindSpec) -> Self {
        let spec = CheckSpec { name: name.into().into(), kind, ..CheckSpec::default() };
        Self { spec, complaints: Complaints::default() }
    }

    /// Runs an async closure, on the tokio runtime in which the gate was started if there is one.
    ///
    /// At the timeout its future is dropped. It must not block: see [`Self::blocking`].
    pub fn new<Run>(
        name: impl Into<String>,
        check: impl Fn() -> Run + Send + Sync + 'static,
    ) -> Self
    where
        Run: Future<Output: Into<Outcome>> + Send,
    {
        Self::object(name, Arc::new(FromFn(check)))
    }

    /// As [`Self::new`], for a trait object.
    pub fn object(name: impl Into<String>, check: Arc<dyn HealthCheck>) -> Self {
        Self::of(name, KindSpec { custom: Some(Custom::Async(check)), ..KindSpec::default() })
    }

    /// Runs a closure that may block, on the [pool](super::Builder::check_pool) for that.
    ///
    /// At the timeout the check is DOWN, and it is not started again until the closure returns.
    pub fn blocking<T: Into<Outcome>>(
        name: impl Into<String>,
        check: impl Fn() -> T + Send + Sync + 'static,
    ) -> Self {
        let custom = Custom::Blocking(Arc::new(move || check().into()));
        Self::of(name, KindSpec { custom: Some(custom), ..KindSpec::default() })
    }

    /// Connects to `host:port`.
    pub fn tcp(name: impl Into<String>, address: impl Into<String>) -> Self {
        Self::of(name, KindSpec { tcp: Some(address.into().into()), ..KindSpec::default() })
    }

    /// Expects a 2xx reply to a GET. For methods, headers and credentials, write the check in YAML.
    #[cfg(feature = "client")]
    pub fn http(name: impl Into<String>, url: impl Into<String>) -> Self {
        Self::of(name, KindSpec { http: Some(Secret::new(url).into()), ..KindSpec::default() })
    }

    /// Runs a program with its arguments, and reads its exit code as Nagios does.
    pub fn command(
        name: impl Into<String>,
        words: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let words = Located::new(words.into_iter().map(Secret::new).collect());
        Self::of(name, KindSpec { command: Some(words), ..KindSpec::default() })
    }

    /// Is DOWN once [`HealthGate::heartbeat`](super::HealthGate::heartbeat) has not been called for `lease`.
    pub fn heartbeat(name: impl Into<String>, lease: Duration) -> Self {
        let mut check = Self::of(name, KindSpec::default());
        check.spec.kind.heartbeat = check.complaints.duration(lease);
        check
    }

    /// Needs all of `members`. Of a member, only its name and what it does count.
    pub fn all(name: impl Into<String>, members: impl IntoIterator<Item = Self>) -> Self {
        Self::composite(name, members, |kind| &mut kind.all)
    }

    /// Needs one of `members`.
    pub fn any(name: impl Into<String>, members: impl IntoIterator<Item = Self>) -> Self {
        Self::composite(name, members, |kind| &mut kind.any)
    }

    /// Needs `count` of `members`.
    pub fn at_least(
        name: impl Into<String>,
        count: u32,
        members: impl IntoIterator<Item = Self>,
    ) -> Self {
        let mut check = Self::composite(name, members, |kind| &mut kind.of);
        check.spec.kind.at_least = check.complaints.value(count);
        check
    }

    fn composite(
        name: impl Into<String>,
        members: impl IntoIterator<Item = Self>,
        list: fn(&mut KindSpec) -> &mut Option<Vec<Located<MemberSpec>>>,
    ) -> Self {
        let mut check = Self::of(name, KindSpec::default());
        let member = |Self { spec, complaints }| {
            check.complaints.adopt(&spec.name, complaints);
            MemberSpec { name: Some(spec.name), kind: spec.kind }.into()
        };
        *list(&mut check.spec.kind) = Some(members.into_iter().map(member).collect());
        check
    }

    /// Whether failing fails the check's probes, or only degrades them, which is the default.
    pub fn criticality(mut self, criticality: Criticality) -> Self {
        self.spec.criticality = Some(criticality.into());
        self
    }

    /// What an UNKNOWN result does to the check's probes. Default: nothing.
    pub fn on_unknown(mut self, effect: OnUnknown) -> Self {
        self.spec.on_unknown = Some(effect);
        self
    }

    /// How far it looks. Default: [`Depth::Transitive`].
    pub fn depth(mut self, depth: Depth) -> Self {
        self.spec.depth = Some(depth);
        self
    }

    /// Where it counts. Naming live, ready or started makes it hard.
    pub fn probes(mut self, probes: impl IntoIterator<Item = Probe>) -> Self {
        self.spec.probes = Some(Located::new(probes.into_iter().collect()));
        self
    }

    /// The time from the end of one background run to the start of the next.
    pub fn interval(mut self, interval: Duration) -> Self {
        self.spec.interval = self.complaints.duration(interval).map(Located::new);
        self
    }

    /// Runs only when a probe finds the last result older than `ttl`. That probe waits for it.
    pub fn cached(mut self, ttl: Duration) -> Self {
        self.spec.timing = Some(TimingSpec::Cached);
        self.spec.ttl = self.complaints.duration(ttl).map(Located::new);
        self
    }

    /// Runs whenever a probe asks. Probes that ask at the same time share one run.
    pub fn on_demand(mut self) -> Self {
        self.spec.timing = Some(TimingSpec::OnDemand);
        self
    }

    /// How long a run may take.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.spec.timeout = self.complaints.duration(timeout);
        self
    }

    /// How many runs in a row must fail before it is DOWN. Default: 1.
    pub fn fail_after(mut self, runs: u32) -> Self {
        self.spec.fail_after = self.complaints.value(runs);
        self
    }

    /// How many runs in a row must pass before it leaves DOWN. Default: 1.
    pub fn recover_after(mut self, runs: u32) -> Self {
        self.spec.recover_after = self.complaints.value(runs);
        self
    }

    /// What it stands for, for operators.
    pub fn description(mut self, text: impl Into<String>) -> Self {
        self.spec.description = Some(text.into());
        self
    }

    /// Where operators find what to do when it fails.
    pub fn runbook(mut self, url: impl Into<String>) -> Self {
        self.spec.runbook = Some(url.into());
        self
    }
}
