//! Noticing which files of targets have changed, and reading those.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::ledger::{Ledger, MAX_TARGETS, describe};
use super::{read_list, too_large};
use crate::model::Complaint;
use crate::source::discovery::settings::Parsed;
use crate::source::discovery::{Files, Template};

/// Of one pattern.
const MAX_FILES: usize = 10_000;
/// How long a changed file must stand still, since the first half of one may well be valid.
const SETTLING: Duration = Duration::from_millis(250);

/// The inode, the size and the time of the last change, or why they are not to be had.
type Stamp = Result<(u64, u64, i64, i64), ErrorKind>;
type Stamps = BTreeMap<PathBuf, Stamp>;

#[derive(Default)]
pub(super) struct Watcher {
    /// As of the last reading.
    read: Stamps,
    all_read_at: Option<Instant>,
    /// Files that the last scan found in motion. One that never rests is read all the same.
    put_off: BTreeSet<PathBuf>,
}

impl Watcher {
    /// Blocks. Returns what is wrong with the patterns.
    pub(super) fn scan(
        &mut self,
        files: &Files,
        interval: Duration,
        template: &Template,
        ledger: &mut Ledger,
    ) -> Vec<String> {
        let (stamps, remarks) = self.look(files);
        self.put_off = self.unsettled(&stamps);
        let is_due = self.all_read_at.is_none_or(|at| at.elapsed() >= interval);
        if is_due {
            self.all_read_at = Some(Instant::now());
        }
        let mut targets = 0;
        for (path, stamp) in stamps {
            let origin = path.to_string_lossy().into_owned();
            let is_wanted = is_due || self.read.get(&path) != Some(&stamp);
            if stamp == Err(ErrorKind::NotFound) && !self.put_off.contains(&path) {
                self.read.remove(&path);
                ledger.forget(&origin);
            // Past the limit the whole is refused, so reading on would only take memory.
            } else if is_wanted && targets <= MAX_TARGETS && !self.put_off.contains(&path) {
                let content =
                    stamp.map_err(io::Error::from).and_then(|_| read_list(File::open(&path)?));
                // With no stamp to match, a passing fault such as a lack of descriptors is retried.
                let fault = content.as_ref().err().map(io::Error::kind);
                let fault = fault.filter(|kind| *kind != ErrorKind::FileTooLarge);
                ledger.record(&origin, parse(files, &path, content), template);
                self.read.insert(path, fault.map_or(stamp, Err));
            }
            targets += ledger.count(&origin);
        }
        remarks
    }

    /// A known file counts until it is known to be gone: a directory may just be unreadable.
    fn look(&self, files: &Files) -> (Stamps, Vec<String>) {
        let mut paths: BTreeSet<_> = self.read.keys().cloned().collect();
        let mut remarks = Vec::new();
        for pattern in &files.patterns {
            let found: Vec<_> = pattern.matches().take(MAX_FILES + 1).collect();
            let complaint = match found.len() {
                0 => Complaint::new("no file matches", "check the path and its permissions"),
                1..=MAX_FILES => {
                    paths.extend(found);
                    continue;
                }
                _ => Complaint::new(
                    format!(
                        "more than the limit of {MAX_FILES} files match, so no new one is read"
                    ),
                    "narrow the pattern",
                ),
            };
            remarks.push(describe(&pattern.to_string(), &complaint));
        }
        let stamps = paths.into_iter().map(|path| (stamp(&path), path));
        let matters = |(stamp, path): &(Stamp, PathBuf)| {
            *stamp != Err(ErrorKind::NotFound) || self.read.contains_key(path)
        };
        (stamps.filter(matters).map(|(stamp, path)| (path, stamp)).collect(), remarks)
    }

    /// Those of the changed files that change again while we wait. The first scan does not wait.
    fn unsettled(&self, stamps: &Stamps) -> BTreeSet<PathBuf> {
        let is_suspect = |(path, stamp): &(&PathBuf, &Stamp)| {
            self.read.get(*path) != Some(stamp) && !self.put_off.contains(*path)
        };
        let changed: Vec<_> = stamps.iter().filter(is_suspect).collect();
        if changed.is_empty() || self.all_read_at.is_none() {
            return BTreeSet::new();
        }
        std::thread::sleep(SETTLING);
        let moved = changed.into_iter().filter(|(path, before)| stamp(path) != **before);
        moved.map(|(path, _)| path.clone()).collect()
    }
}

/// What is wrong with the files that are there now. Blocks.
#[cfg(feature = "cli")]
pub(crate) fn check_files(files: &Files) -> Vec<(PathBuf, Complaint)> {
    let paths = files.patterns.iter().flat_map(|pattern| pattern.matches().take(MAX_FILES));
    let check = |path: PathBuf| {
        let content =
            stamp(&path).map_err(io::Error::from).and_then(|_| read_list(File::open(&path)?));
        parse(files, &path, content).err().map(|complaint| (path, complaint))
    };
    paths.filter_map(check).collect()
}

fn stamp(path: &Path) -> Stamp {
    match path.metadata() {
        Ok(it) if it.is_file() => Ok((it.ino(), it.size(), it.ctime(), it.ctime_nsec())),
        // Opening a pipe would wait for a writer.
        Ok(_) => Err(ErrorKind::InvalidInput),
        Err(error) => Err(error.kind()),
    }
}

fn parse(files: &Files, path: &Path, content: io::Result<Vec<u8>>) -> Parsed {
    let bytes = content.map_err(|error| match error.kind() {
        ErrorKind::FileTooLarge => too_large(),
        ErrorKind::InvalidInput => Complaint::new("it is not a regular file", "name only files"),
        _ => Complaint::new(format!("it cannot be read: {error}"), "check its permissions"),
    })?;
    let mut groups = (files.parser.0)(path, &bytes)?;
    for group in &mut groups {
        group.labels = group.labels.with("__meta_filepath", &path.to_string_lossy());
    }
    Ok(groups)
}
