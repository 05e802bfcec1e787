//! The watched process's CPU, memory, threads and file descriptors.

use std::cell::LazyCell;
use std::fs;
use std::path::Path;

use procfs::FromBufRead;
use procfs::process::{LimitValue, Limits};
use rustix::fs::{PROC_SUPER_MAGIC, statfs};

use super::file::{File, unreadable};
use super::finder::{Identity, Watched};
use super::meter::Meter;
use crate::model::Timestamp;
use crate::source::local::names;
use crate::source::local::reading::{Reading, Result, share};

#[derive(Default)]
pub(super) struct ProcessFigures {
    cpu: Meter<Identity, 1>,
}

impl ProcessFigures {
    pub(super) fn read(
        &mut self,
        proc: &Path,
        watched: &Watched,
        reading: &mut Reading,
        now: Timestamp,
    ) {
        let Watched { dir, stat } = watched;
        let seconds = (stat.utime as f64 + stat.stime as f64) / procfs::ticks_per_second() as f64;
        reading.put(names::PROCESS_CPU_SECONDS_TOTAL, seconds);
        if let Some([cores]) = self.cpu.rates(watched.identity(), [seconds], now) {
            reading.put(names::PROCESS_CPU_USAGE_CORES, cores);
        }
        let resident = stat.rss as f64 * procfs::page_size() as f64;
        reading.put(names::PROCESS_RESIDENT_MEMORY_BYTES, resident);
        reading.put(names::PROCESS_THREADS, stat.num_threads as f64);

        let open = LazyCell::new(|| open_fds(&dir.join("fd")));
        let max = LazyCell::new(|| max_fds(proc, dir));
        let mut offer = |name, figure: &dyn Fn() -> Result<f64>| {
            reading.attempt(name, |reading| figure().map(|value| reading.put(name, value)));
        };
        offer(names::PROCESS_OPEN_FDS, &|| (*open).clone());
        offer(names::PROCESS_MAX_FDS, &|| (*max).clone());
        offer(names::PROCESS_FD_USAGE_RATIO, &|| Ok(share((*open).clone()?, (*max).clone()?)));
    }
}

fn open_fds(dir: &Path) -> Result<f64> {
    // Since Linux 6.2 the directory's size is the count, which spares listing a million sockets.
    // procfs's `fd_count` knows that too, but on older kernels it counts `.` and `..`.
    if statfs(dir).is_ok_and(|stats| stats.f_type == PROC_SUPER_MAGIC)
        && let Ok(count @ 1..) = fs::metadata(dir).map(|metadata| metadata.len())
    {
        return Ok(count as f64);
    }
    let count = fs::read_dir(dir)
        .and_then(|mut entries| entries.try_fold(0.0, |count, entry| entry.map(|_| count + 1.0)));
    count.map_err(|error| unreadable(dir, &error))
}

fn max_fds(proc: &Path, dir: &Path) -> Result<f64> {
    let limits = File::read(dir.join("limits"))?.parse(Limits::from_buf_read)?;
    match limits.max_open_files.soft_limit {
        LimitValue::Value(limit) => Ok(limit as f64),
        // The kernel's ceiling still holds.
        LimitValue::Unlimited => File::read(proc.join("sys/fs/nr_open"))?.number(0),
    }
}
