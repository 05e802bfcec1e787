//! What to load: files, command-line flags, and settings made in code.

use std::path::PathBuf;
use std::sync::Arc;

use super::values::{Listen, Period};
use super::{CheckSpec, Located, RuleSpec};

/// What to load.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    pub(crate) config: Option<MainSource>,
    /// Paths, patterns or packs, relative to the working directory.
    pub(crate) rule_files: Vec<String>,
    pub(crate) targets: Vec<String>,
    pub(crate) targets_may_be_files: bool,
    /// Overrides the file's `listen`.
    pub(crate) listen: Option<Listen>,
    /// Present when healthgate is embedded.
    pub(crate) code: Option<Arc<FromCode>>,
}

impl Request {
    /// A request for this configuration text alone.
    pub(crate) fn from_text(text: String) -> Self {
        Self { config: Some(MainSource::Text(text)), ..Self::default() }
    }
}

/// Where the configuration is.
#[derive(Debug, Clone)]
pub(crate) enum MainSource {
    File(PathBuf),
    Text(String),
}

/// What an embedding service has set up in code.
#[derive(Debug, Default)]
pub(crate) struct FromCode {
    pub(crate) rules: Vec<Located<RuleSpec>>,
    pub(crate) checks: Vec<Located<CheckSpec>>,
    /// Overrides the file's.
    pub(crate) evaluation_interval: Option<Period>,
    pub(crate) readers: usize,
}
