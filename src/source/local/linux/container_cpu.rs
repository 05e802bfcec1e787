//! A cgroup's CPU use against its quota and cpuset.

use std::path::{Path, PathBuf};

use super::cgroup::{Cgroup, Cgroups, Version};
use super::file::File;
use super::host::Host;
use super::meter::Meter;
use crate::model::Timestamp;
use crate::source::local::names;
use crate::source::local::reading::{Reading, Result, share};

#[derive(Default)]
pub(super) struct ContainerCpu {
    usage: Meter<PathBuf, 1>,
    throttling: Meter<PathBuf, 2>,
}

impl ContainerCpu {
    pub(super) fn read(
        &mut self,
        cgroups: &Cgroups,
        host: &Host,
        reading: &mut Reading,
        now: Timestamp,
    ) -> Result<()> {
        let (cpu, accounts) = (cgroups.cpu.clone()?, cgroups.cpuacct.clone()?);
        let quota = cpu.tightest(|level| quota_at(level, cpu.version))?;
        let cpuset = cgroups.cpuset.as_ref().map_or(Ok(None), cpuset_size)?;
        let cores = host.cores()?.min(cpuset.unwrap_or(f64::INFINITY));

        // An ancestor's quota is shared with its other children, so the usage is taken there too.
        let (level, limit) = match quota {
            Some((level, quota)) if quota <= cores => (counterpart(level, &cpu, &accounts), quota),
            _ => (&*accounts.dir, cores),
        };
        reading.put(names::CONTAINER_CPU_LIMIT_CORES, limit);

        let seconds = match accounts.version {
            Version::V1 => File::read(level.join("cpuacct.usage"))?.number(0)? / 1e9,
            Version::V2 => File::read(level.join("cpu.stat"))?.field("usage_usec")? / 1e6,
        };
        if let Some([used]) = self.usage.rates(level.to_owned(), [seconds], now) {
            reading.put(names::CONTAINER_CPU_USAGE_CORES, used);
            reading.put(names::CONTAINER_CPU_USAGE_RATIO, share(used, limit));
        }

        let (level, counters) = match quota {
            Some((level, _)) => (level, throttling_at(level)),
            None => (Path::new(""), Ok([0.0; 2])),
        };
        let rates = counters.map(|it| self.throttling.rates(level.to_owned(), it, now));
        reading.attempt(names::CONTAINER_CPU_THROTTLED_RATIO, |reading| {
            if let Some([periods, throttled]) = rates? {
                // No periods pass in a cgroup that is idle or has no quota.
                let ratio = if periods > 0.0 { share(throttled, periods) } else { 0.0 };
                reading.put(names::CONTAINER_CPU_THROTTLED_RATIO, ratio);
            }
            Ok(())
        });
        Ok(())
    }
}

/// The quota in cores, if this level sets one.
fn quota_at(level: &Path, version: Version) -> Result<Option<f64>> {
    let name = if version == Version::V1 { "cpu.cfs_quota_us" } else { "cpu.max" };
    let Some(file) = File::optional(level.join(name))?.filter(|file| !file.is_unlimited()) else {
        return Ok(None);
    };
    let period = match version {
        Version::V1 => File::read(level.join("cpu.cfs_period_us"))?.number(0)?,
        Version::V2 => file.number(1)?,
    };
    let cores = file.number(0)? / period;
    if cores.is_normal() { Ok(Some(cores)) } else { Err(file.malformed()) }
}

/// How many periods have passed, and in how many the quota ran out.
fn throttling_at(level: &Path) -> Result<[f64; 2]> {
    let stats = File::read(level.join("cpu.stat"))?;
    Ok([stats.field("nr_periods")?, stats.field("nr_throttled")?])
}

/// Where the CPU time of one of `cpu`'s levels is counted: v1 may do that in another hierarchy.
fn counterpart<'a>(level: &Path, cpu: &Cgroup, accounts: &'a Cgroup) -> &'a Path {
    let mut pairs = std::iter::zip(cpu.levels(), accounts.levels());
    let twin = pairs.find(|(limited, _)| *limited == level && cpu.name == accounts.name);
    twin.map_or(&accounts.dir, |(_, counted)| counted)
}

/// How many CPUs the nearest cpuset allows.
fn cpuset_size(cpuset: &Cgroup) -> Result<Option<f64>> {
    let name = match cpuset.version {
        Version::V1 => "cpuset.effective_cpus",
        Version::V2 => "cpuset.cpus.effective",
    };
    for level in cpuset.levels() {
        if let Some(file) = File::optional(level.join(name))?
            && !file.text.trim().is_empty()
        {
            return count_cpus(file.text.trim()).map(Some).ok_or_else(|| file.malformed());
        }
    }
    Ok(None)
}

/// The length of a list such as `0-3,8`.
fn count_cpus(list: &str) -> Option<f64> {
    let length = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        Some(f64::from(last.parse::<u32>().ok()?.checked_sub(first.parse().ok()?)?) + 1.0)
    };
    list.split(',').map(length).sum()
}
