//! Small versioned files in `state_dir`, which survive a crash at any point.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::model::{Status, format_timestamp};

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 16 << 20;

/// The directory, locked for as long as a clone lives. All its methods block.
#[derive(Debug, Clone)]
pub(super) struct StateDir {
    path: PathBuf,
    directory: Arc<File>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

impl StateDir {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let open = || {
            fs::create_dir_all(path)?;
            let directory = File::open(path)?;
            match directory.try_lock() {
                Err(fs::TryLockError::WouldBlock) => {
                    Err(io::Error::other("another healthgate uses it; give each its own"))
                }
                // Not every file system has locks.
                Ok(()) | Err(fs::TryLockError::Error(_)) => {
                    Ok(Self { path: path.to_owned(), directory: Arc::new(directory) })
                }
            }
        };
        open().map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("cannot use `state_dir` {}: {error}", path.display()),
            )
        })
    }

    /// `None` if there is no such file. The error says which file is damaged, and how.
    pub(super) fn read<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, String> {
        let path = self.path.join(name);
        let damaged = |why: String| {
            format!("{} is damaged: {}", path.display(), crate::model::text::excerpt(&why))
        };
        let mut bytes = Vec::new();
        match File::open(&path).and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(damaged(error.to_string())),
            Ok(_) => {}
        }
        let parse_error = |error: serde_json::Error| damaged(error.to_string());
        match serde_json::from_slice::<Versioned<serde_json::Value>>(&bytes).map_err(parse_error)? {
            Versioned { version: VERSION, content } => {
                serde_json::from_value(content).map(Some).map_err(parse_error)
            }
            Versioned { version, .. } => {
                Err(damaged(format!("its version is {version}, and this release reads {VERSION}")))
            }
        }
    }

    /// Returns once `content` is on disk. A damaged file is first copied aside, to be looked into.
    pub(super) fn write<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        content: T,
    ) -> Result<(), String> {
        let (path, draft) = (self.path.join(name), self.path.join(format!("{name}.new")));
        let write = || {
            if self.read::<T>(name).is_err() {
                let stamp = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
                let aside = self.path.join(format!("{name}.damaged-{stamp}"));
                // A link needs no permission to read, and a copy no support for links.
                fs::hard_link(&path, &aside).or_else(|_| fs::copy(&path, &aside).map(drop))?;
            }
            let mut file = File::create(&draft)?;
            file.write_all(&serde_json::to_vec_pretty(&Versioned { version: VERSION, content })?)?;
            file.sync_all()?;
            fs::rename(&draft, &path)?;
            self.directory.sync_all()
        };
        write().map_err(|error| format!("cannot write {}: {error}", path.display()))
    }

    /// As [`Self::read`], from async code.
    pub(super) async fn load<T: DeserializeOwned + Send + 'static>(
        &self,
        name: &'static str,
    ) -> Result<Option<T>, String> {
        let directory = self.clone();
        let read = tokio::task::spawn_blocking(move || directory.read(name)).await;
        read.unwrap_or_else(|error| Err(error.to_string()))
    }

    /// As [`Self::write`], from async code.
    pub(super) async fn store<T>(&self, name: &'static str, content: T) -> Result<(), String>
    where
        T: Serialize + DeserializeOwned + Send + 'static,
    {
        let directory = self.clone();
        let written = tokio::task::spawn_blocking(move || directory.write(name, content)).await;
        written.unwrap_or_else(|error| Err(error.to_string()))
    }
}

/// Reads a status, which must be one of `allowed`.
pub(super) fn status_among<'de, D: Deserializer<'de>>(
    allowed: &[Status],
    deserializer: D,
) -> Result<Status, D::Error> {
    let status =
        Status::parse(&String::deserialize(deserializer)?).filter(|it| allowed.contains(it));
    status.ok_or_else(|| serde::de::Error::custom("it has a status that cannot stand there"))
}

/// A time since the Unix epoch, stored as RFC 3339.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct WallTime(pub(super) Duration);

impl Serialize for WallTime {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&format_timestamp(self.0))
    }
}

impl<'de> Deserialize<'de> for WallTime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let time = humantime::parse_rfc3339(&String::deserialize(deserializer)?)
            .map_err(serde::de::Error::custom)?;
        Ok(Self(time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()))
    }
}
