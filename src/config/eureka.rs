//! The `eureka` section.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use serde::Deserialize;

use super::client::{ClientSpec, Secrets};
use super::values::Period;
use super::{Located, Problems, Span};
use crate::model::{Complaint, Secret};
use crate::output::eureka::{EurekaSettings, Instance};
use crate::source::net::{Endpoint, is_loopback};

const DEFAULT_HEARTBEAT_INTERVAL: Duration = Duration::from_secs(30);
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
const HEARTBEATS_PER_LEASE: u32 = 3;
/// Eureka sends its peers nothing until the first queued change is 500 ms old, and each heartbeat
/// makes its own entry in that queue new again.
const MIN_HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);
const MAX_DURATION: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct EurekaSpec {
    #[serde(default)]
    urls: Vec<Located<Secret>>,
    app: Option<Located<String>>,
    host: Option<Located<String>>,
    port: Option<Located<u16>>,
    secure_port: Option<Located<u16>>,
    instance_id: Option<Located<String>>,
    ip_address: Option<Located<String>>,
    vip_address: Option<Located<String>>,
    #[serde(default)]
    metadata: BTreeMap<String, Located<String>>,
    health_check_url: Option<Located<Endpoint>>,
    heartbeat_interval: Option<Located<Period>>,
    lease_duration: Option<Located<Period>>,
    timeout: Option<Period>,
    #[serde(rename = "...")]
    client: ClientSpec,
}

impl Located<EurekaSpec> {
    /// The health check URL is left to the client, as a reload may change `http.path`.
    pub(super) fn build(
        &self,
        listen: Option<SocketAddr>,
        secrets: &mut Secrets<'_>,
    ) -> Option<EurekaSettings> {
        secrets.problems.needs_client(self.span, "`eureka`");
        let mut client = self.client.build(self.span, secrets);
        // A redirect would turn a registration into a GET, and pass for success.
        client.follow_redirects = false;
        let problems = &mut *secrets.problems;
        let servers = self.servers(client.auth.is_some(), problems);
        let (heartbeat_interval, lease_duration) = self.timing(problems);
        let instance = self.instance(problems)?;
        self.check_reach(&instance.host, &servers, listen, problems);
        let timeout = self.timeout.map_or(DEFAULT_TIMEOUT, |it| it.0);
        let settings = EurekaSettings {
            servers,
            client,
            timeout,
            heartbeat_interval,
            lease_duration,
            instance,
        };
        (!settings.servers.is_empty()).then_some(settings)
    }

    fn servers(&self, has_auth: bool, problems: &mut Problems) -> Vec<Endpoint> {
        if self.urls.is_empty() {
            self.lacks("urls", "add `urls: [http://HOST:8761/eureka]`", problems);
        }
        let mut servers = Vec::new();
        for item in &self.urls {
            for text in split_urls(item.expose()) {
                let Some(server) = problems.accept(item.span, server(text, has_auth)) else {
                    continue;
                };
                if server.expose().path() == "/" {
                    let fix = "add /eureka, or /eureka/v2 for Netflix's own server";
                    problems.warn(item.span, "the URL has no path", fix);
                }
                servers.push(server);
            }
        }
        servers
    }

    /// The interval of heartbeats, and the duration of the lease.
    fn timing(&self, problems: &mut Problems) -> (Duration, Duration) {
        let (interval, lease) = (self.heartbeat_interval.as_ref(), self.lease_duration.as_ref());
        for given in interval.into_iter().chain(lease).filter(|it| it.0 > MAX_DURATION) {
            problems.error(given.span, "this is longer than the limit of 24h", "shorten it");
        }
        if let Some(given) = interval.filter(|it| it.0 < MIN_HEARTBEAT_INTERVAL) {
            let why = "heartbeats this frequent can stop Eureka from replicating to its peers";
            problems.warn(given.span, why, "use 1s or more");
        }
        let interval = interval.map_or(DEFAULT_HEARTBEAT_INTERVAL, |it| it.0);
        if let Some(lease) = lease.filter(|lease| lease.0 <= interval && !self.is_damaged) {
            problems.error(
                lease.span,
                "the lease would end before the next heartbeat",
                "make `lease_duration` about three times `heartbeat_interval`, or remove it",
            );
        }
        (interval, lease.map_or(interval * HEARTBEATS_PER_LEASE, |it| it.0))
    }

