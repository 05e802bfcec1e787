//! The real programs that healthgate works with. `.ci/install-peers` provides them.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use super::process::Process;
use super::{Outcome, PATIENCE, Port, Sandbox, Signal, eventually, http, job};

/// A program that listens on `port`.
pub(crate) struct Peer {
    process: Process,
    pub(crate) port: Port,
    pub(crate) files: Sandbox,
}

impl Peer {
    pub(crate) fn start(files: Sandbox, port: Port, program: &str, arguments: &str) -> Self {
        let mut process = Process::spawn(&mut files.command(program, arguments), Stdio::null());
        process.await_start(|_| TcpStream::connect(port.address).ok());
        Self { process, port, files }
    }

    pub(crate) fn kill(&mut self) {
        self.process.signal(Signal::KILL);
        self.process.wait();
    }
}

/// Exposes whatever it is given, through the textfile collector.
pub(crate) struct NodeExporter(Peer);

impl NodeExporter {
    pub(crate) fn start(metrics: &str) -> Self {
        let (files, port) = (Sandbox::new(), Port::reserve());
        files.write("test.prom", metrics);
        let arguments = format!(
            "--web.listen-address={} --collector.disable-defaults --collector.textfile \
             --collector.textfile.directory=.",
            port.address
        );
        Self(Peer::start(files, port, "prometheus-node-exporter", &arguments))
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.0.port.address
    }

    pub(crate) fn expose(&self, metrics: &str) {
        self.0.files.write("test.prom", metrics);
    }

    pub(crate) fn kill(&mut self) {
        self.0.kill();
    }
}

pub(crate) struct Redis(Peer);

impl Redis {
    pub(crate) fn start() -> Self {
        Self::on(Port::reserve())
    }

    fn on(port: Port) -> Self {
        let arguments = format!("--bind 127.0.0.1 --port {}", port.address.port());
        Self(Peer::start(Sandbox::new(), port, "redis-server", &arguments))
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.0.port.address
    }

    pub(crate) fn kill(&mut self) {
        self.0.kill();
    }

    /// Another one, where this one was.
    pub(crate) fn restart(self) -> Self {
        drop(self.0.process);
        Self::on(self.0.port)
    }
}

/// Balances over one server.
pub(crate) struct Haproxy(Peer);

impl Haproxy {
    /// `checker` answers the health checks on behalf of `server`.
    pub(crate) fn start(server: SocketAddr, checker: SocketAddr) -> Self {
        Self::with_backend(&format!(
            "backend service
               option httpchk /health
               server only {server} check addr {} port {} inter 200ms rise 1 fall 1",
            checker.ip(),
            checker.port()
        ))
    }

    /// `backend` is a section called `service`.
    pub(crate) fn with_backend(backend: &str) -> Self {
        let (files, port) = (Sandbox::new(), Port::reserve());
        let config = format!(
            "global
               maxconn 64
               stats socket unix@stats.sock level admin
             defaults
               mode http
               timeout connect 30s
               timeout client 30s
               timeout server 30s
               timeout check 30s
             frontend customers
               bind {}
               default_backend service
             {backend}\n",
            port.address
        );
        files.write("haproxy.cfg", config);
        Self(Peer::start(files, port, "haproxy", "-db -f haproxy.cfg"))
    }

    /// A customer's request.
    pub(crate) fn get(&self, path: &str) -> http::Response {
        http::get(self.0.port.address, path)
    }

    /// The reply to one command of its runtime API.
    pub(crate) fn command(&self, command: &str) -> String {
        let connect = || UnixStream::connect(self.0.files.path("stats.sock"));
        let (mut socket, mut reply) = (eventually(connect, Result::is_ok).unwrap(), String::new());
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.write_all(format!("{command}\n").as_bytes()).unwrap();
        socket.read_to_string(&mut reply).unwrap();
        reply
    }

    /// The server's values in these columns of `show stat`.
    pub(crate) fn stats<const N: usize>(&self, columns: [&str; N]) -> [String; N] {
        let table = self.command("show stat");
        let row = |start| table.lines().find(|it| it.starts_with(start)).unwrap().split(',');
        columns.map(|column| {
            let mut cells = row("# ").zip(row("service,only,"));
            cells.find(|(name, _)| *name == column).unwrap().1.to_owned()
        })
    }
}

/// Scrapes one target.
pub(crate) struct Prometheus(Peer);

