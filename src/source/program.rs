//! Running another program: no shell, bounded output, and nothing left behind when cut short.

use std::fmt;
use std::io;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::net::unix::pipe;
use tokio::process::{Child, Command};

use crate::model::Secret;
use crate::model::text::excerpt;

const MAX_OUTPUT_BYTES: usize = 4096;

/// A program and its arguments. Printing it leaves out the arguments, which may hold passwords.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Program {
    pub(crate) path: String,
    pub(crate) arguments: Vec<Secret>,
    /// Where it runs, if not in our own working directory.
    pub(crate) directory: Option<PathBuf>,
}

/// How a program ended.
pub(crate) struct Exit {
    pub(crate) status: ExitStatus,
    /// The start of what it wrote to standard output and standard error.
    pub(crate) output: String,
}

/// Kills a process group when dropped.
struct Group(Option<Pid>);

impl Group {
    fn of(leader: &Child) -> Self {
        Self(leader.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)))
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            // It fails only if the group is already gone.
            let _ = kill_process_group(leader, Signal::KILL);
        }
    }
}

impl Program {
    fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command
            .args(self.arguments.iter().map(Secret::expose))
            .process_group(0)
            .stdin(Stdio::null());
        if let Some(directory) = &self.directory {
            command.current_dir(directory);
        }
        command
    }

    /// Runs it with its output on our standard output, and kills its process group only if it
    /// outlasts `limit`, which gives `None`. What it starts lives on, and so does the program if
    /// healthgate stops meanwhile: half a restart is worse than none.
    pub(crate) async fn launch(
        &self,
        environment: Vec<(&str, String)>,
        limit: Duration,
    ) -> io::Result<Option<ExitStatus>> {
        let mut child = self.command().envs(environment).stderr(io::stdout()).spawn()?;
        let ended = tokio::time::timeout(limit, child.wait()).await;
        ended.map_err(|_| drop(Group::of(&child))).ok().transpose()
    }

    /// Runs it to its end. When it ends, or the future is dropped, its whole process group dies.
    ///
    /// `process` carries one run's process to the next, which first waits for it: one that is
    /// stuck on a dead mount survives even a kill, and must not be joined by ever more.
    pub(crate) async fn run(&self, process: &mut Option<Child>) -> io::Result<Exit> {
        if let Some(last) = process {
            let _ = last.wait().await;
        }
        let (reader, writer) = io::pipe()?;
        let child =
            process.insert(self.command().stdout(writer.try_clone()?).stderr(writer).spawn()?);
        let _group = Group::of(child);

        let reader = pipe::Receiver::from_owned_fd(reader.into())?;
        let mut output = Vec::new();
        // Its exit ends the wait, and not the end of its output, which a child may hold open.
        let status = tokio::select! {
            status = child.wait() => status,
            () = drain(&reader, &mut output) => child.wait().await,
        }?;
        let mut rest = [0; MAX_OUTPUT_BYTES];
        let length = rustix::io::read(&reader, &mut rest).unwrap_or(0);
        keep_start(&mut output, &rest[..length]);
        Ok(Exit { status, output: String::from_utf8_lossy(&output).into_owned() })
    }
}

/// Reads on past the cap, so that the program never blocks on a full pipe.
async fn drain(reader: &pipe::Receiver, output: &mut Vec<u8>) {
    let mut buffer = vec![0; 16 * 1024];
    while reader.readable().await.is_ok() {
        match reader.try_read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Ok(0) | Err(_) => return,
            Ok(length) => keep_start(output, &buffer[..length]),
        }
        tokio::task::consume_budget().await;
    }
}

fn keep_start(output: &mut Vec<u8>, more: &[u8]) {
    output.extend(more.iter().take(MAX_OUTPUT_BYTES - output.len()));
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&excerpt(&self.path))
    }
}
