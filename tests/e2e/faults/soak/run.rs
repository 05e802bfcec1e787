//! What the parts of the soak share: the binary, the length, reloads, and the test of flatness.

use std::env;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::faults::rig::{BINARY, Sidecar};
use crate::support::{Sandbox, Signal, eventually, http, procfs};

/// A third of the rounds warm up, and the other two thirds are compared.
const MIN_ROUNDS: usize = 6;

pub(super) struct Run {
    program: PathBuf,
    began: Instant,
    pub(super) length: Duration,
}

impl Run {
    pub(super) fn from_environment() -> Self {
        let seconds = env::var("HEALTHGATE_SOAK_SECONDS").map_or(10, |it| it.parse().unwrap());
        let program = env::var_os("HEALTHGATE_BIN").unwrap_or_else(|| BINARY.into());
        let program = std::fs::canonicalize(program).unwrap();
        Self { program, began: Instant::now(), length: Duration::from_secs(seconds) }
    }

    /// Starts a daemon on `config`, with `rules` in the file that [`reload`] replaces.
    pub(super) fn start(&self, config: &str, rules: &str) -> Sidecar {
        let files = Sandbox::new();
        files.write("rules.yaml", rules);
        Sidecar::start_in(files, &self.program, ":", &format!("{config}rule_files: [rules.yaml]"))
    }

    /// The numbers of the rounds, from 1, for as long as the run lasts.
    pub(super) fn rounds(&self) -> impl Iterator<Item = usize> {
        (1..).take_while(|round| *round <= MIN_ROUNDS || self.began.elapsed() < self.length)
    }

    /// Prints the figures, and fails if they grew. Up to `connections` may be open by chance.
    pub(super) fn assert_flat(&self, title: &str, rounds: &[Usage], connections: usize) {
        let third = rounds.len() / 3;
        let [middle, last] = [&rounds[third..2 * third], &rounds[2 * third..]].map(Usage::median);
        let figures = format!(
            "{title}, in {:.0?}\n  median of the middle third -> of the last: \
             {} -> {} KiB resident, {} -> {} descriptors",
            self.began.elapsed(),
            middle.resident_kib,
            last.resident_kib,
            middle.descriptors,
            last.descriptors,
        );
        println!("{figures}");
        assert!(last.resident_kib <= middle.resident_kib * 21 / 20 + 1024, "{figures}");
        assert!(last.descriptors <= middle.descriptors + connections, "{figures}");
    }
}

/// Reloads `rules`, of which one is named after the round.
pub(super) fn reload(daemon: &Sidecar, rules: &str, round: usize) {
    daemon.files.write("rules.yaml", rules);
    daemon.process.signal(Signal::HUP);
    let new_rule = format!("rule=\"round{round}\"");
    eventually(|| http::get(daemon.http, "/metrics").body, |body| body.contains(&new_rule));
}

#[derive(Clone, Copy)]
pub(super) struct Usage {
    resident_kib: usize,
    descriptors: usize,
}

impl Usage {
    pub(super) fn of(daemon: &Sidecar) -> Self {
        let pid = daemon.process.pid();
        let status = ::procfs::process::Process::new(pid.try_into().unwrap()).unwrap().status();
        let resident_kib = status.unwrap().vmrss.unwrap().try_into().unwrap();
        Self { resident_kib, descriptors: procfs::descriptors(pid) }
    }

    fn median(rounds: &[Self]) -> Self {
        let median = |figure: fn(&Self) -> usize| {
            let mut values: Vec<_> = rounds.iter().map(figure).collect();
            *values.select_nth_unstable(rounds.len() / 2).1
        };
        Self {
            resident_kib: median(|it| it.resident_kib),
            descriptors: median(|it| it.descriptors),
        }
    }
}
