//! The daemon beside its peers, on loopback. It needs Linux and two cores.
//!
//! Run `PATH=$(.ci/install-peers) cargo bench --bench daemon -- [SCENARIO]...`. All scenarios
//! together take about 25 minutes. `BENCH_SCALE=0.1` shortens them, which shows that they run but
//! leaves windows unfilled and figures rough. `HEALTHGATE_BIN` names another binary to measure.

mod figures;
mod fleet;
mod instances;
mod peers;
mod pool;
mod probes;
mod process;
mod reaction;
mod scaling;
mod scrape;
mod sidecar;
mod target;
mod watcher;
mod workload;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Its name, the programs that it needs, and its code.
type Scenario = (&'static str, &'static [&'static str], fn(Scale) -> Outcome);

const SCENARIOS: [Scenario; 10] = [
    ("scrape", &["prometheus", "vmagent"], scrape::run),
    ("probes", &["nginx", "wrk", "taskset"], probes::run),
    ("reaction", &[], reaction::run),
    ("sidecar", &["prometheus-node-exporter"], sidecar::run),
    ("scaling", &[], scaling::run),
    ("fleet", &[], fleet::run),
    ("peers", &["prometheus"], peers::run),
    ("large-pool", &["prometheus"], pool::run_large),
    ("fast-pool", &["prometheus"], pool::run_fast),
    ("many-rules", &[], pool::run_many_rules),
];

/// The longest wait for any one thing.
const PATIENCE: Duration = Duration::from_secs(120);

/// By how much to stretch each scenario.
#[derive(Clone, Copy)]
struct Scale(f64);

impl Scale {
    fn from_environment() -> Outcome<Self> {
        let scale = std::env::var("BENCH_SCALE").map_or(Some(1.0), |text| text.parse().ok());
        let scale = scale.filter(|scale| (0.01..=10.0).contains(scale));
        Ok(Self(scale.ok_or("BENCH_SCALE must be a number from 0.01 to 10")?))
    }

    /// At least one.
    fn of(self, count: u64) -> u64 {
        (count as f64 * self.0).ceil() as u64
    }

    fn sleep(self, seconds: u64) {
        std::thread::sleep(Duration::from_secs(self.of(seconds)));
    }
}

/// Gives up after [`PATIENCE`], and at the first error.
fn wait_for(what: &str, mut has_happened: impl FnMut() -> Outcome<bool>) -> Outcome {
    let start = Instant::now();
    while !has_happened()? {
        if start.elapsed() > PATIENCE {
            return Err(format!("gave up waiting for {what}").into());
        }
        // Short waits are timed closely, and long ones cost little.
        std::thread::sleep((start.elapsed() / 20).min(Duration::from_millis(10)));
    }
    Ok(())
}

fn run() -> Outcome {
    let names: Vec<_> = std::env::args().skip(1).filter(|it| it != "--bench").collect();
    let known = SCENARIOS.map(|(name, ..)| name);
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(format!("`{name}` is no scenario; choose from {}", known.join(", ")).into());
    }
    let chosen = || SCENARIOS.iter().filter(|it| names.is_empty() || names.contains(&it.0.into()));
    let path = std::env::var_os("PATH").unwrap_or_default();
    for program in chosen().flat_map(|(_, programs, _)| *programs) {
        if !std::env::split_paths(&path).any(|folder| folder.join(program).is_file()) {
            return Err(format!("{program} is missing; set PATH=$(.ci/install-peers)").into());
        }
    }
    // A thousand targets need more descriptors than a shell usually allows.
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum })?;

    let scale = Scale::from_environment()?;
    chosen().try_for_each(|(name, _, run)| {
        println!("\n{name}");
        run(scale)
    })
}

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| 0.into())
}
