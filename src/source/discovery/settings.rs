//! Where to look for targets. Plain data, so that it can be compared on reload.

use std::fmt;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::{Group, Template};
use crate::model::Complaint;
use crate::model::text::shorten;
use crate::source::net::{ClientSettings, Endpoint};

/// How often files are checked for a change, which does not read them.
const FILE_POLL: Duration = Duration::from_secs(1);

/// One entry of a job's `*_sd_configs`.
#[derive(Debug, PartialEq)]
pub(crate) struct Discovery {
    pub(crate) mechanism: Mechanism,
    /// How often the list is read, whether or not it seems to have changed.
    pub(crate) interval: Duration,
    pub(crate) template: Arc<Template>,
}

impl Discovery {
    /// How long to wait between refreshes.
    pub(crate) fn refresh_interval(&self) -> Duration {
        match self.mechanism {
            Mechanism::Files(_) => self.interval.min(FILE_POLL),
            _ => self.interval,
        }
    }
}

/// Its kind and where it looks, without credentials.
impl fmt::Display for Discovery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, places) = match &self.mechanism {
            Mechanism::Files(it) => {
                ("file_sd", it.patterns.iter().map(ToString::to_string).collect())
            }
            Mechanism::Http(it) => ("http_sd", vec![it.url.to_string()]),
            Mechanism::Dns(it) => ("dns_sd", it.names.clone()),
            Mechanism::Eureka(it) => ("eureka_sd", vec![it.url.to_string()]),
        };
        write!(f, "{kind} {}", shorten(&places.join(", "), 300))
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Mechanism {
    Files(Files),
    Http(Remote),
    Dns(Dns),
    Eureka(Remote),
}

/// A list that is fetched with GET.
#[derive(Debug, PartialEq)]
pub(crate) struct Remote {
    pub(crate) url: Endpoint,
    pub(crate) client: ClientSettings,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Files {
    pub(crate) patterns: Vec<FilePattern>,
    pub(crate) parser: FileParser,
}

/// Reads a file's content. The configuration hands it in, since YAML is its business.
#[derive(Debug)]
pub(crate) struct FileParser(pub(crate) fn(&Path, &[u8]) -> Parsed);

pub(super) type Parsed = Result<Vec<Group>, Complaint>;

/// There is only one, and the addresses of functions cannot be compared.
impl PartialEq for FileParser {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A path, or a glob.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct FilePattern {
    shown: PathBuf,
    glob: String,
}

impl FilePattern {
    /// `pattern` is relative to `base`, in which no character is special.
    pub(crate) fn new(base: &Path, pattern: &str) -> Result<Self, Complaint> {
        let escaped = glob::Pattern::escape(&base.to_string_lossy());
        let glob = Path::new(&escaped).join(pattern).to_string_lossy().into_owned();
        match glob::Pattern::new(&glob) {
            Ok(_) => Ok(Self { shown: base.join(pattern), glob }),
            Err(error) => Err(Complaint::new(
                format!("the pattern is not valid: {}", error.msg),
                "write it like dir/*.yaml",
            )),
        }
    }

    /// Blocks. Wildcards skip hidden files, where editors and generators keep unfinished work.
    pub(crate) fn matches(&self) -> impl Iterator<Item = PathBuf> {
        // The library's own option for this panics on a name that is not UTF-8.
        let is_hidden = |path: &Path| {
            path.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b"."))
        };
        let wants_hidden = is_hidden(&self.shown);
        let paths = glob::glob(&self.glob).into_iter().flatten().flatten();
        paths.filter(move |path| wants_hidden || !is_hidden(path))
    }
}

impl fmt::Display for FilePattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shown.display().fmt(f)
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct Dns {
    pub(crate) names: Vec<String>,
    pub(crate) record: Record,
    /// For records that hold none.
    pub(crate) port: u16,
    /// If there are none, the system's.
    pub(crate) servers: Vec<SocketAddr>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum Record {
    #[default]
    Srv,
    A,
    Aaaa,
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Srv => "SRV",
            Self::A => "A",
            Self::Aaaa => "AAAA",
        })
    }
}
