use std::time::SystemTime;

use super::*;
use crate::source::MetricKind;

const THREADS: &str = "process_threads";
const CORES: &str = "process_cpu_usage_cores";

fn watching(process: Process) -> Machine {
    let mut machine = Machine::new();
    machine.watch(process);
    machine
}

fn watching_pid_file() -> Machine {
    let mut machine = Machine::new();
    machine.watch(Process::PidFile(machine.path("api.pid")));
    machine
}

/// This process's own table, with another soft limit on open files.
fn limits(open_files: &str) -> String {
    let table = fs::read_to_string("/proc/self/limits").unwrap();
    let line = table.lines().find(|line| line.starts_with("Max open files")).unwrap();
    table.replace(line, &format!("Max open files {open_files} unlimited files"))
}

#[test]
fn without_a_watched_process_there_are_no_process_figures() {
    Machine::new().assert_absent("process_", "set `resources.process`");
}

#[test]
fn figures_come_from_the_watched_process() {
    let mut machine = watching(Process::Pid(7));
    machine.run(7, Task { name: "a) (b", cpu_seconds: 3, threads: 12, ..TASK });
    machine.write("proc/7/limits", limits("8"));
    machine.write("proc/7/fd/0", "");
    machine.write("proc/7/fd/5", "");
    let batch = machine.read("process_");
    let resident = 100.0 * procfs::page_size() as f64;
    assert_eq!(value(&batch, "process_cpu_seconds_total"), Some(3.0));
    assert_eq!(batch.samples.to_vec()[0].kind, MetricKind::Counter);
    assert_eq!(value(&batch, "process_resident_memory_bytes"), Some(resident));
    assert_eq!(value(&batch, THREADS), Some(12.0));
    assert_eq!(value(&batch, "process_open_fds"), Some(2.0));
    assert_eq!(value(&batch, "process_fd_usage_ratio"), Some(0.25));
}

#[test]
fn unlimited_descriptors_are_held_against_the_kernels_ceiling() {
    let mut machine = watching(Process::Own);
    machine.write("proc/1/limits", limits("unlimited"));
    machine.write("proc/sys/fs/nr_open", "1048576\n");
    assert_eq!(machine.value("process_max_fds"), Some(1_048_576.0));
}

#[test]
fn unreadable_descriptors_cost_only_their_own_figures() {
    let batch = watching(Process::Own).read_after(0, &wanting(&[THREADS, "process_open_fds"]));
    assert_eq!((value(&batch, THREADS), batch.samples.len()), (Some(1.0), 1));
    assert_flaw(&batch, "process_open_fds: ", "/fd");
}

#[test]
fn a_restart_under_a_new_pid_is_followed_with_no_negative_cpu() {
    for mut machine in [watching_pid_file(), watching(Process::Name("api".into()))] {
        machine.write("api.pid", "7\n");
        machine.run(7, Task { cpu_seconds: 500, ..TASK });
        assert_eq!(machine.value(CORES), None);
        machine.run(7, Task { cpu_seconds: 502, ..TASK });
        assert_eq!(machine.value(CORES), Some(2.0));

        machine.exit(7);
        machine.write("api.pid", "8\n");
        machine.run(8, Task { started: 900, cpu_seconds: 1, ..TASK });
        assert_eq!(machine.value(CORES), None);
        machine.run(8, Task { started: 900, cpu_seconds: 2, ..TASK });
        assert_eq!(machine.value(CORES), Some(1.0));
    }
}

#[test]
fn zombies_and_strangers_with_the_same_pid_are_not_watched() {
    let mut machine = watching(Process::Pid(7));
    machine.run(7, TASK);
    assert_eq!(machine.value(THREADS), Some(1.0));
    machine.run(7, Task { state: 'Z', ..TASK });
    machine.assert_absent("process_", "pid 7 is not running");
    machine.run(7, Task { started: 900, ..TASK });
    machine.assert_absent("process_", "belongs to another process");
}

#[test]
fn a_reused_pid_counts_once_the_pid_file_is_written_again() {
    let mut machine = watching_pid_file();
    machine.write("api.pid", "7");
    machine.run(7, TASK);
    machine.read(CORES);
    machine.run(7, Task { started: 900, cpu_seconds: 50, ..TASK });
    machine.assert_absent("process_", "the pid file is stale");

    let file = fs::File::open(machine.path("api.pid")).unwrap();
    file.set_modified(SystemTime::now() + Duration::from_secs(5)).unwrap();
    let batch = machine.read("process_");
    assert_eq!((value(&batch, THREADS), value(&batch, CORES)), (Some(1.0), None));
}

#[test]
fn pid_files_are_read_in_any_encoding_and_with_any_line_end() {
    let mut machine = watching_pid_file();
    machine.run(42, TASK);
    for content in [
        &b"  42 \n/var/lib/postgresql\n"[..],
        b"\xef\xbb\xbf42\r\n",
        b"42\rmore",
        b"\xff\xfe4\x002\0\r\0\n\0",
        b"\xfe\xff\x004\x002\0\n",
        b"4\x002\0",
    ] {
        machine.write("api.pid", content);
        assert_eq!(machine.value(THREADS), Some(1.0), "{content:?}");
    }
}

#[test]
fn a_bad_pid_file_is_explained() {
    let mut machine = watching_pid_file();
    machine.assert_absent("process_", "api.pid: no such pid file");
    for content in ["", "0", "-1", "1 2", "pid=1", &"9".repeat(100_000)] {
        machine.write("api.pid", content);
        machine.assert_absent("process_", "the first line is not a pid");
    }
    machine.watch(Process::PidFile(machine.path("proc")));
    machine.assert_absent("process_", "not a regular file");
}

#[test]
fn of_several_namesakes_the_oldest_live_one_is_watched_but_never_healthgate() {
    let mut machine = watching(Process::Name("api".into()));
    machine.run(1, Task { started: 1, ..TASK });
    machine.run(2, Task { started: 2, state: 'Z', ..TASK });
    machine.run(3, Task { started: 60, threads: 3, ..TASK });
    machine.run(4, Task { started: 50, threads: 4, ..TASK });
    machine.run(5, Task { started: 5, name: "api-gateway", ..TASK });
    assert_eq!(machine.value(THREADS), Some(4.0));
}

#[test]
fn a_long_name_is_confirmed_on_the_command_line() {
    let mut machine = watching(Process::Name("order-processing-api".into()));
    for (pid, program) in [(7, "order-processing-worker"), (8, "order-processing-api")] {
        machine.run(pid, Task { name: "order-processin", threads: pid, ..TASK });
        machine.write(&format!("proc/{pid}/cmdline"), format!("/bin/sh\0/opt/{program}\0-v\0"));
    }
    assert_eq!(machine.value(THREADS), Some(8.0));
}

#[test]
fn all_processes_are_searched_only_while_none_is_watched_and_then_with_pauses() {
    let mut machine = watching(Process::Name("api".into()));
    machine.assert_absent("process_", "no process is named `api`");
    machine.run(7, Task { threads: 7, ..TASK });
    assert_eq!([(); 3].map(|()| machine.value(THREADS)), [None, None, Some(7.0)]);

    machine.run(6, Task { started: 1, ..TASK });
    assert_eq!(machine.value(THREADS), Some(7.0));
}
