//! What a process holds, as Linux tells it.

use procfs::process::Process;

use super::{Sandbox, assert_mentions};

fn find(pid: u32) -> Option<Process> {
    Process::new(pid.try_into().unwrap()).ok()
}

pub(crate) fn threads(pid: u32) -> usize {
    find(pid).unwrap().tasks().unwrap().count()
}

pub(crate) fn threads_named(pid: u32, prefix: &str) -> usize {
    let threads = find(pid).unwrap().tasks().unwrap().flatten().flat_map(|task| task.stat());
    threads.filter(|thread| thread.comm.starts_with(prefix)).count()
}

pub(crate) fn descriptors(pid: u32) -> usize {
    find(pid).unwrap().fd().unwrap().count()
}

/// Such as `S` for sleeping or `Z` for dead; `None` once it has been reaped too.
pub(crate) fn state(pid: u32) -> Option<char> {
    Some(find(pid)?.stat().ok()?.state)
}

/// Runs the test `name` again in a process of its own, and there calls `test` with the process id.
pub(crate) fn alone(name: &str, test: impl FnOnce(u32)) {
    const MARK: &str = "HEALTHGATE_TEST_IS_ALONE";
    if std::env::var_os(MARK).is_some() {
        return test(std::process::id());
    }
    let (files, program) = (Sandbox::new().env(MARK, "1"), std::env::current_exe().unwrap());
    let command = files.command(program.to_str().unwrap(), &format!("--exact {name}"));
    assert_mentions(files.finish(command, "").stdout, &["ok. 1 passed"]);
}
