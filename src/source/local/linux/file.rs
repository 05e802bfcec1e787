//! Reading the kernel's files, with errors that name the file and the fix.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use procfs::ProcResult;

use crate::source::local::reading::{Result, Unavailable};

/// The text of a small file.
pub(super) struct File {
    path: PathBuf,
    pub(super) text: String,
}

impl File {
    pub(super) fn read(path: PathBuf) -> Result<Self> {
        Self::load(&path).map_err(|error| unreadable(&path, &error))
    }

    /// `None` if there is no such file. Any other failure must not pass for "no limit".
    pub(super) fn optional(path: PathBuf) -> Result<Option<Self>> {
        match Self::load(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            loaded => loaded.map(Some).map_err(|error| unreadable(&path, &error)),
        }
    }

    fn load(path: &Path) -> io::Result<Self> {
        // Names of processes and mounts may be any bytes.
        let text = String::from_utf8_lossy(&std::fs::read(path)?).into_owned();
        Ok(Self { path: path.to_owned(), text })
    }

    /// Applies one of the procfs crate's parsers.
    pub(super) fn parse<'a, T>(&'a self, parser: impl Fn(&'a [u8]) -> ProcResult<T>) -> Result<T> {
        parser(self.text.as_bytes()).map_err(|_| self.malformed())
    }

    /// The word at `index`, as a whole number.
    pub(super) fn number(&self, index: usize) -> Result<f64> {
        self.text.split_whitespace().nth(index).and_then(count).ok_or_else(|| self.malformed())
    }

    /// The number on the line that starts with the word `key`.
    pub(super) fn field(&self, key: &str) -> Result<f64> {
        let value = self.text.lines().find_map(|line| {
            let mut words = line.split_whitespace();
            words.next().filter(|word| word.trim_end_matches(':') == key).and(words.next())
        });
        value.and_then(count).ok_or_else(|| {
            Unavailable::at(&self.path, format_args!("this kernel reports no `{key}`; {INSTEAD}"))
        })
    }

    /// Whether the file holds a cgroup's word for "no limit".
    pub(super) fn is_unlimited(&self) -> bool {
        matches!(self.text.split_whitespace().next(), Some("max" | "-1"))
    }

    pub(super) fn malformed(&self) -> Unavailable {
        Unavailable::at(&self.path, format_args!("not in the format that Linux uses; {INSTEAD}"))
    }
}

const INSTEAD: &str = "use another metric";

fn count(word: &str) -> Option<f64> {
    word.parse::<u64>().ok().map(|number| number as f64)
}

pub(super) fn unreadable(path: &Path, error: &io::Error) -> Unavailable {
    match error.kind() {
        ErrorKind::PermissionDenied => {
            Unavailable::at(path, "permission denied; run healthgate as the user who owns it")
        }
        ErrorKind::NotFound => {
            Unavailable::at(path, "no such file; check that /proc and /sys/fs/cgroup are mounted")
        }
        _ => Unavailable::at(path, error),
    }
}
