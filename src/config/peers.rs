//! `fleet.peers`: the other gates of a sidecar's or an embedded gate's pool.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::client::{Scheme, Secrets, TlsSpec};
use super::discovery::{DiscoverySpecs, DnsSpec, EurekaSpec, FileSpec, HttpSpec};
use super::relabel::RelabelSpec;
use super::values::Period;
use super::{Located, Problems};
use crate::engine::Plan;
use crate::model::{Complaint, Labels};
use crate::output::http::HttpSettings;
use crate::source::discovery::Template;
use crate::source::net::{Auth, ClientSettings, is_loopback};
use crate::source::scrape::{Job, Location, Target};

/// What discovery calls the peers in the log.
const JOB_NAME: &str = "fleet.peers";
const DEFAULT_INTERVAL: Duration = Duration::from_secs(1);
const MAX_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct PeersSpec {
    #[serde(default)]
    targets: Vec<Located<String>>,
    #[serde(default)]
    file_sd_configs: Vec<Located<FileSpec>>,
    #[serde(default)]
    http_sd_configs: Vec<Located<HttpSpec>>,
    #[serde(default)]
    dns_sd_configs: Vec<Located<DnsSpec>>,
    #[serde(default)]
    eureka_sd_configs: Vec<Located<EurekaSpec>>,
    #[serde(default)]
    relabel_configs: Vec<Located<RelabelSpec>>,
    interval: Option<Period>,
    scheme: Option<Scheme>,
    tls_config: Option<Located<TlsSpec>>,
}

impl Located<PeersSpec> {
    pub(super) fn interval(&self) -> Duration {
        self.interval.map_or(DEFAULT_INTERVAL, |it| it.0)
    }

    /// The peers as a job, whose targets are their peer routes. The gates of a pool share one
    /// configuration, so this gate's `http` settings give the path, the scheme and the token.
    pub(super) fn build(&self, plan: &Plan, http: &HttpSettings, secrets: &mut Secrets<'_>) -> Job {
        secrets.problems.needs_client(self.span, "`fleet.peers`");
        if plan.is_pool() {
            secrets.problems.error(
                self.span,
                "`fleet.peers` is for the gate of one replica, but this configuration watches a pool",
                "remove `peers`, as a watcher compares its instances itself; or give each job one static target",
            );
        }
        let errors = secrets.problems.error_count();
        let template = Arc::new(self.template(http, secrets.problems));
        let discovery = DiscoverySpecs {
            files: &self.file_sd_configs,
            http: &self.http_sd_configs,
            dns: &self.dns_sd_configs,
            eureka: &self.eureka_sd_configs,
        };
        let job = Job {
            targets: self.static_targets(&template, secrets.problems),
            discovery: discovery.build(&template, secrets),
            interval: self.interval(),
            // A hung peer delays the news of all the others by this long.
            timeout: (self.interval() / 2).min(MAX_TIMEOUT),
            client: self.client(http, secrets),
            ..Job::new(JOB_NAME)
        };
        if !self.is_damaged && secrets.problems.error_count() == errors {
            self.check_reach(&job, secrets.problems);
        }
        job
    }

    fn template(&self, http: &HttpSettings, problems: &mut Problems) -> Template {
        let own_scheme = if http.identity.is_some() { Scheme::Https } else { Scheme::Http };
        Template {
            job: JOB_NAME.to_owned(),
            scheme: self.scheme.unwrap_or(own_scheme).as_str(),
            path: format!("{}/peer", http.path),
            params: BTreeMap::new(),
            rules: self.relabel_configs.iter().filter_map(|spec| spec.build(problems)).collect(),
        }
    }

    fn static_targets(&self, template: &Template, problems: &mut Problems) -> Vec<Target> {
        let fix = "give the other gate's `listen` address, such as 10.0.0.2:8877";
        let target = |address: &Located<String>| {
            let kept = template.apply(address, &Labels::default());
            let kept = kept.map_err(|complaint| Complaint::new(complaint.why, fix));
            Some(problems.accept(address.span, kept)??.target)
        };
        self.targets.iter().filter_map(target).collect()
    }

    fn client(&self, http: &HttpSettings, secrets: &mut Secrets<'_>) -> ClientSettings {
        let bearer = |credentials| Auth::Token { scheme: "Bearer".to_owned(), credentials };
        ClientSettings {
            auth: http.tokens.peer.clone().map(bearer),
            tls: self.tls_config.as_ref().map(|tls| tls.build(secrets)).unwrap_or_default(),
            follow_redirects: false,
            ..ClientSettings::default()
        }
    }

    fn check_reach(&self, job: &Job, problems: &mut Problems) {
        let is_local = |target: &Target| matches!(&target.location, Location::Http(url) if url.expose().host_str().is_some_and(is_loopback));
        let are_local = job.discovery.is_empty() && job.targets.iter().all(is_local);
        if job.targets.is_empty() && job.discovery.is_empty() {
            problems.error(
                self.span,
                "`fleet.peers` names no peer",
                "add `targets: [\"10.0.0.2:8877\"]`, or a discovery such as `dns_sd_configs`",
            );
        } else if !are_local && job.client.auth.is_none() {
            problems.warn(
                self.span,
                "peers beyond loopback refuse a gate that has no `auth.peer_token`, and then count as out",
                "give every gate of the pool the same `auth.peer_token`",
            );
        }
    }
}