    fn instance(&self, problems: &mut Problems) -> Option<Instance> {
        if self.app.is_none() {
            self.lacks("app", "add the name under which clients look the service up", problems);
        }
        if self.port.is_none() && self.secure_port.is_none() {
            self.lacks("port", "add the service's own `port`, or its `secure_port`", problems);
        }
        let [port, secure_port] = [&self.port, &self.secure_port].map(|port| {
            let port = port.as_ref()?;
            if port.value == 0 {
                problems.error(port.span, "clients cannot call port 0", "give the service's port");
            }
            Some(port.value)
        });
        let [app, id] = [("app", &self.app), ("instance_id", &self.instance_id)]
            .map(|(key, name)| name.as_ref().map(|name| path_segment(key, name, problems)));
        if let Some(vip) = self.vip_address.as_ref().filter(|vip| vip.trim().is_empty()) {
            problems.error(vip.span, "`vip_address` is empty", "remove it, to use `app`");
        }
        if let Some(url) = self.health_check_url.as_ref().filter(|url| has_credentials(url)) {
            let why = "every client of the registry would see the credentials in this URL";
            problems.error(url.span, why, "remove them");
        }
        let ip_address = self.ip_address.as_ref().and_then(|ip| {
            let complain = |_| Complaint::new("this is no IP address", "write it like 10.0.0.7");
            problems.accept(ip.span, ip.trim().parse::<IpAddr>().map_err(complain))
        });
        let metadata = self.metadata(problems);
        let host = match &self.host {
            Some(given) => host(given),
            None => host(&rustix::system::uname().nodename().to_string_lossy())
                .map_err(|_| Complaint::new("this machine's name is no host name", "add `host`")),
        };
        let (host, app) = (problems.accept(self.host_span(), host)?, app?);
        let main_port = port.or(secure_port)?;
        Some(Instance {
            id: id.unwrap_or_else(|| format!("{host}:{app}:{main_port}")),
            ip_address: ip_address.map_or_else(|| host.clone(), |ip| ip.to_string()),
            vip_address: self.vip_address.as_ref().map_or(&app, |vip| &vip.value).clone(),
            metadata,
            health_check_url: self.health_check_url.as_ref().map(|url| url.value.clone()),
            app,
            host,
            port,
            secure_port,
        })
    }

    /// Eureka takes any entry, and then writes it into the XML that it serves to every client.
    fn metadata(&self, problems: &mut Problems) -> BTreeMap<String, String> {
        let is_illegal_in_xml = |char: char| char < ' ' && !"\t\n\r".contains(char);
        for (key, value) in &self.metadata {
            let fix = if key.is_empty() || key.contains(':') {
                "use a key that is not empty and has no `:`"
            } else if value.contains(is_illegal_in_xml) {
                "remove the control character from the value"
            } else {
                continue;
            };
            let why =
                "with this entry, clients that read Eureka's registry as XML may reject it all";
            problems.warn(value.span, why, fix);
        }
        self.metadata.iter().map(|(key, value)| (key.clone(), value.value.clone())).collect()
    }

    fn check_reach(
        &self,
        host: &str,
        servers: &[Endpoint],
        listen: Option<SocketAddr>,
        problems: &mut Problems,
    ) {
        let is_remote = |server: &Endpoint| !server.expose().host_str().is_some_and(is_loopback);
        let listens_locally = listen.is_some_and(|it| it.ip().to_canonical().is_loopback());
        if self.is_damaged {
            return;
        }
        if is_loopback(host) && servers.iter().any(is_remote) {
            problems.warn(
                self.host_span(),
                "the registry is on another machine, but `host` is loopback",
                "set `host` to the name or address at which clients reach the service",
            );
        } else if !is_loopback(host) && listens_locally && self.health_check_url.is_none() {
            problems.warn(
                self.host_span(),
                "nobody can reach the health check URL at `host`, as healthgate listens on loopback",
                "set `listen` to an address such as 0.0.0.0:8877, or set `health_check_url`",
            );
        }
    }

    fn host_span(&self) -> Span {
        self.host.as_ref().map_or(self.span, |host| host.span)
    }

    fn lacks(&self, key: &str, fix: &str, problems: &mut Problems) {
        if !self.is_damaged {
            problems.error(self.span, format!("`{key}` is missing"), fix);
        }
    }
}

/// Splits Spring's `defaultZone`, but not at a comma within a password.
fn split_urls(text: &str) -> impl Iterator<Item = &str> {
    let begins_url = |rest: &str| {
        let scheme = rest.trim_start().split_once("://").map_or("", |(scheme, _)| scheme);
        ["http", "https"].iter().any(|known| known.eq_ignore_ascii_case(scheme))
    };
    let commas = text.match_indices(',').map(|(at, _)| at);
    let ends = commas.filter(move |at| begins_url(&text[at + 1..])).chain([text.len()]);
    ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end + 1)..end]))
}

