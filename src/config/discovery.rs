//! A job's `*_sd_configs`, as they are written.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::client::{ClientSpec, Secrets};
use super::values::Period;
use super::{Located, Problems, target_file};
use crate::model::Complaint;
use crate::model::text::{excerpt, shorten};
use crate::source::discovery::{
    Discovery, Dns, FileParser, FilePattern, Files, Mechanism, Record, Remote, Template,
};
use crate::source::net::Endpoint;

/// They are all looked up at once, each with a socket of its own.
const MAX_DNS_NAMES: usize = 100;
const DNS_PORT: u16 = 53;

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct FileSpec {
    files: Vec<Located<String>>,
    refresh_interval: Option<Period>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct HttpSpec {
    url: Endpoint,
    refresh_interval: Option<Period>,
    #[serde(rename = "...")]
    client: ClientSpec,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct EurekaSpec {
    server: Endpoint,
    refresh_interval: Option<Period>,
    #[serde(rename = "...")]
    client: ClientSpec,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct DnsSpec {
    names: Vec<Located<String>>,
    #[serde(default, rename = "type")]
    record: Record,
    #[serde(default)]
    port: u16,
    #[serde(default)]
    servers: Vec<Located<String>>,
    refresh_interval: Option<Period>,
}

/// The `*_sd_configs` of a job, or of `fleet.peers`.
pub(super) struct DiscoverySpecs<'a> {
    pub(super) files: &'a [Located<FileSpec>],
    pub(super) http: &'a [Located<HttpSpec>],
    pub(super) dns: &'a [Located<DnsSpec>],
    pub(super) eureka: &'a [Located<EurekaSpec>],
}

impl DiscoverySpecs<'_> {
    pub(super) fn build(
        &self,
        template: &Arc<Template>,
        secrets: &mut Secrets<'_>,
    ) -> Vec<Arc<Discovery>> {
        let mut all = Vec::new();
        all.extend(self.files.iter().map(|spec| spec.build(secrets)));
        all.extend(self.http.iter().map(|spec| spec.build(secrets)));
        all.extend(self.dns.iter().map(|spec| spec.build(secrets.problems)));
        all.extend(self.eureka.iter().map(|spec| spec.build(secrets)));
        let finish = |(mechanism, interval)| {
            Arc::new(Discovery { mechanism, interval, template: Arc::clone(template) })
        };
        all.into_iter().map(finish).collect()
    }
}

fn interval(written: Option<Period>, default_seconds: u64) -> Duration {
    written.map_or(Duration::from_secs(default_seconds), |period| period.0)
}

impl Located<FileSpec> {
    pub(super) fn build(&self, secrets: &mut Secrets<'_>) -> (Mechanism, Duration) {
        let Secrets { base, problems } = secrets;
        if self.files.is_empty() && !self.is_damaged {
            problems.error(self.span, "`files` is empty", "name a file, such as targets.json");
        }
        let mut patterns = Vec::new();
        for written in &self.files {
            let pattern = target_file::check_extension(Path::new(&written.value))
                .and_then(|()| FilePattern::new(base, written));
            let Some(pattern) = problems.accept(written.span, pattern) else { continue };
            if pattern.matches().next().is_none() {
                problems.warn(
                    written.span,
                    format!("no file matches {}", shorten(&pattern.to_string(), 300)),
                    "it is read once it appears; the path is relative to this file",
                );
            }
            patterns.push(pattern);
        }
        let files = Files { patterns, parser: FileParser(target_file::parse) };
        (Mechanism::Files(files), interval(self.refresh_interval, 300))
    }
}

impl Located<HttpSpec> {
    pub(super) fn build(&self, secrets: &mut Secrets<'_>) -> (Mechanism, Duration) {
        let remote =
            Remote { url: self.url.clone(), client: self.client.build(self.span, secrets) };
        (Mechanism::Http(remote), interval(self.refresh_interval, 60))
    }
}

impl Located<EurekaSpec> {
    pub(super) fn build(&self, secrets: &mut Secrets<'_>) -> (Mechanism, Duration) {
        let path = format!("{}/apps", self.server.expose().path().trim_end_matches('/'));
        let url = self.server.clone().with_path(&path);
        let remote = Remote { url, client: self.client.build(self.span, secrets) };
        (Mechanism::Eureka(remote), interval(self.refresh_interval, 30))
    }
}

impl Located<DnsSpec> {
    pub(super) fn build(&self, problems: &mut Problems) -> (Mechanism, Duration) {
        if self.names.is_empty() && !self.is_damaged {
            problems.error(self.span, "`names` is empty", "add a name to look up");
        }
        if self.names.len() > MAX_DNS_NAMES {
            let why = format!("`names` has more than the limit of {MAX_DNS_NAMES}");
            problems.error(self.span, why, "split it into several entries");
        }
        if self.record != Record::Srv && self.port == 0 && !self.is_damaged {
            let why = format!("{} records hold no port", self.record);
            problems.error(self.span, why, "add the one to scrape, as in `port: 8080`");
        }
        let names = self.names.iter().filter_map(|it| problems.accept(it.span, dns_name(it)));
        let names = names.collect();
        let servers = self.servers.iter().filter_map(|it| problems.accept(it.span, dns_server(it)));
        let dns = Dns { names, record: self.record, port: self.port, servers: servers.collect() };
        (Mechanism::Dns(dns), interval(self.refresh_interval, 30))
    }
}

fn dns_name(text: &str) -> Result<String, Complaint> {
    let name = text.trim();
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    let bare = name.strip_suffix('.').unwrap_or(name);
    (bare.len() <= 253 && bare.split('.').all(is_label)).then(|| name.to_owned()).ok_or_else(|| {
        Complaint::new("this is not a DNS name", "write it like api.service.consul, without a port")
    })
}

fn dns_server(text: &str) -> Result<SocketAddr, Complaint> {
    let text = text.trim();
    text.parse().or_else(|_| text.parse().map(|ip: IpAddr| (ip, DNS_PORT).into())).map_err(|_| {
        let why = format!("`{}` is not the IP address of a DNS server", excerpt(text));
        Complaint::new(why, "write it like 127.0.0.1:8600")
    })
}
