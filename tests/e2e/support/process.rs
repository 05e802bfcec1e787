//! Child processes, and ports for those that cannot tell us which one they chose.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;
use tokio::net::TcpSocket;

use super::{PATIENCE, eventually, within};

/// Killed when dropped. A failing test shows what it wrote to standard error.
pub(super) struct Process {
    name: String,
    child: Child,
    // Files, as a pipe that nobody reads would block the child.
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub(super) fn spawn(command: &mut Command, stdin: impl Into<Stdio>) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        command.stdin(stdin).stdout(stdout.reopen().unwrap()).stderr(stderr.reopen().unwrap());
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot run {name}: {error}"));
        Self { name, child, stdout, stderr }
    }

    pub(super) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(super) fn stdout(&self) -> String {
        read(&self.stdout)
    }

    pub(super) fn stderr(&self) -> String {
        read(&self.stderr)
    }

    pub(super) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for it to have started, and fails at once if it exits instead.
    pub(super) fn await_start<T: std::fmt::Debug>(
        &mut self,
        has_started: impl Fn(&Self) -> Option<T>,
    ) -> T {
        self.await_start_within(PATIENCE, has_started)
    }

    pub(super) fn await_start_within<T: std::fmt::Debug>(
        &mut self,
        patience: Duration,
        has_started: impl Fn(&Self) -> Option<T>,
    ) -> T {
        let look = || {
            assert_eq!(self.child.try_wait().unwrap(), None, "{} has exited", self.name);
            has_started(self)
        };
        within(patience, look, Option::is_some).unwrap()
    }

    pub(super) fn wait(&mut self) -> ExitStatus {
        eventually(|| self.child.try_wait().unwrap(), Option::is_some).unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- {}\n{}", self.name, self.stderr());
        }
    }
}

fn read(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&std::fs::read(file).unwrap_or_default()).into_owned()
}

/// A port that refuses connections until a peer is told to listen on it, and again afterwards.
/// It stays bound throughout, so the system gives it to nobody else.
pub(crate) struct Port {
    pub(crate) address: SocketAddr,
    _bound: TcpSocket,
}

impl Port {
    pub(crate) fn reserve() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
        Self { address: socket.local_addr().unwrap(), _bound: socket }
    }
}