fn server(text: &str, has_auth: bool) -> Result<Endpoint, Complaint> {
    let server: Endpoint = text.parse()?;
    // The rest of the password would be taken for the path, and printed.
    if server.expose()[url::Position::BeforePath..].contains('@') {
        let why = "the password in the URL seems to hold `/`, `?` or `#`";
        return Err(Complaint::new(why, "percent-encode it, or move it to `basic_auth`"));
    }
    if has_auth && has_credentials(&server) {
        return Err(Complaint::new("credentials are given in the URL and beside it", "keep one"));
    }
    Ok(server)
}

fn has_credentials(endpoint: &Endpoint) -> bool {
    !endpoint.expose().username().is_empty() || endpoint.expose().password().is_some()
}

fn host(text: &str) -> Result<String, Complaint> {
    let text = text.trim();
    let is_name_part = |char: char| char.is_alphanumeric() || "-._".contains(char);
    match text.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(ip) if ip.is_unspecified() => Err(Complaint::new(
            "clients cannot connect to this address",
            "give the name or address at which they reach the service",
        )),
        Ok(ip) => Ok(ip.to_string()),
        Err(_) if !text.is_empty() && text.chars().all(is_name_part) => Ok(text.to_owned()),
        Err(_) => Err(Complaint::new(
            "`host` is neither a host name nor an IP address",
            "write it like orders-1.example.com, without a scheme or a port",
        )),
    }
}

/// A name that becomes part of URLs.
fn path_segment(key: &str, name: &Located<String>, problems: &mut Problems) -> String {
    if matches!(name.trim(), "" | "." | "..") || name.contains(char::is_control) {
        let why = format!("`{key}` is empty, only dots, or holds a control character");
        problems.error(name.span, why, "write a name such as orders");
    } else if name.contains(['/', '\\', ';', '%']) {
        let why = format!("`{key}` holds `/`, `\\`, `;` or `%`, which many servers refuse in URLs");
        problems.warn(name.span, why, "use letters, digits, `-`, `.`, `_` and `:`");
    }
    name.value.clone()
}

#[cfg(all(test, feature = "client"))]
mod tests {
    use super::*;
    use crate::config::tests::{assert_error, config};

    /// A valid section, with `change` on line 2 in place of the key that it names.
    fn section(change: &str) -> String {
        let kept = ["urls: http://127.0.0.1/eureka", "app: orders", "host: localhost", "port: 80"]
            .into_iter()
            .filter(|line| line.split(':').next() != change.split(':').next());
        format!("eureka:\n  {change}\n  {}\n", kept.collect::<Vec<_>>().join("\n  "))
    }

    #[test]
    fn each_mistake_is_reported_once_on_its_line() {
        for (change, part) in [
            ("urls: [localhost:8761]", "http://"),
            ("urls: http://me:12/34@localhost/eureka", "percent-encode"),
            ("urls: http://me:pw@localhost/eureka\n  bearer_token: t", "keep one"),
            ("app: ''", "`app` is empty"),
            ("instance_id: ..", "only dots"),
            ("host: localhost:80", "without a scheme or a port"),
            ("host: 0.0.0.0", "cannot connect"),
            ("port: 0", "port 0"),
            ("port: 65536", "65535"),
            ("ip_address: localhost", "no IP address"),
            ("vip_address: ''", "is empty"),
            ("health_check_url: http://me:pw@localhost/", "credentials"),
            ("heartbeat_interval: 30", "no unit"),
            ("heartbeat_interval: 25h", "24h"),
            ("lease_duration: 30s", "before the next heartbeat"),
            ("instanceId: a", "`instance_id`"),
        ] {
            assert_error(&section(change), 2, part);
        }
    }

    #[test]
    fn defaults_follow_from_what_is_given() {
        let settings = config(&section("heartbeat_interval: 10s")).fixed.eureka.unwrap();
        let Instance { id, ip_address, vip_address, .. } = &settings.instance;
        assert_eq!([id, ip_address, vip_address], ["localhost:orders:80", "localhost", "orders"]);
        assert_eq!(settings.lease_duration, Duration::from_secs(30));
    }

    #[test]
    fn a_list_with_commas_is_split_only_between_urls() {
        let urls: Vec<_> = split_urls("http://me:a,b@one/eureka, HTTPS://two/eureka").collect();
        assert_eq!(urls, ["http://me:a,b@one/eureka", " HTTPS://two/eureka"]);
    }
}
