//! Space and inodes of file systems.

use std::path::{Path, PathBuf};

use rustix::fs::{StatVfs, StatVfsMountFlags, statvfs};

use super::names;
use super::reading::{Reading, Result, Unavailable, share};

/// `is_writable` tells that of the file system behind a read-only mount.
pub(super) fn read(
    disks: &[PathBuf],
    is_writable: impl Fn(&Path) -> Option<bool>,
    reading: &mut Reading,
) {
    if disks.is_empty() {
        let why = "no disk is watched; list a path in `resources.disks`";
        reading.attempt(names::HOST_DISK, |_| Err(Unavailable(why.into())));
    }
    for path in disks {
        // A network mount can hang, so one that no rule selects is left alone.
        if reading.wants_with(names::HOST_DISK, &[("path", &path.to_string_lossy())]) {
            reading.attempt(names::HOST_DISK, |reading| {
                let mut stats = statvfs(path).map_err(|error| {
                    Unavailable::at(path, format_args!("{error}; check `resources.disks`"))
                })?;
                // A sandbox or a `:ro` volume mounts a disk read-only that others still fill.
                if stats.f_flag.contains(StatVfsMountFlags::RDONLY)
                    && is_writable(path) == Some(true)
                {
                    stats.f_flag.remove(StatVfsMountFlags::RDONLY);
                }
                report(path, &stats, reading)
            });
        }
    }
}

pub(super) fn report(path: &Path, stats: &StatVfs, reading: &mut Reading) -> Result<()> {
    if stats.f_blocks == 0 {
        return Err(Unavailable::at(path, "the file system has no size; check `resources.disks`"));
    }
    let label = path.to_string_lossy();
    let labels = [("path", &*label)];
    let bytes = |blocks: u64| blocks as f64 * stats.f_frsize as f64;
    let used = bytes(stats.f_blocks.saturating_sub(stats.f_bfree));
    // The BSDs count below zero once root has dipped into its reserve.
    let available = if stats.f_bavail.cast_signed() < 0 { 0.0 } else { bytes(stats.f_bavail) };
    let read_only = stats.f_flag.contains(StatVfsMountFlags::RDONLY);

    // As in df, the blocks reserved for root are neither used nor available.
    reading.put_with(names::HOST_DISK_USAGE_RATIO, &labels, share(used, used + available));
    reading.put_with(names::HOST_DISK_AVAILABLE_BYTES, &labels, available);
    reading.put_with(names::HOST_DISK_SIZE_BYTES, &labels, bytes(stats.f_blocks));
    reading.put_with(names::HOST_DISK_READ_ONLY, &labels, f64::from(read_only));

    if stats.f_files > 0 {
        let used = stats.f_files.saturating_sub(stats.f_ffree);
        let ratio = share(used as f64, stats.f_files as f64);
        reading.put_with(names::HOST_DISK_INODE_USAGE_RATIO, &labels, ratio);
    } else if reading.wants_with(names::HOST_DISK_INODE_USAGE_RATIO, &labels) {
        let why = Unavailable::at(path, "the file system has no inode limit; bound its space");
        reading.attempt(names::HOST_DISK_INODE_USAGE_RATIO, |_| Err(why));
    }
    Ok(())
}
