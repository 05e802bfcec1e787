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

    /// Loads libfaketime into its programs, with their clocks' offset in the file `offset`.
    pub(crate) fn with_faketime(self) -> Self {
        // They are not run under `faketime` itself, which would not pass a kill on.
        let mut faketime = Command::new("faketime");
        faketime.args(["-m", "-f", "+0", "sh", "-c", r#"echo "$LD_PRELOAD;$LD_LIBRARY_PATH""#]);
        let output =
            String::from_utf8(faketime.output().expect("faketime is on PATH").stdout).unwrap();
        let (installed, search_path) = output.trim().split_once(';').unwrap();
        let mut unpacked =
            std::env::split_paths(search_path).map(|it| it.join("libfaketimeMT.so.1"));
        let library = unpacked.find(|it| it.exists()).unwrap_or_else(|| installed.into());
        self.write("offset", "+0");
        let offset = self.path("offset");
        self.env("LD_PRELOAD", library.to_str().unwrap())
            .env("FAKETIME_TIMESTAMP_FILE", offset.to_str().unwrap())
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
