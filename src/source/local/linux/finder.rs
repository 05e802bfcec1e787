//! Finding the watched process, and following it across restarts.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use procfs::FromRead;
use procfs::process::Stat;

use super::file::{File, unreadable};
use super::pid_file;
use crate::model::Timestamp;
use crate::model::text::excerpt;
use crate::source::local::Process;
use crate::source::local::reading::{Result, Unavailable};

/// How long after a fruitless search of all processes the next may start.
const SEARCH_PAUSE: Duration = Duration::from_secs(3);

/// The kernel keeps this many bytes of a process's name.
const KEPT_NAME_BYTES: usize = 15;

/// Tells a process from a later one with the same pid.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Identity {
    started: u64,
    pid: i32,
}

/// A process that was alive during this reading.
#[derive(Clone)]
pub(super) struct Watched {
    /// Its directory in `/proc`.
    pub(super) dir: PathBuf,
    pub(super) stat: Stat,
}

impl Watched {
    /// `None` if it has exited, even if its parent has yet to reap it.
    fn open(dir: PathBuf) -> Result<Option<Self>> {
        let Some(file) = File::optional(dir.join("stat"))? else { return Ok(None) };
        let stat = file.parse(Stat::from_read)?;
        Ok((!matches!(stat.state, 'Z' | 'X' | 'x')).then_some(Self { dir, stat }))
    }

    pub(super) fn identity(&self) -> Identity {
        Identity { started: self.stat.starttime, pid: self.stat.pid }
    }

    fn is_named(&self, name: &str) -> bool {
        if name.len() <= KEPT_NAME_BYTES {
            return self.stat.comm == name;
        }
        // The whole name is on the command line: first for a program, later for a script.
        self.stat.comm == String::from_utf8_lossy(&name.as_bytes()[..KEPT_NAME_BYTES])
            && File::read(self.dir.join("cmdline")).is_ok_and(|file| {
                file.text.split('\0').any(|argument| argument.rsplit('/').next() == Some(name))
            })
    }
}

pub(super) struct Finder {
    process: Process,
    memory: Memory,
}

#[derive(Default)]
struct Memory {
    last: Option<Identity>,
    /// When the pid file that led to `last` was written.
    written: Option<SystemTime>,
    fruitless_search: Option<(Timestamp, Unavailable)>,
}

impl Finder {
    pub(super) fn new(process: Process) -> Self {
        Self { process, memory: Memory::default() }
    }

    pub(super) fn find(&mut self, proc: &Path, now: Timestamp) -> Result<Watched> {
        match &self.process {
            Process::Own => Watched::open(proc.join("self"))?
                .ok_or_else(|| Unavailable::at(proc, "no `self` in it; mount procfs there")),
            Process::Pid(pid) => {
                let fix = "to follow restarts, set `resources.process` to a `pid_file` or `name`";
                self.memory.by_pid(proc, *pid, None, fix)
            }
            Process::PidFile(path) => {
                let (pid, written) = pid_file::read(path)?;
                self.memory.by_pid(proc, pid, written, "the pid file is stale; start the process")
            }
            Process::Name(name) => self.memory.by_name(proc, name, now),
        }
    }
}

impl Memory {
    fn by_pid(
        &mut self,
        proc: &Path,
        pid: u32,
        written: Option<SystemTime>,
        fix: &str,
    ) -> Result<Watched> {
        let watched = Watched::open(proc.join(pid.to_string()))?
            .ok_or_else(|| Unavailable(format!("pid {pid} is not running; {fix}")))?;
        let identity = watched.identity();
        let is_reused = self.last.is_some_and(|last| last.pid == identity.pid && last != identity);
        if is_reused && written == self.written {
            return Err(Unavailable(format!("pid {pid} now belongs to another process; {fix}")));
        }
        (self.last, self.written) = (Some(identity), written);
        Ok(watched)
    }

    fn by_name(&mut self, proc: &Path, name: &str, now: Timestamp) -> Result<Watched> {
        if let Some(last) = self.last
            && let Ok(Some(watched)) = Watched::open(proc.join(last.pid.to_string()))
            && watched.identity() == last
            && watched.is_named(name)
        {
            return Ok(watched);
        }
        if let Some((time, why)) = &self.fruitless_search
            && now.since(*time) < SEARCH_PAUSE
        {
            return Err(why.clone());
        }
        let found = search(proc, name);
        self.last = found.as_ref().ok().map(Watched::identity);
        self.fruitless_search = found.as_ref().err().map(|why| (now, why.clone()));
        found
    }
}

/// The oldest process of this name, which is the parent where a server forks workers.
fn search(proc: &Path, name: &str) -> Result<Watched> {
    let own = Watched::open(proc.join("self"))?.map(|own| own.identity());
    let mut namesakes = 0;
    let oldest = fs::read_dir(proc)
        .map_err(|error| unreadable(proc, &error))?
        .flatten()
        .filter(|entry| entry.file_name().as_encoded_bytes().iter().all(u8::is_ascii_digit))
        .filter_map(|entry| Watched::open(entry.path()).ok().flatten())
        .filter(|candidate| Some(candidate.identity()) != own && candidate.is_named(name))
        .inspect(|_| namesakes += 1)
        .min_by_key(Watched::identity);

    let name = excerpt(name);
    let oldest = oldest.ok_or_else(|| {
        Unavailable(format!(
            "no process is named `{name}`; start it, or compare `resources.process.name` \
             with `ps -e -o comm`"
        ))
    })?;
    if namesakes > 1 {
        let pid = oldest.stat.pid;
        tracing::info!(pid, "{namesakes} processes are named `{name}`; watching the oldest");
    }
    Ok(oldest)
}
