//! Starting the Java services.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Daemon, Port, Sandbox, eventually, http, job};

/// On a busy machine, a JVM can take longer to start than `Peer` would wait.
const START_PATIENCE: Duration = Duration::from_secs(300);

/// Killed when dropped. A failing test shows its log.
pub(super) struct Jvm {
    child: Child,
    files: Sandbox,
    port: Port,
}

impl Jvm {
    /// Returns once each of `port` and `other_ports` accepts connections.
    pub(super) fn start(name: &str, arguments: &str, port: Port, other_ports: &[&Port]) -> Self {
        let files = Sandbox::new();
        let log = File::create(files.path("log")).unwrap();
        let child = Command::new(format!("service-{name}"))
            .args(arguments.split_whitespace())
            .current_dir(files.path(""))
            .env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run service-{name}: {error}"));
        let mut jvm = Self { child, files, port };
        let deadline = Instant::now() + START_PATIENCE;
        for port in other_ports.iter().copied().chain([&jvm.port]) {
            while TcpStream::connect(port.address).is_err() {
                assert_eq!(jvm.child.try_wait().unwrap(), None, "service-{name} has exited");
                assert!(Instant::now() < deadline, "service-{name} does not listen");
                std::thread::sleep(Duration::from_millis(100));
            }
        }
        jvm
    }

    pub(super) fn address(&self) -> SocketAddr {
        self.port.address
    }

    /// Sends a request that must succeed.
    #[track_caller]
    pub(super) fn call(&self, path: &str) {
        assert_eq!(http::get(self.address(), path).status, 200, "{path}");
    }
}

impl Drop for Jvm {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!(
                "--- JVM\n{}",
                fs::read_to_string(self.files.path("log")).unwrap_or_default()
            );
        }
    }
}

/// The Spring Boot application. Actuator has a port of its own, and so answers while every request
/// thread is busy.
pub(super) struct Spring {
    pub(super) jvm: Jvm,
    management: Port,
}

impl Spring {
    /// `arguments` are properties, as in `--name=value`.
    pub(super) fn start(arguments: &str) -> Self {
        let (port, management) = (Port::reserve(), Port::reserve());
        let arguments = format!(
            "--server.port={} --management.server.port={} --management.server.address=127.0.0.1 \
             {arguments}",
            port.address.port(),
            management.address.port()
        );
        let spring =
            Self { jvm: Jvm::start("spring", &arguments, port, &[&management]), management };
        // The last meters are registered after the ports have opened.
        eventually(|| spring.metrics(), |page| page.contains("application_ready_time_seconds"));
        spring
    }

    pub(super) fn actuator(&self) -> SocketAddr {
        self.management.address
    }

    pub(super) fn metrics(&self) -> String {
        http::get(self.actuator(), "/actuator/prometheus").body
    }

    pub(super) fn metrics_url(&self) -> String {
        format!("http://{}/actuator/prometheus", self.actuator())
    }

    /// A config's `scrape_configs`.
    pub(super) fn job(&self) -> String {
        let settings = "metrics_path: /actuator/prometheus, scrape_interval: 1s, fail_after: 1000";
        job(self.actuator(), settings)
    }

    /// Sends `count` requests at once, and returns their connections without waiting for replies.
    pub(super) fn begin(&self, count: usize, path: &str) -> Vec<TcpStream> {
        let send = |_| {
            let mut stream = http::connect(self.jvm.address());
            write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
            stream
        };
        (0..count).map(send).collect()
    }

    /// Sends `count` requests at once, each of which must be answered with `status`.
    pub(super) fn load(&self, count: usize, path: &str, status: u16) {
        for stream in self.begin(count, path) {
            let reply = io::read_to_string(stream).unwrap();
            assert!(reply.starts_with(&format!("HTTP/1.1 {status}")), "{reply}");
        }
    }

    /// Sends one request to each path, and waits until `daemon` has scraped their series.
    /// Micrometer adds a series with its first request, and `rate` counts from the first sample on.
    pub(super) fn create_series(&self, daemon: &Daemon, requests: &[(&str, u16)]) {
        for (path, status) in requests {
            self.load(1, path, *status);
            let uri = path.split('?').next().unwrap();
            let labels = format!(r#"status="{status}",uri="{uri}""#);
            eventually(|| self.metrics().contains(&labels), |is_exposed| *is_exposed);
        }
        await_fresh_scrape(daemon);
    }
}

/// Waits until the rule `name` has this status and a value that is `wanted`.
#[track_caller]
pub(super) fn await_rule(daemon: &Daemon, name: &str, status: &str, wanted: impl Fn(f64) -> bool) {
    daemon.await_entry(name, |entry| {
        entry["status"] == status && entry["data"]["value"].as_f64().is_some_and(&wanted)
    });
}

/// Waits for the end of a scrape that begins after this call.
pub(super) fn await_fresh_scrape(daemon: &Daemon) {
    let scrapes = || -> f64 {
        let page = daemon.get("/metrics").body;
        let counts = page.lines().filter(|line| line.starts_with("healthgate_scrapes_total"));
        counts.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    };
    // The next scrape to end may have begun already.
    let before = scrapes();
    eventually(scrapes, |count| *count >= before + 2.0);
}
