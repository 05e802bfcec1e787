//! A healthgate that a shell has set up, and a service that can die.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use rustix::process::{Pid, kill_process};

use crate::support::{PATIENCE, Port, Sandbox, Signal, eventually, http};

pub(super) const BINARY: &str = env!("CARGO_BIN_EXE_healthgate");

/// Runs in a sandbox, writes to its file `log`, and is killed when dropped.
pub(super) struct Confined(Child);

impl Confined {
    /// `setup` is a shell command, such as `ulimit -n 64`.
    pub(super) fn start(program: &Path, files: &Sandbox, setup: &str, arguments: &str) -> Self {
        let script = format!("set -e; exec >log 2>&1; {setup}; exec \"$0\" {arguments}");
        let mut command = Command::new("/bin/sh");
        command.args(["-c", &script]).arg(program).current_dir(files.path("")).env_clear();
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        Self(command.stdin(Stdio::null()).spawn().unwrap())
    }

    pub(super) fn pid(&self) -> u32 {
        self.0.id()
    }

    pub(super) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// `None` if a signal ended it.
    pub(super) fn exit_code(&mut self) -> Option<i32> {
        eventually(|| self.0.try_wait().unwrap(), Option::is_some).unwrap().code()
    }
}

impl Drop for Confined {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A daemon with all three listeners, on ports that are known without its log.
pub(super) struct Sidecar {
    pub(super) process: Confined,
    pub(super) http: SocketAddr,
    pub(super) agent: SocketAddr,
    pub(super) grpc: SocketAddr,
    pub(super) files: Sandbox,
    _ports: [Port; 3],
}

impl Sidecar {
    pub(super) fn start(setup: &str, config: &str) -> Self {
        Self::start_in(Sandbox::new(), BINARY.as_ref(), setup, config)
    }

    /// Returns once it is UP.
    pub(super) fn start_in(files: Sandbox, program: &Path, setup: &str, config: &str) -> Self {
        let ports = [(); 3].map(|()| Port::reserve());
        let [http, agent, grpc] = ports.each_ref().map(|port| port.address);
        let listeners =
            format!("listen: '{http}'\nagent: {{listen: '{agent}'}}\ngrpc: {{listen: '{grpc}'}}\n");
        files.write("healthgate.yaml", listeners + config);
        let process = Confined::start(program, &files, setup, "run healthgate.yaml");
        eventually(|| (TcpStream::connect(grpc).is_ok(), log(&files)), |(is_open, _)| *is_open);
        http::await_status(http, "/health", "UP");
        Self { process, http, agent, grpc, files, _ports: ports }
    }

    #[track_caller]
    pub(super) fn await_health(&self, status: &str) {
        http::await_status(self.http, "/health", status);
    }

    pub(super) fn agent_line(&self) -> String {
        io::read_to_string(http::connect(self.agent)).unwrap()
    }

    /// Whether gRPC's `Check` says SERVING.
    pub(super) fn is_serving(&self) -> bool {
        let check = async {
            let stream = tokio::net::TcpStream::connect(self.grpc).await.unwrap();
            let (client, connection) = h2::client::handshake(stream).await?;
            tokio::spawn(connection);
            let url = format!("http://{}/grpc.health.v1.Health/Check", self.grpc);
            let request = ::http::Request::post(url).header("content-type", "application/grpc");
            let (response, mut body) =
                client.ready().await?.send_request(request.body(()).unwrap(), false)?;
            body.send_data(vec![0; 5].into(), true)?;
            response.await?.into_body().data().await.unwrap()
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let message = runtime.block_on(async { tokio::time::timeout(PATIENCE, check).await });
        message.unwrap().unwrap().ends_with(&[8, 1])
    }
}

pub(super) fn log(files: &Sandbox) -> String {
    std::fs::read_to_string(files.path("log")).unwrap_or_default()
}

/// Answers one request at a time. Once it is dropped, its port refuses connections.
pub(super) struct Service {
    address: SocketAddr,
    is_killed: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Service {
    /// `headers` are whole lines. The body ends when `body` returns.
    pub(super) fn start(
        port: &Port,
        headers: &'static str,
        body: impl Fn(&mut TcpStream) -> io::Result<()> + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind(port.address).unwrap();
        let is_killed = Arc::new(AtomicBool::new(false));
        let is_over = Arc::clone(&is_killed);
        let answer = move |mut stream: TcpStream| {
            stream.set_read_timeout(Some(PATIENCE))?;
            stream.set_write_timeout(Some(PATIENCE))?;
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            stream.write_all(format!("HTTP/1.0 200 OK\r\n{headers}\r\n").as_bytes())?;
            body(&mut stream)
        };
        let thread = thread::spawn(move || {
            let streams = listener.incoming().take_while(|_| !is_over.load(Ordering::SeqCst));
            // Scrapers that give up are part of the tests.
            streams.flatten().for_each(|stream| drop(answer(stream)));
        });
        Self { address: port.address, is_killed, thread: Some(thread) }
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.is_killed.store(true, Ordering::SeqCst);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
