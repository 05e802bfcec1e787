//! Figures of the host, the watched process and its container.
//!
//! A file is read only when a rule wants a figure from it. A figure that cannot be read is left
//! out, and a flaw says why: `name: reason`, or `prefix*: reason` for a whole family.

mod disk;
mod names;
mod reading;

#[cfg(target_os = "linux")]
#[path = "linux/mod.rs"]
mod system;
#[cfg(not(target_os = "linux"))]
#[path = "portable.rs"]
mod system;

#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use names::METRICS;
use reading::Reading;
use system::System;

use super::Batch;
use crate::model::{Interest, Timestamp};

/// The `job` label of every series from here.
pub(crate) const JOB: &str = "local";

/// The shortest time that CPU use is measured over. The kernel counts in ticks of 10 ms and
/// hands out quotas every 100 ms, so much less would be noise.
pub(crate) const MIN_CPU_SPAN: Duration = Duration::from_millis(500);

/// How to find the watched process.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Process {
    Pid(u32),
    PidFile(PathBuf),
    /// The oldest process of this name, other than healthgate.
    Name(String),
    /// The process that healthgate is embedded in.
    Own,
}

/// What to watch besides the host.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Resources {
    pub(crate) process: Option<Process>,
    /// One path on each file system of interest.
    pub(crate) disks: Vec<PathBuf>,
}

impl Default for Resources {
    fn default() -> Self {
        Self { process: None, disks: vec![PathBuf::from("/")] }
    }
}

/// Reads the wanted figures, and remembers what CPU use is measured from.
pub(crate) struct Collector {
    disks: Vec<PathBuf>,
    system: System,
    has_read: bool,
}

impl Collector {
    pub(crate) fn new(resources: Resources) -> Self {
        let Resources { process, mut disks } = resources;
        disks.sort();
        disks.dedup();
        Self { disks, system: System::new(process), has_read: false }
    }

    /// Takes one reading. It blocks on file IO.
    pub(crate) fn collect(&mut self, interest: &Arc<Interest>, now: Timestamp) -> Batch {
        let mut reading = Reading::new(interest);
        self.system.read(&mut reading, now);
        disk::read(&self.disks, |path| self.system.is_writable(path), &mut reading);
        let mut batch = reading.finish();
        if !std::mem::replace(&mut self.has_read, true) {
            // A rate takes two readings, so after the first it is pending and not missing.
            let is_rate = |name: &str| names::RATES.contains(&name);
            batch.interest = Arc::new(interest.without_names(is_rate));
        }
        batch
    }
}

/// Whether a wanted figure appears only in a second reading, [`MIN_CPU_SPAN`] or more later.
pub(crate) fn needs_two_readings(interest: &Interest) -> bool {
    names::RATES.iter().any(|name| reading::is_wanted(interest, name))
}

/// Whether there is anything to collect.
pub(crate) fn is_wanted(interest: &Interest) -> bool {
    METRICS.iter().any(|name| reading::is_wanted(interest, name))
}
