//! Finding and reading files, however they were saved, and noticing when they change.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::model::Complaint;
use crate::model::text::shorten;
use crate::source::discovery::FilePattern;

const MAX_FILE_BYTES: u64 = 4 << 20;

/// A file's text, as UTF-8 with LF line ends.
pub(super) struct Text {
    pub(super) text: String,
    /// Bytes that fit no encoding were replaced. That only matters outside comments.
    pub(super) is_lossy: bool,
}

/// Reads files and remembers what they looked like.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Files {
    stamps: Vec<(PathBuf, Option<Stamp>)>,
    globs: Vec<(FilePattern, Vec<PathBuf>)>,
}

/// Changes with every write, and with every swap of a link such as Kubernetes makes.
type Stamp = (u64, u64, [i64; 4]);

impl Files {
    pub(super) fn read(&mut self, path: &Path) -> Result<Text, Complaint> {
        // Stamped first: a write during the read then shows as a change.
        self.stamps.push((path.to_owned(), stamp(path)));
        let shown = shorten(&path.to_string_lossy(), 300);
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| {
                let fix = match error.kind() {
                    io::ErrorKind::IsADirectory => {
                        "name a file, or a pattern such as \"rules/*.yaml\""
                    }
                    _ => "check the path and its permissions",
                };
                Complaint::new(format!("cannot read {shown}: {error}"), fix)
            })?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(Complaint::new(
                format!("{shown} is larger than the limit of 4 MiB"),
                "split it",
            ));
        }
        decode(&bytes).ok_or_else(|| {
            Complaint::new(
                format!("{shown} holds NUL bytes: it is binary, or UTF-32"),
                "save it as UTF-8 text",
            )
        })
    }

    /// The files that `pattern` names, relative to `base`.
    pub(super) fn find(&mut self, base: &Path, pattern: &str) -> Result<Vec<PathBuf>, Complaint> {
        let literal = base.join(pattern);
        if !pattern.contains(['*', '?', '[']) || literal.exists() {
            return Ok(vec![literal]);
        }
        let full = FilePattern::new(base, pattern)?;
        let found = matches(&full);
        self.globs.push((full, found.clone()));
        if found.is_empty() {
            let why = format!("no file matches {}", shorten(&literal.to_string_lossy(), 300));
            return Err(Complaint::new(
                why,
                "correct the pattern; in a config file it is relative to that file",
            ));
        }
        Ok(found)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.stamps.is_empty() && self.globs.is_empty()
    }

    /// How the same files look now. Unequal to `self` if any changed, came or went.
    pub(crate) fn look_again(&self) -> Self {
        Self {
            stamps: self.stamps.iter().map(|(path, _)| (path.clone(), stamp(path))).collect(),
            globs: self
                .globs
                .iter()
                .map(|(pattern, _)| (pattern.clone(), matches(pattern)))
                .collect(),
        }
    }
}

pub(super) fn directory_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// `None` for a pipe too, as there is no reading it twice.
fn stamp(path: &Path) -> Option<Stamp> {
    let it = path.metadata().ok().filter(|metadata| metadata.is_file())?;
    Some((it.ino(), it.size(), [it.mtime(), it.mtime_nsec(), it.ctime(), it.ctime_nsec()]))
}

fn matches(pattern: &FilePattern) -> Vec<PathBuf> {
    pattern.matches().filter(|path| !path.is_dir()).collect()
}

pub(super) fn decode(bytes: &[u8]) -> Option<Text> {
    // Without a byte-order mark, YAML tells UTF-16 by the zero beside the first character.
    let encoding: &Encoding = match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let (text, _, is_lossy) = encoding.decode(bytes);
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n");
    (!text.contains('\0')).then_some(Text { text, is_lossy })
}
