//! A cgroup's memory against its limit.

use std::path::Path;

use super::cgroup::{Cgroup, Cgroups, Version, disabled};
use super::file::File;
use super::host::Host;
use crate::source::local::names;
use crate::source::local::reading::{Reading, Result, share};

pub(super) fn read(cgroups: &Cgroups, host: &Host, reading: &mut Reading) -> Result<()> {
    let (used, limit) = measure(&cgroups.memory.clone()?, host)?;
    reading.put(names::CONTAINER_MEMORY_USED_BYTES, used);
    reading.put(names::CONTAINER_MEMORY_LIMIT_BYTES, limit);
    reading.put(names::CONTAINER_MEMORY_USAGE_RATIO, share(used, limit));
    Ok(())
}

/// The bytes used and allowed.
fn measure(cgroup: &Cgroup, host: &Host) -> Result<(f64, f64)> {
    let (usage_file, limit_file, cache_key) = match cgroup.version {
        Version::V1 => ("memory.usage_in_bytes", "memory.limit_in_bytes", "total_inactive_file"),
        Version::V2 => ("memory.current", "memory.max", "inactive_file"),
    };
    let host_size = host.memory_size()?;
    // v1 writes "unlimited" as a huge number.
    let limit_at = |level: &Path| {
        let file = File::optional(level.join(limit_file))?.filter(|file| !file.is_unlimited());
        Ok(file.map(|file| file.number(0)).transpose()?.filter(|limit| *limit < host_size))
    };

    // An ancestor's limit is shared with its other children, so the usage is taken there too.
    let (level, limit) = match cgroup.tightest(limit_at)? {
        Some(tightest) => tightest,
        // Without the controller, a v2 cgroup's memory is charged to the nearest that has it.
        None => match cgroup.levels().find(|level| level.join(usage_file).exists()) {
            Some(level) => (level, host_size),
            None if cgroup.is_v2_root() => {
                return Ok(((host_size - host.memory_available()?).max(0.0), host_size));
            }
            None => return Err(disabled("memory")),
        },
    };
    let usage = File::read(level.join(usage_file))?.number(0)?;
    let stats = File::read(level.join("memory.stat"))?;
    // v1 also tells of limits on ancestors that cannot be seen.
    let inherited = stats.field("hierarchical_memory_limit").unwrap_or(limit);
    Ok(((usage - stats.field(cache_key)?).max(0.0), limit.min(inherited)))
}
