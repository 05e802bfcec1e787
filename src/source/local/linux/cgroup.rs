//! Finding the directories of a process's cgroups, under v1, v2 or a mix of both.

use std::path::{Component, Path, PathBuf};

use procfs::process::MountInfo;
use procfs::{FromBufRead, ProcessCGroup, ProcessCGroups};

use super::file::File;
use super::mounts::unescape;
use crate::model::text::excerpt;
use crate::source::local::reading::{Result, Unavailable};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Version {
    V1,
    V2,
}

/// A process's place in one hierarchy.
#[derive(Clone)]
pub(super) struct Cgroup {
    pub(super) version: Version,
    /// As `/proc/PID/cgroup` has it.
    pub(super) name: PathBuf,
    pub(super) dir: PathBuf,
    /// The highest ancestor that can be seen.
    mount: PathBuf,
}

impl Cgroup {
    /// Its directory, then those of its ancestors.
    pub(super) fn levels(&self) -> impl Iterator<Item = &Path> {
        self.dir.ancestors().take_while(|dir| dir.starts_with(&self.mount))
    }

    /// The lowest limit that any level sets, with the nearest level that sets it.
    pub(super) fn tightest(
        &self,
        limit_at: impl Fn(&Path) -> Result<Option<f64>>,
    ) -> Result<Option<(&Path, f64)>> {
        let mut limits = Vec::new();
        for level in self.levels() {
            limits.extend(limit_at(level)?.map(|limit| (level, limit)));
        }
        Ok(limits.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)))
    }

    /// Whether this is the top of the whole v2 hierarchy, not just of a namespace.
    pub(super) fn is_v2_root(&self) -> bool {
        self.dir == self.mount
            && self.dir.join("cgroup.controllers").exists()
            && !self.dir.join("cgroup.events").exists()
    }
}

/// A process's cgroup for each controller of interest.
#[derive(Clone)]
pub(super) struct Cgroups {
    pub(super) cpu: Result<Cgroup>,
    pub(super) cpuacct: Result<Cgroup>,
    pub(super) cpuset: Result<Cgroup>,
    pub(super) memory: Result<Cgroup>,
}

/// Keeps the last answer, as a container host's mount table has thousands of lines.
#[derive(Default)]
pub(super) struct Locator {
    /// For which process directory and content of its `cgroup` file.
    known: Option<((PathBuf, String), Cgroups)>,
}

impl Locator {
    pub(super) fn locate(&mut self, proc: &Path, process: &Path) -> Result<Cgroups> {
        let file = File::read(process.join("cgroup"))?;
        let question = (process.to_owned(), file.text.clone());
        if let Some((_, cgroups)) = self.known.as_ref().filter(|(known, _)| *known == question) {
            return Ok(cgroups.clone());
        }

        let memberships = file.parse(ProcessCGroups::from_buf_read)?.0;
        let mut mounts = Mount::list(&proc.join("self"), Path::new("/"))?;
        // A process in another container has its cgroup mounted only in its own file system.
        mounts.extend(Mount::list(process, &process.join("root")).unwrap_or_default());
        let find = |controller| find(controller, &memberships, &mounts);
        let cgroups = Cgroups {
            cpu: find("cpu"),
            cpuacct: find("cpuacct"),
            cpuset: find("cpuset"),
            memory: find("memory"),
        };
        // After a failure, look again: the mount may be on its way.
        let is_complete = [&cgroups.cpu, &cgroups.cpuacct, &cgroups.memory].map(Result::is_ok);
        self.known = (is_complete == [true; 3]).then(|| (question, cgroups.clone()));
        Ok(cgroups)
    }
}

fn find(controller: &str, memberships: &[ProcessCGroup], mounts: &[Mount]) -> Result<Cgroup> {
    // A controller that a v1 hierarchy holds is missing from v2.
    let v1 = memberships.iter().find(|it| it.controllers.iter().any(|name| name == controller));
    let membership = v1.or_else(|| memberships.iter().find(|it| it.hierarchy == 0));
    let name = &membership.ok_or_else(|| disabled(controller))?.pathname;
    let version = if v1.is_some() { Version::V1 } else { Version::V2 };

    let mut mounts = mounts.iter().filter(|mount| mount.holds(version, controller));
    mounts.find_map(|mount| mount.reach(version, Path::new(name))).ok_or_else(|| {
        Unavailable(format!(
            "the {controller} cgroup `{}` is under no mount that can be read; mount \
             /sys/fs/cgroup, or run healthgate as the process's user or in its container",
            excerpt(name)
        ))
    })
}

pub(super) fn disabled(controller: &str) -> Unavailable {
    Unavailable(format!(
        "the cgroup has no {controller} controller; enable it, or use the `host_` metrics"
    ))
}

struct Mount {
    info: MountInfo,
    /// The cgroup that is mounted.
    root: PathBuf,
    /// Where healthgate finds it.
    dir: PathBuf,
}

impl Mount {
    /// The cgroup mounts of a process whose `/` is at `top`, those that show most ancestors first.
    fn list(process: &Path, top: &Path) -> Result<Vec<Self>> {
        let table = File::read(process.join("mountinfo"))?;
        let mut mounts: Vec<_> = (table.text.lines())
            .filter(|line| line.contains(" - cgroup"))
            .filter_map(|line| MountInfo::from_line(line).ok())
            .map(|info| Self {
                root: unescape(&info.root),
                dir: top.join(unescape(info.mount_point.to_string_lossy().trim_start_matches('/'))),
                info,
            })
            .collect();
        mounts.sort_by_key(|mount| mount.root.components().count());
        Ok(mounts)
    }

    fn holds(&self, version: Version, controller: &str) -> bool {
        match version {
            Version::V1 => self.info.super_options.contains_key(controller),
            Version::V2 => self.info.fs_type == "cgroup2",
        }
    }

    /// The kernel writes both `name` and `root` as seen from the reader's cgroup namespace, with
    /// `..` for what lies outside it.
    fn reach(&self, version: Version, name: &Path) -> Option<Cgroup> {
        let below = name.strip_prefix(&self.root).ok()?;
        let dir = self.dir.join(below);
        (below.components().all(|part| matches!(part, Component::Normal(_))) && dir.is_dir())
            .then(|| Cgroup { version, name: name.to_owned(), dir, mount: self.dir.clone() })
    }
}
