//! The figures that Linux gives in `/proc` and the cgroup file systems.

mod cgroup;
mod container_cpu;
mod container_memory;
mod file;
mod finder;
mod host;
mod meter;
mod mounts;
mod pid_file;
mod process;

#[cfg(test)]
mod tests;

use std::cell::LazyCell;
use std::path::{Path, PathBuf};

use cgroup::Locator;
use container_cpu::ContainerCpu;
use finder::Finder;
use host::{Host, HostCpu};
use process::ProcessFigures;

use super::reading::{Reading, Unavailable};
use super::{Process, names};
use crate::model::Timestamp;

pub(super) struct System {
    /// Where procfs is mounted. Its mount table leads to the cgroups.
    proc: PathBuf,
    finder: Option<Finder>,
    locator: Locator,
    host_cpu: HostCpu,
    process: ProcessFigures,
    container_cpu: ContainerCpu,
}

impl System {
    pub(super) fn new(process: Option<Process>) -> Self {
        Self::at(PathBuf::from("/proc"), process)
    }

    fn at(proc: PathBuf, process: Option<Process>) -> Self {
        Self {
            proc,
            finder: process.map(Finder::new),
            locator: Locator::default(),
            host_cpu: HostCpu::default(),
            process: ProcessFigures::default(),
            container_cpu: ContainerCpu::default(),
        }
    }

    /// Whether the file system itself is, on which `path` lies.
    pub(super) fn is_writable(&self, path: &Path) -> Option<bool> {
        mounts::is_writable(&self.proc, path)
    }

    pub(super) fn read(&mut self, reading: &mut Reading, now: Timestamp) {
        self.forget_unwanted(reading);
        let proc = &*self.proc;

        let host = Host::new(proc);
        reading.attempt(names::HOST_CPU, |reading| self.host_cpu.read(&host, reading, now));
        reading.attempt(names::HOST_LOAD, |reading| host.read_load(reading));
        reading.attempt(names::HOST_MEMORY, |reading| host.read_memory(reading));
        reading.attempt(names::HOST_PRESSURE, |reading| host.read_pressure(reading));

        let watched = LazyCell::new(|| self.finder.as_mut().map(|finder| finder.find(proc, now)));
        reading.attempt(names::PROCESS, |reading| {
            let unset = || Unavailable("no process is watched; set `resources.process`".into());
            let watched = (*watched).clone().ok_or_else(unset)??;
            self.process.read(proc, &watched, reading, now);
            Ok(())
        });

        let cgroups = LazyCell::new(|| match &*watched {
            Some(watched) => self.locator.locate(proc, &watched.clone()?.dir),
            None => self.locator.locate(proc, &proc.join("self")),
        });
        reading.attempt(names::CONTAINER_CPU, |reading| {
            self.container_cpu.read(&(*cgroups).clone()?, &host, reading, now)
        });
        reading.attempt(names::CONTAINER_MEMORY, |reading| {
            container_memory::read(&(*cgroups).clone()?, &host, reading)
        });
    }

    /// A rule that comes back after a reload must not see the average of all the time between.
    fn forget_unwanted(&mut self, reading: &Reading) {
        if !reading.wants(names::HOST_CPU) {
            self.host_cpu = HostCpu::default();
        }
        if !reading.wants(names::PROCESS) {
            self.process = ProcessFigures::default();
        }
        if !reading.wants(names::CONTAINER_CPU) {
            self.container_cpu = ContainerCpu::default();
        }
    }
}
