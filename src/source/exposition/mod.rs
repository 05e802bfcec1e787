//! A streaming reader of Prometheus text, OpenMetrics and Prometheus's protobuf format.
//!
//! One grammar covers both text dialects. Bytes become UTF-8 in [`decode`], lines in [`lines`] or
//! [`protobuf`], and samples in [`collector`], which does as little for each line as it can:
//!
//! | The line | Costs |
//! |---|---|
//! | continues a run of a name that no rule reads | a comparison of the name ([`family`]) |
//! | is the series that came next in the last body | a hash and its value ([`cache`]) |
//! | is a known series in a shuffled body | a hash, a look-up and its value ([`order`]) |
//! | is a series known to be unwanted | a hash, a look-up and its value ([`cache`]) |
//! | anything else | a full parse ([`mod@line`], [`identity`]); a new series allocates |

mod bound;
mod cache;
mod collector;
mod decode;
mod error;
mod family;
mod identity;
mod line;
mod lines;
mod order;
#[cfg(test)]
mod properties;
mod protobuf;
mod relabelling;
mod scan;
mod sniff;
mod syntax;
#[cfg(test)]
mod tests;
mod uncached;

use std::sync::Arc;

use cache::Cache;
use collector::Collector;
use decode::{Decoder, Format};
pub(crate) use error::BodyError;
use lines::Lines;
#[cfg(test)]
pub(crate) use protobuf::native_body;
use protobuf::{FamilyReader, Frames};
pub(crate) use relabelling::LabelLimits;
pub(crate) use uncached::visit_samples;

use super::relabel::Relabel;
use super::{Batch, SeriesList};
use crate::model::{DEFAULT_MAX_SERIES, Interest, Labels};

/// So many lines are checked even where no rule reads them. That is all of most bodies.
const CHECKED_LINES: u64 = 500;

/// The most that one body may hold.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Limits {
    pub(crate) body_bytes: u64,
    pub(crate) line_bytes: usize,
    /// Sample lines, wanted or not, that relabelling keeps.
    pub(crate) samples: Option<usize>,
    pub(crate) kept_series: usize,
    pub(crate) labels: LabelLimits,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 256 << 20,
            line_bytes: 1 << 20,
            samples: None,
            kept_series: DEFAULT_MAX_SERIES,
            labels: LabelLimits::default(),
        }
    }
}

/// Reads the bodies of one target, and remembers its series from one to the next.
#[derive(Debug)]
pub(crate) struct Reader {
    target_labels: Labels,
    honor_labels: bool,
    relabelling: Arc<[Relabel]>,
    limits: Limits,
    cache: Cache,
    /// The series of the last complete body.
    list: SeriesList,
    /// Up to this line, a malformed one is noticed even if no rule reads it.
    checked_lines: u64,
}

impl Reader {
    /// Every sample gets `target_labels`. A label of its own with such a name wins if
    /// `honor_labels`, and otherwise becomes `exported_NAME`.
    pub(crate) fn new(target_labels: Labels, honor_labels: bool, limits: Limits) -> Self {
        let target_labels = target_labels.without_name();
        Self {
            target_labels,
            honor_labels,
            relabelling: Arc::default(),
            limits,
            cache: Cache::default(),
            list: SeriesList::default(),
            checked_lines: CHECKED_LINES,
        }
    }

    /// Applies `rules` to each series, once it has the target's labels.
    pub(crate) fn relabelling(self, rules: Arc<[Relabel]>) -> Self {
        Self { relabelling: rules, ..self }
    }

    /// Whether the next bodies have lines checked that no rule reads, as they do at first.
    #[cfg(feature = "client")]
    pub(crate) fn check_unread_lines(&mut self, checks: bool) {
        self.checked_lines = if checks { CHECKED_LINES } else { 0 };
    }

