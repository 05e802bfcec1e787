//! A check as it is written, and its validation.

use std::time::Duration;

use serde::Deserialize;

use super::check_kind::KindSpec;
use super::client::Secrets;
use super::name::check_name;
use super::rule::build_probes;
use super::values::{Count, Period};
use super::{Located, Problems};
use crate::model::{Criticality, OnUnknown, Probe, Role};
use crate::source::check::{Check, Depth, Kind, Timing};

const DEFAULT_INTERVAL: Duration = Duration::from_secs(1);
const DEFAULT_TTL: Duration = Duration::from_secs(1);
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct CheckSpec {
    pub(crate) name: Located<String>,
    #[serde(rename = "...")]
    pub(crate) kind: KindSpec,
    pub(crate) criticality: Option<Located<Criticality>>,
    pub(crate) on_unknown: Option<OnUnknown>,
    pub(crate) depth: Option<Depth>,
    pub(crate) probes: Option<Located<Vec<Probe>>>,
    pub(crate) timing: Option<TimingSpec>,
    pub(crate) interval: Option<Located<Period>>,
    pub(crate) ttl: Option<Located<Period>>,
    pub(crate) timeout: Option<Period>,
    pub(crate) fail_after: Option<Count>,
    pub(crate) recover_after: Option<Count>,
    pub(crate) description: Option<String>,
    pub(crate) runbook: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum TimingSpec {
    Background,
    Cached,
    OnDemand,
}

impl Located<CheckSpec> {
    pub(super) fn build(&self, secrets: &mut Secrets<'_>) -> Option<Check> {
        secrets.problems.accept(self.name.span, check_name(&self.name));
        let kind = self.kind.build(Some(&self.name), self, secrets)?;
        let depth = self.depth.unwrap_or(Depth::Transitive);
        let mut check = Check {
            name: self.name.value.clone(),
            key: self.name.value.clone(),
            role: Role {
                on_unknown: self.on_unknown.unwrap_or(OnUnknown::Ignore),
                ..self.role(&kind, depth, secrets.problems)
            },
            timing: self.timing(&kind, secrets.problems),
            kind,
            depth,
            timeout: self.timeout.map_or(DEFAULT_TIMEOUT, |timeout| timeout.0),
            fail_after: self.fail_after.map_or(1, |count| count.0),
            recover_after: self.recover_after.map_or(1, |count| count.0),
            description: self.description.clone(),
            runbook: self.runbook.clone(),
        };
        if check.is_only_smoketest() {
            check.timing = Timing::OnDemand;
        }
        Some(check)
    }

    fn role(&self, kind: &Kind, depth: Depth, problems: &mut Problems) -> Role {
        let written = self.criticality.as_ref().map(|it| it.value);
        let Some(probes) = build_probes(self.probes.as_ref(), true, problems) else {
            let criticality = written.unwrap_or(Criticality::Soft);
            let gates_readiness = (criticality, depth) == (Criticality::Hard, Depth::Connectivity);
            let probes = if gates_readiness {
                vec![Probe::Health, Probe::Ready]
            } else {
                vec![Probe::Health]
            };
            return Role { probes, criticality, ..Role::default() };
        };

        if let Some(host) = other_host(kind).filter(|_| probes.contains(&Probe::Live)) {
            problems.error(
                self.probes.as_ref().map_or(self.span, |probes| probes.span),
                format!("liveness must not depend on another host: when `{host}` fails, every instance would be restarted, to no avail"),
                "use `probes: [health]` with `criticality: hard`; if that host is this one, write 127.0.0.1",
            );
        }
        let insisting = probes
            .iter()
            .find(|probe| matches!(probe, Probe::Live | Probe::Ready | Probe::Started));
        if let (Some(probe), Some(soft)) =
            (insisting, self.criticality.as_ref().filter(|it| it.value == Criticality::Soft))
        {
            if probes.contains(&Probe::Ready) {
                let why =
                    "readiness must not depend on a soft check: the service can serve without it";
                problems.error(
                    soft.span,
                    why,
                    "remove `ready` from `probes`, or make the check hard",
                );
            } else {
                problems.warn(
                    soft.span,
                    format!("a check in `{probe}` is always hard"),
                    "remove `criticality`, or that probe",
                );
            }
        }
        // A failed smoketest that answered 200 would pass any deployment.
        let is_only_smoketest = probes.iter().all(|probe| *probe == Probe::Smoketest);
        let criticality = match (insisting, written) {
            (Some(_), _) => Criticality::Hard,
            (None, Some(written)) => written,
            (None, None) if is_only_smoketest => Criticality::Hard,
            (None, None) => Criticality::Soft,
        };
        Role { probes, criticality, ..Role::default() }
    }

    fn timing(&self, kind: &Kind, problems: &mut Problems) -> Timing {
        let timing = self.timing.unwrap_or(TimingSpec::Background);
        let keys = [
            ("interval", &self.interval, TimingSpec::Background, "background"),
            ("ttl", &self.ttl, TimingSpec::Cached, "cached"),
        ];
        for (key, value, owner, owner_name) in keys {
            if let Some(value) = value.as_ref().filter(|_| timing != owner && !self.is_damaged) {
                problems.error(
                    value.span,
                    format!("`{key}` only applies to `timing: {owner_name}`"),
                    "remove it, or set that timing",
                );
            }
        }
        // A short lease must be looked at more often for its lapse to be noticed in time.
        let leases = kind.leaves().into_iter().filter_map(|leaf| match leaf {
            Kind::Heartbeat { lease, .. } => Some(*lease / 4),
            _ => None,
        });
        let default_interval = leases.fold(DEFAULT_INTERVAL, Duration::min);
        match timing {
            TimingSpec::Background => {
                Timing::Background(self.interval.as_ref().map_or(default_interval, |it| it.0))
            }
            TimingSpec::Cached => Timing::Cached(self.ttl.as_ref().map_or(DEFAULT_TTL, |it| it.0)),
            TimingSpec::OnDemand => Timing::OnDemand,
        }
    }
}

fn other_host(kind: &Kind) -> Option<&str> {
    let hosts = kind.leaves().into_iter().filter_map(|leaf| match leaf {
        Kind::Tcp { address, .. } => Some(address.host.as_str()),
        Kind::Http(request) => request.endpoint.expose().host_str(),
        _ => None,
    });
    hosts.into_iter().find(|host| !crate::source::net::is_loopback(host))
}
