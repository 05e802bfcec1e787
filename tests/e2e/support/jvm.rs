//! The Java services in tests/services/java.

use std::net::{SocketAddr, TcpStream};
use std::process::Stdio;
use std::time::Duration;

use super::process::Process;
use super::{Sandbox, Signal, http};

/// On a busy machine, a JVM takes longer to start than other peers may.
const START_PATIENCE: Duration = Duration::from_secs(300);

/// Killed when dropped. A failing test shows its log.
pub(crate) struct Jvm {
    process: Process,
    pub(crate) files: Sandbox,
    pub(crate) address: SocketAddr,
}

impl Jvm {
    /// Returns once it listens on `address`, whose port the caller keeps reserved.
    pub(crate) fn start(name: &str, files: Sandbox, address: SocketAddr, arguments: &str) -> Self {
        let process = Process::spawn(
            &mut files.command(&format!("service-{name}"), arguments),
            Stdio::null(),
        );
        let mut jvm = Self { process, files, address };
        jvm.await_listener(address);
        jvm
    }

    pub(crate) fn await_listener(&mut self, address: SocketAddr) {
        self.process.await_start_within(START_PATIENCE, |_| TcpStream::connect(address).ok());
    }

    /// Sends a request that must succeed.
    #[track_caller]
    pub(crate) fn call(&self, path: &str) {
        assert_eq!(http::get(self.address, path).status, 200, "{path}");
    }

    pub(crate) fn kill(&mut self) {
        self.process.signal(Signal::KILL);
        self.process.wait();
    }
}

impl Drop for Jvm {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- JVM\n{}", self.process.stdout());
        }
    }
}
