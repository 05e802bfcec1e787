//! The host's CPU, load, memory and pressure.

use std::cell::OnceCell;
use std::path::Path;

use procfs::{FromBufReadSI, FromRead, KernelStats, LoadAverage};

use super::file::File;
use super::meter::Meter;
use crate::model::Timestamp;
use crate::source::local::names;
use crate::source::local::reading::{Reading, Result, Unavailable, share};

/// The host during one reading.
pub(super) struct Host<'a> {
    proc: &'a Path,
    stats: OnceCell<Result<KernelStats>>,
}

impl<'a> Host<'a> {
    pub(super) fn new(proc: &'a Path) -> Self {
        Self { proc, stats: OnceCell::new() }
    }

    fn stats(&self) -> Result<&KernelStats> {
        let stats = self.stats.get_or_init(|| {
            let file = File::read(self.proc.join("stat"))?;
            let stats =
                file.parse(|text| KernelStats::from_buf_read(text, procfs::current_system_info()))?;
            if stats.cpu_time.is_empty() { Err(file.malformed()) } else { Ok(stats) }
        });
        stats.as_ref().map_err(Clone::clone)
    }

    /// How many logical CPUs are online.
    pub(super) fn cores(&self) -> Result<f64> {
        Ok(self.stats()?.cpu_time.len() as f64)
    }

    pub(super) fn memory_size(&self) -> Result<f64> {
        self.memory("MemTotal")
    }

    pub(super) fn memory_available(&self) -> Result<f64> {
        Ok((self.memory("MemAvailable")? + self.zfs_reclaimable()).min(self.memory_size()?))
    }

    /// ZFS gives its cache back down to `c_min`, but the kernel counts that cache as used.
    fn zfs_reclaimable(&self) -> f64 {
        let Ok(Some(stats)) = File::optional(self.proc.join("spl/kstat/zfs/arcstats")) else {
            return 0.0;
        };
        // Each line has a name, a type and a value.
        let value = |name: &str| {
            let mut lines = stats.text.lines().map(str::split_whitespace);
            lines
                .find_map(|mut words| words.next().filter(|it| *it == name).and(words.nth(1)))?
                .parse::<u64>()
                .ok()
        };
        value("size")
            .zip(value("c_min"))
            .map_or(0.0, |(size, least)| size.saturating_sub(least) as f64)
    }

    /// Not through `procfs::Meminfo`, which fails when any of a dozen other lines is missing.
    fn memory(&self, key: &str) -> Result<f64> {
        Ok(File::read(self.proc.join("meminfo"))?.field(key)? * 1024.0)
    }

    pub(super) fn read_memory(&self, reading: &mut Reading) -> Result<()> {
        let (size, available) = (self.memory_size()?, self.memory_available()?);
        reading.put(names::HOST_MEMORY_SIZE_BYTES, size);
        reading.put(names::HOST_MEMORY_AVAILABLE_BYTES, available);
        reading.put(names::HOST_MEMORY_USAGE_RATIO, share(size - available, size));
        Ok(())
    }

    pub(super) fn read_load(&self, reading: &mut Reading) -> Result<()> {
        let load = File::read(self.proc.join("loadavg"))?.parse(LoadAverage::from_read)?;
        for (name, per_core, load) in [
            (names::HOST_LOAD1, names::HOST_LOAD1_PER_CORE, load.one),
            (names::HOST_LOAD5, names::HOST_LOAD5_PER_CORE, load.five),
            (names::HOST_LOAD15, names::HOST_LOAD15_PER_CORE, load.fifteen),
        ] {
            let load = hundredths(load) / 100.0;
            reading.put(name, load);
            reading.attempt(per_core, |reading| {
                self.cores().map(|cores| reading.put(per_core, load / cores))
            });
        }
        Ok(())
    }

    pub(super) fn read_pressure(&self, reading: &mut Reading) -> Result<()> {
        // For the host as a whole, the CPU's `full` line is undefined and always zero.
        let stalls = [
            ("cpu", "some"),
            ("memory", "some"),
            ("memory", "full"),
            ("io", "some"),
            ("io", "full"),
        ];
        for (resource, kind) in stalls {
            let labels = [("resource", resource), ("kind", kind)];
            if !reading.wants_with(names::HOST_PRESSURE_RATIO, &labels) {
                continue;
            }
            let file = File::read(self.proc.join("pressure").join(resource)).map_err(|_| {
                let why = "/proc/pressure cannot be read; it needs Linux 4.20, booted with `psi=1`";
                Unavailable(why.into())
            })?;
            let line = file.text.lines().find(|line| line.split_once(' ').unzip().0 == Some(kind));
            let record = line.and_then(|line| procfs::parse_pressure_record(line).ok());
            let percent = record.ok_or_else(|| file.malformed())?.avg10;
            reading.put_with(names::HOST_PRESSURE_RATIO, &labels, hundredths(percent) / 10_000.0);
        }
        Ok(())
    }
}

/// The kernel prints two decimals; widening the `f32` would turn 0.1 into 0.10000000149.
fn hundredths(value: f32) -> f64 {
    (f64::from(value) * 100.0).round()
}

#[derive(Default)]
pub(super) struct HostCpu(Meter<usize, 2>);

impl HostCpu {
    pub(super) fn read(
        &mut self,
        host: &Host,
        reading: &mut Reading,
        now: Timestamp,
    ) -> Result<()> {
        let KernelStats { total, cpu_time, .. } = host.stats()?;
        reading.put(names::HOST_CPU_CORES, host.cores()?);

        let sum = |ticks: &[Option<u64>]| ticks.iter().flatten().map(|it| *it as f64).sum::<f64>();
        // Guest time is already in `user` and `nice`. Stolen time is not there to be used.
        let busy = sum(&[total.user, total.nice, total.system].map(Some))
            + sum(&[total.irq, total.softirq, total.steal]);
        let idle = sum(&[Some(total.idle), total.iowait]);

        if let Some([busy, idle]) = self.0.rates(cpu_time.len(), [busy, idle], now) {
            if busy + idle == 0.0 {
                let why = "the CPU counters in /proc/stat stand still; use another metric";
                reading.attempt(names::HOST_CPU_USAGE_RATIO, |_| Err(Unavailable(why.into())));
            } else {
                reading.put(names::HOST_CPU_USAGE_RATIO, share(busy, busy + idle));
            }
        }
        Ok(())
    }
}
