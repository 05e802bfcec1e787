//! Reading the mount table.

use std::path::{Path, PathBuf};

use procfs::process::MountInfo;

use super::file::File;

/// Whether the file system that `path` is on can be written, if not through this mount then through
/// another. `None` if the table does not tell.
pub(super) fn is_writable(proc: &Path, path: &Path) -> Option<bool> {
    let (table, path) = (File::read(proc.join("self/mountinfo")).ok()?, path.canonicalize().ok()?);
    let mounts = table.text.lines().filter_map(|line| MountInfo::from_line(line).ok());
    let depth = |mount: &MountInfo| {
        let point = unescape(&mount.mount_point.to_string_lossy());
        path.starts_with(&point).then(|| point.components().count())
    };
    // Of several mounts on one point, the last hides the others.
    let (_, mount) =
        mounts.filter_map(|it| Some((depth(&it)?, it))).max_by_key(|(depth, _)| *depth)?;
    Some(!mount.super_options.contains_key("ro"))
}

/// Undoes the mount table's escapes. systemd's unit names often hold a backslash.
pub(super) fn unescape(path: &str) -> PathBuf {
    let escapes = [("\\040", " "), ("\\011", "\t"), ("\\012", "\n"), ("\\134", "\\")];
    escapes.iter().fold(path.to_owned(), |path, (code, char)| path.replace(code, char)).into()
}
