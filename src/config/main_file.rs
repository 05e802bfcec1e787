//! The configuration file as it is written.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::action::ActionSpec;
use super::client::Secrets;
use super::criteria::Elsewhere;
use super::ejection::EjectionSpec;
use super::eureka::EurekaSpec;
use super::fleet::{FleetSpec, PrometheusSpec};
use super::http::{AuthSpec, HttpSpec};
use super::job::JobSpec;
use super::prometheus_file::{GlobalSpec, ServerSections};
use super::routing::{AgentSpec, DrainSpec, GrpcSpec};
use super::rule::RuleSpec;
use super::rule_override::OverrideSpecs;
use super::size_limits::SizeLimits;
use super::values::{Count, Delay, LargeCount, Listen, Period};
use super::{CheckSpec, Fixed, Located, Problems, Request, Span};
use crate::engine::{Plan, Warmup};
use crate::model::Probe;
use crate::output::ConnectionLimits;
use crate::output::http::HttpSettings;
use crate::source::local::{Process, Resources};

const DEFAULT_WARMUP_TIMEOUT: Duration = Duration::from_secs(60);
const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8877);

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(default)]
pub(super) struct MainFile {
    pub(super) listen: Option<Listen>,
    pub(super) evaluation_interval: Option<Period>,
    pub(super) hold: Option<Delay>,
    pub(super) scrape_configs: Vec<Located<JobSpec>>,
    pub(super) rule_files: Vec<Located<String>>,
    pub(super) rules: Vec<Located<RuleSpec>>,
    pub(super) rule_overrides: OverrideSpecs,
    criterias: Elsewhere,
    groups: Elsewhere,
    pub(super) checks: Vec<Located<CheckSpec>>,
    pub(super) warmup: Option<Located<WarmupSpec>>,
    pub(super) http: HttpSpec,
    pub(super) auth: AuthSpec,
    pub(super) prometheus: Option<Located<PrometheusSpec>>,
    pub(super) fleet: FleetSpec,
    ejection: Option<EjectionSpec>,
    pub(super) drain: DrainSpec,
    pub(super) state_dir: Option<PathBuf>,
    pub(super) agent: Option<AgentSpec>,
    grpc: Option<GrpcSpec>,
    eureka: Option<Located<EurekaSpec>>,
    pub(super) actions: Vec<Located<ActionSpec>>,
    pub(super) resources: ResourcesSpec,
    pub(super) limits: LimitsSpec,
    pub(super) global: GlobalSpec,
    #[serde(rename = "...")]
    server_sections: ServerSections,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct WarmupSpec {
    runs: Count,
    timeout: Option<Period>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct LimitsSpec {
    max_rules: Option<Count>,
    max_instances: Option<Count>,
    max_instance_rules: Option<LargeCount>,
    pub(super) max_series: Option<Count>,
    pub(super) max_samples: Option<LargeCount>,
    pub(super) max_connections: Option<Count>,
    pub(super) header_timeout: Option<Period>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct ResourcesSpec {
    process: Option<Located<ProcessSpec>>,
    disks: Option<Vec<PathBuf>>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
struct ProcessSpec {
    pid: Option<Count>,
    pid_file: Option<PathBuf>,
    name: Option<String>,
}

impl MainFile {
    /// A plan with the settings that decide how rules are judged, and nothing to judge yet.
    pub(super) fn empty_plan(&self, problems: &mut Problems) -> Plan {
        let defaults = Plan::default();
        Plan {
            evaluation_interval: self
                .evaluation_interval
                .map_or(defaults.evaluation_interval, |it| it.0),
            hold: self.hold.map_or(defaults.hold, |it| it.0),
            max_ejected: self.fleet.max_ejected.map_or(defaults.max_ejected, |it| it.0),
            discovery_grace: self.fleet.discovery_grace.map_or(defaults.discovery_grace, |it| it.0),
            ejection: self.ejection.as_ref().map(|it| it.build(problems)),
            peer_interval: self.fleet.peers.as_ref().map(|peers| peers.interval()),
            latch_ready: self.http.latch_ready,
            ..defaults
        }
    }

    /// Reports on the sections that come from a prometheus.yml.
    pub(super) fn check_prometheus_sections(&self, problems: &mut Problems) {
        self.global.check_timeout(None, problems);
        self.global.note_ignored_global_keys(problems);
        self.server_sections.note_ignored_keys(problems);
    }

    pub(super) fn warmup(&self, plan: &Plan, problems: &mut Problems) -> Option<Warmup> {
        let spec = self.warmup.as_ref()?;
        if problems.error_count() == 0
            && !plan.checks.iter().any(|check| Probe::Smoketest.counts(&check.role.probes))
        {
            problems.error(
                spec.span,
                "`warmup` runs smoketests, and there are none",
                "add a check with `probes: [smoketest]`",
            );
        }
        Some(Warmup {
            runs: spec.runs.0,
            timeout: spec.timeout.map_or(DEFAULT_WARMUP_TIMEOUT, |it| it.0),
        })
    }

    pub(super) fn fixed(
        &self,
        request: &Request,
        http: &HttpSettings,
        secrets: &mut Secrets<'_>,
    ) -> Fixed {
        let listen = request
            .listen
            .or(self.listen)
            .map(|it| it.0)
            .or(request.code.is_none().then_some(DEFAULT_LISTEN));
        let (agent, grpc) =
            (self.agent.as_ref().map(|it| &it.listen), self.grpc.as_ref().map(|it| &it.listen));
        let listeners = [
            (listen.map(|_| Span::default()), "server", cfg!(feature = "server")),
            (agent.map(|it| it.span), "server", cfg!(feature = "server")),
            (grpc.map(|it| it.span), "grpc", cfg!(feature = "grpc")),
        ];
        for (span, feature, is_built) in listeners {
            span.filter(|_| !is_built)
                .into_iter()
                .for_each(|span| secrets.problems.lacks_feature(span, "listening", feature));
        }
        let defaults = ConnectionLimits::default();
        Fixed {
            listen,
            has_tls: http.identity.is_some(),
            agent: agent.map(|listen| listen.0),
            grpc: grpc.map(|listen| listen.0),
            state_dir: self.state_dir.as_ref().map(|path| secrets.base.join(path)),
            eureka: self.eureka.as_ref().and_then(|spec| spec.build(listen, secrets)),
            limits: ConnectionLimits {
                max_connections: self
                    .limits
                    .max_connections
                    .map_or(defaults.max_connections, |it| it.0 as usize),
                header_timeout: self
                    .limits
                    .header_timeout
                    .map_or(defaults.header_timeout, |it| it.0),
            },
        }
    }
}

impl LimitsSpec {
    pub(super) fn sizes(&self) -> SizeLimits {
        let defaults = SizeLimits::default();
        SizeLimits {
            max_rules: self.max_rules.map_or(defaults.max_rules, |it| it.0 as usize),
            max_instances: self.max_instances.map_or(defaults.max_instances, |it| it.0 as usize),
            max_instance_rules: self
                .max_instance_rules
                .map_or(defaults.max_instance_rules, |it| it.0),
        }
    }
}

impl ResourcesSpec {
    pub(super) fn build(&self, base: &Path, problems: &mut Problems) -> Resources {
        let process =
            self.process.as_ref().and_then(|spec| match (spec.pid, &spec.pid_file, &spec.name) {
                (Some(pid), None, None) => Some(Process::Pid(pid.0)),
                (None, Some(path), None) => Some(Process::PidFile(base.join(path))),
                (None, None, Some(name)) => Some(Process::Name(name.clone())),
                _ if spec.is_damaged => None,
                _ => {
                    problems.error(
                        spec.span,
                        "`process` must name one process",
                        "give one of `pid`, `pid_file` and `name`",
                    );
                    None
                }
            });
        let disks =
            self.disks.as_ref().map(|disks| disks.iter().map(|disk| base.join(disk)).collect());
        Resources { process, disks: disks.unwrap_or(Resources::default().disks) }
    }
}
