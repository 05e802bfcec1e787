//! The programs that the benchmark starts, and their ports.

use std::fs::{self, File};
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::time::{Instant, sleep, timeout};

use crate::Outcome;
use crate::http::Connection;

const STARTUP_TIMEOUT: Duration = Duration::from_secs(60);

/// A loopback port that stays reserved while nothing listens on it.
///
/// Linux gives no outgoing connection a port that is bound, but lets a listener share it if both
/// sockets have `SO_REUSEADDR`.
pub(crate) struct Port {
    pub(crate) address: SocketAddr,
    _reservation: TcpSocket,
}

impl Port {
    pub(crate) fn reserve() -> io::Result<Self> {
        let socket = bind((Ipv4Addr::LOCALHOST, 0).into())?;
        Ok(Self { address: socket.local_addr()?, _reservation: socket })
    }

    pub(crate) fn listen(&self) -> io::Result<TcpListener> {
        bind(self.address)?.listen(1024)
    }
}

fn bind(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = TcpSocket::new_v4()?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

/// Killed when dropped.
pub(crate) struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Writes `config` to `path`, which becomes the last argument. The log goes beside it.
    pub(crate) fn start(command: &mut Command, path: &Path, config: &str) -> Outcome<Self> {
        fs::write(path, config)?;
        let log = path.with_extension("log");
        let file = File::create(&log)?;
        command.arg(path).stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file);
        let child = command.spawn().map_err(|error| {
            let program = command.get_program().display();
            format!("cannot start {program}: {error}; set PATH=$(.ci/install-peers)")
        })?;
        Ok(Self { child, log })
    }

    pub(crate) fn check_running(&mut self) -> Outcome {
        match self.child.try_wait()? {
            Some(status) => Err(self.error(&format!("ended with {status}"))),
            None => Ok(()),
        }
    }

    pub(crate) async fn await_200(&mut self, address: SocketAddr, path: &str) -> Outcome {
        let get = async || Connection::new(TcpStream::connect(address).await?)?.get(path).await;
        let start = Instant::now();
        while !matches!(timeout(Duration::from_secs(1), get()).await, Ok(Ok(200))) {
            self.check_running()?;
            if start.elapsed() > STARTUP_TIMEOUT {
                return Err(self.error(&format!("never answered {path} with 200")));
            }
            sleep(Duration::from_millis(50)).await;
        }
        Ok(())
    }

    fn error(&self, problem: &str) -> Box<dyn std::error::Error> {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        format!("the process that writes {} {problem}:\n{log}", self.log.display()).into()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
