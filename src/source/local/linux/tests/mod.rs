//! A fake `/proc` and cgroup tree for the tests beside this file.

mod container;
mod host;
mod process;
mod real;

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::System;
use crate::model::{Interest, Timestamp};
use crate::source::Batch;
use crate::source::local::tests::{assert_flaw, value, wanting, wanting_with};
use crate::source::local::{Collector, METRICS, Process};

const HOST_BYTES: f64 = 1000.0 * 1024.0;

/// A host with four CPUs, on which healthgate has pid 1.
struct Machine {
    root: tempfile::TempDir,
    collector: Collector,
    now: Timestamp,
}

impl Machine {
    fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        let system = System::at(root.path().join("proc"), None);
        let collector = Collector { disks: Vec::new(), system, has_read: false };
        let machine = Self { root, collector, now: Timestamp::ORIGIN };
        machine.cpu("0 0 0 0 0 0 0 0 0 0");
        machine.write("proc/meminfo", "MemTotal: 1000 kB\nMemFree: 10 kB\nMemAvailable: 750 kB\n");
        machine.run(1, Task { name: "healthgate", ..TASK });
        std::os::unix::fs::symlink("1", machine.path("proc/self")).unwrap();
        machine
    }

    fn watch(&mut self, process: Process) {
        self.collector.system = System::at(self.path("proc"), Some(process));
    }

    fn path(&self, path: &str) -> PathBuf {
        self.root.path().join(path)
    }

    fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// user, nice, system, idle, iowait, irq, softirq, steal, guest, guest_nice
    fn cpu(&self, ticks: &str) {
        let each: String = (0..4).map(|cpu| format!("cpu{cpu} 0 0 0 0\n")).collect();
        self.write("proc/stat", format!("cpu  {ticks}\n{each}ctxt 1\nbtime 1\nprocesses 1\n"));
    }

    fn run(&self, pid: u32, Task { name, state, started, cpu_seconds, threads }: Task) {
        let half = cpu_seconds * procfs::ticks_per_second() / 2;
        let stat = format!(
            "{pid} ({name}) {state} 0 0 0 0 0 0 0 0 0 0 {half} {half} 9 9 20 0 {threads} 0 \
             {started} 0 100{}\n",
            " 0".repeat(28)
        );
        self.write(&format!("proc/{pid}/stat"), stat);
    }

    fn exit(&self, pid: u32) {
        fs::remove_dir_all(self.path(&format!("proc/{pid}"))).unwrap();
    }

    fn read_after(&mut self, millis: u64, interest: &Arc<Interest>) -> Batch {
        self.now = self.now + Duration::from_millis(millis);
        self.collector.collect(interest, self.now)
    }

    /// The metrics with this prefix, a second after the last reading.
    fn read(&mut self, prefix: &str) -> Batch {
        let names: Vec<_> = METRICS.iter().copied().filter(|it| it.starts_with(prefix)).collect();
        self.read_after(1000, &wanting(&names))
    }

    fn value(&mut self, name: &str) -> Option<f64> {
        value(&self.read(name), name)
    }

    #[track_caller]
    fn assert_absent(&mut self, prefix: &str, why: &str) {
        let batch = self.read(prefix);
        assert_eq!(batch.samples.to_vec(), []);
        assert_eq!(batch.flaws.count(), 1);
        assert_flaw(&batch, prefix, why);
    }
}

struct Task {
    name: &'static str,
    state: char,
    started: u64,
    cpu_seconds: u64,
    threads: u32,
}

const TASK: Task = Task { name: "api", state: 'S', started: 100, cpu_seconds: 0, threads: 1 };
