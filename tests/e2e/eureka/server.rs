//! The real Eureka server and Spring client in tests/services/java/eureka.

use std::net::SocketAddr;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{await_fact, config_for, serve};
use crate::support::{Daemon, Jvm, Port, Sandbox, eventually, http};

/// Returns once the JVM listens on `address`.
pub(super) fn start_jvm(files: Sandbox, address: SocketAddr, arguments: &str) -> Jvm {
    Jvm::start("eureka", files, address, &format!("--server.port={} {arguments}", address.port()))
}

pub(super) struct Eureka {
    pub(super) url: String,
    pub(super) address: SocketAddr,
    pub(super) peer: Jvm,
    arguments: String,
    _port: Port,
}

impl Eureka {
    pub(super) fn start() -> Self {
        Self::start_with(Sandbox::new(), "")
    }

    pub(super) fn start_with(files: Sandbox, arguments: &str) -> Self {
        Self::start_on(Port::reserve(), files, arguments.to_owned())
    }

    /// Two servers that replicate to each other.
    pub(super) fn start_pair() -> [Self; 2] {
        let ports = [Port::reserve(), Port::reserve()];
        let url = |port: &Port| format!("http://{}/eureka/", port.address);
        let zone = ports.each_ref().map(url).join(",");
        ports.map(|port| {
            // Without `my-url`, a server takes every URL with its own host for itself.
            let arguments = format!(
                "--eureka.client.service-url.defaultZone={zone} --eureka.server.my-url={}",
                url(&port)
            );
            Self::start_on(port, Sandbox::new(), arguments)
        })
    }

    fn start_on(port: Port, files: Sandbox, arguments: String) -> Self {
        let (address, url) = (port.address, format!("http://{}/eureka", port.address));
        Self { url, address, peer: start_jvm(files, address, &arguments), arguments, _port: port }
    }

    /// Starts another server, with an empty registry, where the killed one was.
    pub(super) fn start_again(&mut self) {
        self.peer = start_jvm(Sandbox::new(), self.address, &self.arguments);
    }

    /// A config that registers `app` here. `settings` are further keys, in flow style.
    pub(super) fn config(&self, app: &str, settings: &str) -> String {
        config_for(app, 8080, &[&self.url], settings)
    }

    /// The record that [`Self::config`] makes.
    pub(super) fn lease(&self, app: &str) -> Lease {
        self.lease_with_id(app, &format!("127.0.0.1:{app}:8080"))
    }

    pub(super) fn lease_with_id(&self, app: &str, id: &str) -> Lease {
        let app_path = format!("/eureka/apps/{}", app.to_uppercase());
        let path = format!("{app_path}/{}", utf8_percent_encode(id, NON_ALPHANUMERIC));
        Lease { server: self.address, app_path, path }
    }

    /// A daemon, once the server has it UP and it knows so.
    pub(super) fn register(&self, app: &str, settings: &str) -> (Lease, Daemon) {
        let daemon = serve(&self.config(app, settings));
        await_fact(&daemon, "registry_status", "UP");
        (self.lease(app), daemon)
    }
}

/// One instance's record, as an operator sees and changes it through Eureka's API.
pub(super) struct Lease {
    server: SocketAddr,
    app_path: String,
    path: String,
}

impl Lease {
    /// Null if the instance is not registered.
    pub(super) fn record(&self) -> Value {
        let request = format!("GET {}", self.path);
        let response = http::call(self.server, &request, "Accept: application/json");
        if response.status == 404 { Value::Null } else { response.json()["instance"].take() }
    }

    #[track_caller]
    pub(super) fn await_status(&self, status: &str) -> Value {
        eventually(|| self.record(), |record| record["status"] == status)
    }

    /// The record after three more heartbeats, by when healthgate has acted on what it read before.
    #[track_caller]
    pub(super) fn await_heartbeats(&self) -> Value {
        (0..3).fold(self.record(), |before, _| {
            eventually(|| self.record(), |record| renewed_at(record) > renewed_at(&before))
        })
    }

    #[track_caller]
    pub(super) fn set_override(&self, status: &str) {
        self.change("PUT", &format!("/status?value={status}"));
    }

    /// `suffix` follows the instance's path.
    #[track_caller]
    pub(super) fn change(&self, method: &str, suffix: &str) {
        let response = http::call(self.server, &format!("{method} {}{suffix}", self.path), "");
        assert_eq!(response.status, 200, "{response:?}");
    }

    /// Registers `record`, as another client would.
    #[track_caller]
    pub(super) fn replace(&self, record: &Value) {
        let body = json!({ "instance": record }).to_string();
        let headers = format!("Content-Type: application/json\r\nContent-Length: {}", body.len());
        let request = format!("POST {} HTTP/1.0\r\n{headers}\r\n\r\n{body}", self.app_path);
        assert_eq!(http::send(self.server, &request).status, 204);
    }
}

/// In milliseconds on the server's clock, to which Eureka adds the lease's duration.
pub(super) fn renewed_at(record: &Value) -> Option<i64> {
    record["leaseInfo"]["lastRenewalTimestamp"].as_i64()
}
