//! The configuration file as it is written.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::job::JobSpec;
use super::rule::RuleSpec;
use super::values::{Count, Listen, Period};
use super::{Fixed, Located, Problems};
use crate::output::ConnectionLimits;
use crate::source::local::{Process, Resources};

const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8877);

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct MainFile {
    pub(super) listen: Option<Listen>,
    pub(super) evaluation_interval: Option<Period>,
    pub(super) scrape_configs: Vec<Located<JobSpec>>,
    pub(super) rule_files: Vec<Located<String>>,
    pub(super) rules: Vec<Located<RuleSpec>>,
    /// Read by [`super::criteria`].
    criterias: IgnoredAny,
    pub(super) resources: ResourcesSpec,
    pub(super) limits: LimitsSpec,
}

#[derive(Debug, Default, Deserialize)]
pub(super) struct LimitsSpec {
    pub(super) max_series: Option<Count>,
    pub(super) max_connections: Option<Count>,
    pub(super) header_timeout: Option<Period>,
}

#[derive(Debug, Default, Deserialize)]
pub(super) struct ResourcesSpec {
    process: Option<Located<ProcessSpec>>,
    disks: Option<Vec<PathBuf>>,
}

#[derive(Debug, Deserialize)]
struct ProcessSpec {
    pid: Option<Count>,
    pid_file: Option<PathBuf>,
    name: Option<String>,
}

impl MainFile {
    /// `listen` is the command line's, which wins.
    pub(super) fn fixed(&self, listen: Option<Listen>) -> Fixed {
        let defaults = ConnectionLimits::default();
        Fixed {
            listen: listen.or(self.listen).map_or(DEFAULT_LISTEN, |listen| listen.0),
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
