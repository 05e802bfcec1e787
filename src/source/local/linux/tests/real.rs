//! Against the running kernel.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, WaitId, WaitIdOptions, waitid};

use super::*;
use crate::source::local::Resources;

/// A shell that has lowered its limit on open files and waits for input.
struct Service(Child);

impl Service {
    fn start(program: &Path, max_fds: u32, pid_file: &Path) -> Self {
        let mut child = Command::new(program)
            .arg("-c")
            .arg(format!("ulimit -n {max_fds}; echo $$; read line"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut pid = String::new();
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut pid).unwrap();
        fs::write(pid_file, pid).unwrap();
        Self(child)
    }

    fn become_zombie(&mut self) {
        self.0.kill().unwrap();
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        waitid(WaitId::Pid(Pid::from_child(&self.0)), options).unwrap();
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn collector(process: Process) -> Collector {
    Collector::new(Resources { process: Some(process), ..Resources::default() })
}

#[test]
fn a_child_is_followed_through_death_and_restart() {
    let dir = tempfile::tempdir().unwrap();
    let name = format!("watched-by-healthgate-{}", std::process::id());
    let (program, pid_file) = (dir.path().join(&name), dir.path().join("pid"));
    std::os::unix::fs::symlink("/bin/sh", &program).unwrap();
    let names: Vec<_> = METRICS.iter().copied().filter(|it| it.starts_with("process_")).collect();

    for process in [Process::PidFile(pid_file.clone()), Process::Name(name)] {
        let (mut collector, mut now) = (collector(process), Timestamp::ORIGIN);
        let mut read = || {
            now = now + Duration::from_secs(5);
            collector.collect(&wanting(&names), now)
        };
        for max_fds in [100, 200] {
            let mut service = Service::start(&program, max_fds, &pid_file);
            let listed = fs::read_dir(format!("/proc/{}/fd", service.0.id())).unwrap().count();
            let batch = read();
            assert_eq!(value(&batch, "process_max_fds"), Some(max_fds.into()), "{batch:?}");
            assert_eq!(value(&batch, "process_open_fds"), Some(listed as f64));
            assert_eq!(value(&batch, "process_threads"), Some(1.0));
            assert_eq!(value(&batch, "process_cpu_usage_cores"), None);
            assert!(value(&read(), "process_cpu_usage_cores").unwrap() >= 0.0);

            service.become_zombie();
            assert_eq!(read().samples.to_vec(), []);
            drop(service);
            assert_flaw(&read(), "process_*", "start");
        }
    }
}

#[test]
fn every_metric_is_in_range_or_explained() {
    let mut collector = collector(Process::Own);
    collector.collect(&Arc::new(Interest::everything()), Timestamp::ORIGIN);
    // The kernel's counters need a few ticks to move.
    std::thread::sleep(Duration::from_millis(50));
    let later = Timestamp::ORIGIN + Duration::from_secs(1);
    let batch = collector.collect(&Arc::new(Interest::everything()), later);

    for sample in batch.samples.iter() {
        let name = sample.series.name();
        let most = if name.ends_with("_ratio") { 1.0 } else { f64::MAX };
        assert!(METRICS.contains(&name) && (0.0..=most).contains(&sample.value), "{sample:?}");
        assert_eq!(
            (sample.series.get("job"), sample.series.get("instance")),
            (Some("local"), None)
        );
    }
    for name in METRICS.iter().filter(|name| value(&batch, name).is_none()) {
        let is_optional = ["container_", "pressure", "inode"].iter().any(|it| name.contains(it));
        let mut patterns = batch.flaws.examples().iter().filter_map(|flaw| flaw.split(':').next());
        assert!(is_optional && patterns.any(|it| super::super::names::covers(it, name)), "{name}");
    }
}
