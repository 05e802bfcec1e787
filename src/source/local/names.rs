//! The metrics' names. Users' rules depend on them, and docs/resources.md defines each.

/// Defines a constant for each name, and a list of them all.
macro_rules! names {
    ($(#[$attribute:meta])* $visibility:vis $list:ident { $($id:ident = $name:literal,)* }) => {
        $(pub(super) const $id: &str = $name;)*
        $(#[$attribute])*
        $visibility const $list: &[&str] = &[$($id),*];
    };
}

names! {
    /// Every name that can be offered.
    pub(crate) METRICS {
        HOST_CPU_USAGE_RATIO = "host_cpu_usage_ratio",
        HOST_CPU_CORES = "host_cpu_cores",

        HOST_LOAD1 = "host_load1",
        HOST_LOAD5 = "host_load5",
        HOST_LOAD15 = "host_load15",
        HOST_LOAD1_PER_CORE = "host_load1_per_core",
        HOST_LOAD5_PER_CORE = "host_load5_per_core",
        HOST_LOAD15_PER_CORE = "host_load15_per_core",

        HOST_MEMORY_USAGE_RATIO = "host_memory_usage_ratio",
        HOST_MEMORY_AVAILABLE_BYTES = "host_memory_available_bytes",
        HOST_MEMORY_SIZE_BYTES = "host_memory_size_bytes",

        HOST_PRESSURE_RATIO = "host_pressure_ratio",

        HOST_DISK_USAGE_RATIO = "host_disk_usage_ratio",
        HOST_DISK_AVAILABLE_BYTES = "host_disk_available_bytes",
        HOST_DISK_SIZE_BYTES = "host_disk_size_bytes",
        HOST_DISK_INODE_USAGE_RATIO = "host_disk_inode_usage_ratio",
        HOST_DISK_READ_ONLY = "host_disk_read_only",

        PROCESS_CPU_SECONDS_TOTAL = "process_cpu_seconds_total",
        PROCESS_CPU_USAGE_CORES = "process_cpu_usage_cores",
        PROCESS_RESIDENT_MEMORY_BYTES = "process_resident_memory_bytes",
        PROCESS_THREADS = "process_threads",
        PROCESS_OPEN_FDS = "process_open_fds",
        PROCESS_MAX_FDS = "process_max_fds",
        PROCESS_FD_USAGE_RATIO = "process_fd_usage_ratio",

        CONTAINER_CPU_USAGE_RATIO = "container_cpu_usage_ratio",
        CONTAINER_CPU_USAGE_CORES = "container_cpu_usage_cores",
        CONTAINER_CPU_LIMIT_CORES = "container_cpu_limit_cores",
        CONTAINER_CPU_THROTTLED_RATIO = "container_cpu_throttled_ratio",

        CONTAINER_MEMORY_USAGE_RATIO = "container_memory_usage_ratio",
        CONTAINER_MEMORY_USED_BYTES = "container_memory_used_bytes",
        CONTAINER_MEMORY_LIMIT_BYTES = "container_memory_limit_bytes",
    }
}

names! {
    /// Patterns for the metrics that are read, and fail, together.
    #[cfg(any(test, not(target_os = "linux")))]
    pub(super) FAMILIES {
        HOST_CPU = "host_cpu_*",
        HOST_LOAD = "host_load*",
        HOST_MEMORY = "host_memory_*",
        HOST_PRESSURE = "host_pressure_*",
        HOST_DISK = "host_disk_*",
        PROCESS = "process_*",
        CONTAINER_CPU = "container_cpu_*",
        CONTAINER_MEMORY = "container_memory_*",
    }
}

/// The metrics that come from the difference between two readings.
pub(super) const RATES: &[&str] = &[
    HOST_CPU_USAGE_RATIO,
    PROCESS_CPU_USAGE_CORES,
    CONTAINER_CPU_USAGE_RATIO,
    CONTAINER_CPU_USAGE_CORES,
    CONTAINER_CPU_THROTTLED_RATIO,
];

/// Whether `name` is `pattern`, or belongs to the family that a final `*` makes of it.
pub(super) fn covers(pattern: &str, name: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == name, |prefix| name.starts_with(prefix))
}