    /// Starts a body. Its content decides how it is read; `content_type` tells whether it must
    /// end in `# EOF`, and that binary data is protobuf.
    pub(crate) fn begin(
        &mut self,
        interest: &Arc<Interest>,
        content_type: Option<&str>,
    ) -> Body<'_> {
        let media_type = content_type.and_then(|it| it.split(';').next()).unwrap_or_default();
        let is_called = |name: &str| media_type.trim().eq_ignore_ascii_case(name);
        Body {
            needs_eof: is_called("application/openmetrics-text"),
            limit: self.limits.body_bytes,
            received: 0,
            failure: None,
            decoder: Decoder::new(is_called("application/vnd.google.protobuf")),
            stages: Stages {
                lines: Lines::new(self.limits.line_bytes),
                frames: Frames::new(self.limits.line_bytes),
                family: FamilyReader::default(),
                collector: Collector::new(self, interest),
            },
        }
    }
}

/// A body that is being read. Dropping it half way does the next one no harm.
pub(crate) struct Body<'a> {
    needs_eof: bool,
    limit: u64,
    received: u64,
    failure: Option<BodyError>,
    decoder: Decoder,
    stages: Stages<'a>,
}

/// What comes after the decoder: `lines` for text, or `frames` and `family` for protobuf.
struct Stages<'a> {
    lines: Lines,
    frames: Frames,
    family: FamilyReader,
    collector: Collector<'a>,
}

impl Stages<'_> {
    fn feed(&mut self, format: Format, bytes: &[u8]) -> Result<(), BodyError> {
        match format {
            Format::Text => {
                self.lines.feed(bytes, |line, number| self.collector.read(line, number))
            }
            Format::Protobuf => self.frames.feed(bytes, &mut self.family.sink(&mut self.collector)),
        }
    }

    fn finish(&mut self) -> Result<(), BodyError> {
        self.lines.finish(|line, number| self.collector.read(line, number))?;
        self.frames.finish()
    }
}

impl Body<'_> {
    /// Reads the next bytes, which may end anywhere. After an error, every call repeats it.
    pub(crate) fn feed(&mut self, chunk: &[u8]) -> Result<(), BodyError> {
        if self.failure.is_none() {
            self.failure = self.read(chunk).err().map(|error| self.root_cause(error));
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Ends the body, which the caller knows to have arrived in full.
    pub(crate) fn finish(mut self) -> Result<Batch, BodyError> {
        if let Some(failure) = self.failure {
            return Err(failure);
        }
        self.read_end().map_err(|error| self.root_cause(error))?;
        Ok(self.stages.collector.into_batch())
    }

    fn read(&mut self, chunk: &[u8]) -> Result<(), BodyError> {
        // Reading right up to the limit gives the same error however the body is split.
        let room = usize::try_from(self.limit - self.received).unwrap_or(usize::MAX);
        let allowed = &chunk[..chunk.len().min(room)];
        self.received += allowed.len() as u64;
        self.decoder.feed(allowed, &mut |format, bytes| self.stages.feed(format, bytes))?;
        if allowed.len() < chunk.len() {
            return Err(BodyError::TooLarge { limit: self.limit });
        }
        Ok(())
    }

    fn read_end(&mut self) -> Result<(), BodyError> {
        self.decoder.finish(&mut |format, bytes| self.stages.feed(format, bytes))?;
        self.stages.finish()?;
        let collector = &self.stages.collector;
        if let (0, Some(first)) = (collector.offered(), collector.first_flaw()) {
            return Err(BodyError::NoSamples { first_flaw: first.to_owned() });
        }
        if self.needs_eof && !collector.is_at_eof() {
            return Err(BodyError::NoEof);
        }
        Ok(())
    }

    /// A page of JSON is better called that than a line that is too long.
    fn root_cause(&self, error: BodyError) -> BodyError {
        match self.decoder.suspicion() {
            Some(content) if self.stages.collector.offered() == 0 => BodyError::NotMetrics(content),
            _ => error,
        }
    }
}
