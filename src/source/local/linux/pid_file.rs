//! Reading a pid file, however it was saved.

use std::fs;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::time::SystemTime;

use super::file::unreadable;
use crate::source::local::reading::{Result, Unavailable};

/// Enough for a first line in any encoding.
const MAX_BYTES: u64 = 256;

const FIX: &str = "check `resources.process.pid_file`";

/// The pid on the first line, and when the file was written.
pub(super) fn read(path: &Path) -> Result<(u32, Option<SystemTime>)> {
    let explain = |error: io::Error| match error.kind() {
        ErrorKind::NotFound => {
            Unavailable::at(path, format_args!("no such pid file; start the process or {FIX}"))
        }
        _ => unreadable(path, &error),
    };
    let metadata = fs::metadata(path).map_err(explain)?;
    // Opening a pipe would block.
    if !metadata.is_file() {
        return Err(Unavailable::at(path, format_args!("not a regular file; {FIX}")));
    }
    let mut bytes = Vec::new();
    let file = fs::File::open(path).map_err(explain)?;
    file.take(MAX_BYTES).read_to_end(&mut bytes).map_err(explain)?;

    // The content is not quoted: a wrong path may lead to a secret.
    let no_pid = || Unavailable::at(path, format_args!("the first line is not a pid; {FIX}"));
    Ok((parse(&bytes).ok_or_else(no_pid)?, metadata.modified().ok()))
}

fn parse(bytes: &[u8]) -> Option<u32> {
    // A byte order mark overrides UTF-8. Without one, digits in UTF-16 differ only by their NULs.
    let text = encoding_rs::UTF_8.decode(bytes).0.replace('\0', "");
    let line = text.trim_start().split(['\r', '\n']).next()?;
    line.trim_end().parse().ok().filter(|pid| *pid > 0)
}
