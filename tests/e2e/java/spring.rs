//! The Spring Boot application in tests/services/java/spring.

use std::io::{self, Write};
use std::net::{SocketAddr, TcpStream};

use crate::support::{Daemon, Jvm, Port, Sandbox, eventually, http, job};

/// The Spring Boot application. Actuator has a port of its own, and so answers while every request
/// thread is busy.
pub(super) struct Spring {
    pub(super) jvm: Jvm,
    management: Port,
    _port: Port,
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
        let mut jvm = Jvm::start("spring", Sandbox::new(), port.address, &arguments);
        jvm.await_listener(management.address);
        let spring = Self { jvm, management, _port: port };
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
            let mut stream = http::connect(self.jvm.address);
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