impl Prometheus {
    pub(crate) fn start(target: SocketAddr) -> Self {
        Self::with_flag(target, "")
    }

    pub(crate) fn with_native_histograms(target: SocketAddr) -> Self {
        Self::with_flag(target, "--enable-feature=native-histograms")
    }

    fn with_flag(target: SocketAddr, flag: &str) -> Self {
        let files = Sandbox::new();
        files.write("prometheus.yml", job(target, "scrape_interval: 500ms"));
        Self::on_files(files, flag)
    }

    /// On the `prometheus.yml` in `files`.
    pub(crate) fn on_files(files: Sandbox, flag: &str) -> Self {
        let port = Port::reserve();
        let arguments = format!(
            "--config.file=prometheus.yml --storage.tsdb.path=data --web.listen-address={} {flag}",
            port.address
        );
        let peer = Peer::start(files, port, "prometheus", &arguments);
        eventually(|| http::get(peer.port.address, "/-/ready").status, |status| *status == 200);
        Self(peer)
    }

    /// The names of the alerts that fire.
    pub(crate) fn firing(&self) -> BTreeSet<String> {
        let reply = http::get(self.0.port.address, "/api/v1/alerts").json();
        let firing = reply["data"]["alerts"]
            .as_array()
            .into_iter()
            .flatten()
            .filter(|it| it["state"] == "firing");
        firing.map(|it| it["labels"]["alertname"].as_str().unwrap().to_owned()).collect()
    }

    /// The values of an instant query's series.
    pub(crate) fn query(&self, query: &str) -> Vec<f64> {
        let query: String = url::form_urlencoded::byte_serialize(query.as_bytes()).collect();
        let reply = http::get(self.0.port.address, &format!("/api/v1/query?query={query}")).json();
        let series = reply["data"]["result"].as_array().unwrap_or_else(|| panic!("{reply}"));
        series.iter().map(|it| it["value"][1].as_str().unwrap().parse().unwrap()).collect()
    }
}

/// One of the small real services in tests/services.
pub(crate) struct Service {
    pub(crate) name: &'static str,
    peer: Peer,
    metrics_port: Port,
    _upstream: Option<Box<Service>>,
}

impl Service {
    pub(crate) fn application(name: &'static str) -> Self {
        Self::start(name, None)
    }

    /// In front of an application of its own.
    pub(crate) fn proxy(name: &'static str) -> Self {
        Self::start(name, Some(Box::new(Self::application("go"))))
    }

    fn start(name: &'static str, upstream: Option<Box<Self>>) -> Self {
        let (port, metrics_port) = (Port::reserve(), Port::reserve());
        let ports =
            [&port, &metrics_port].into_iter().chain(upstream.as_ref().map(|it| &it.peer.port));
        let ports: Vec<_> = ports.map(|it| it.address.port().to_string()).collect();
        let program = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/services/run");
        let peer =
            Peer::start(Sandbox::new(), port, program, &format!("{name} {}", ports.join(" ")));
        let service = Self { name, peer, metrics_port, _upstream: upstream };
        eventually(|| TcpStream::connect(service.metrics_address()), Result::is_ok).unwrap();
        service
    }

    pub(crate) fn metrics_address(&self) -> SocketAddr {
        let has_own_port =
            self.name.starts_with("otel") || ["envoy", "caddy", "haproxy"].contains(&self.name);
        if has_own_port { self.metrics_port.address } else { self.peer.port.address }
    }

    pub(crate) fn metrics_url(&self) -> String {
        let path = if self.name == "envoy" { "stats/prometheus" } else { "metrics" };
        format!("http://{}/{path}", self.metrics_address())
    }

    pub(crate) fn get(&self, path: &str) -> u16 {
        http::request(self.peer.port.address, ::http::Version::HTTP_11, "GET", path).status
    }

    /// Sends `count` requests in turn, each of which takes `millis` and is answered with `status`.
    pub(crate) fn work(&self, count: usize, millis: u32, status: u16) {
        (0..count).for_each(|_| {
            assert_eq!(self.get(&format!("/work?ms={millis}&code={status}")), status)
        });
    }
}

/// Only a signal that gunicorn can handle ends its workers too.
impl Drop for Service {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.peer.process.signal(Signal::TERM);
            self.peer.process.wait();
        }
    }
}

pub(crate) fn promtool(arguments: &str, input: &str) -> Outcome {
    let files = Sandbox::new();
    files.finish(files.command("promtool", arguments), input)
}
