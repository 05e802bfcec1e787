//! A directory and an environment to run programs in.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::process::Process;
use super::{Daemon, QUEUE_RULE, UNHURRIED, job};

pub(crate) struct Sandbox {
    directory: TempDir,
    variables: Vec<(String, String)>,
}

/// What a finished command left behind.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self { directory: TempDir::new().unwrap(), variables: Vec::new() }
    }

    pub(crate) fn env(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.to_owned(), value.to_owned()));
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Creates or replaces a file in one step, so that no reader sees a part of it.
    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let (staged, path) = (self.path(".staged"), self.path(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&staged, contents).unwrap();
        fs::rename(staged, path).unwrap();
    }

    /// Runs healthgate to its end. `arguments` are split at spaces.
    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        self.run_with_input(arguments, "")
    }

    pub(crate) fn run_with_input(&self, arguments: &str, input: &str) -> Outcome {
        self.finish(self.healthgate(arguments), input)
    }

    /// The diagnostics after one scrape of `target`, judged by [`QUEUE_RULE`].
    pub(crate) fn scrape(&self, target: impl std::fmt::Display, settings: &str) -> Value {
        self.write("once.yaml", job(target, &format!("{UNHURRIED}, {settings}")) + QUEUE_RULE);
        self.run("eval once.yaml --json").json()
    }

    /// Starts the daemon on `config`, which is saved as `healthgate.yaml`.
    pub(crate) fn serve(self, config: &str) -> Daemon {
        self.write("healthgate.yaml", config);
        Daemon::start(self, "run healthgate.yaml")
    }

    pub(super) fn healthgate(&self, arguments: &str) -> Command {
        self.command(env!("CARGO_BIN_EXE_healthgate"), arguments)
    }

    /// Of the tester's environment, and its proxies, only `PATH` gets through.
    pub(super) fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(&self.directory).env_clear();
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.envs(self.variables.iter().cloned());
        command
    }

    pub(super) fn finish(&self, mut command: Command, input: &str) -> Outcome {
        self.write(".stdin", input);
        let mut process = Process::spawn(&mut command, File::open(self.path(".stdin")).unwrap());
        let code = process.wait().code().expect("an exit code");
        Outcome { code, stdout: process.stdout(), stderr: process.stderr() }
    }
}

impl Outcome {
    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}
