//! From lines to a batch.

use std::sync::Arc;

use super::cache::Cache;
use super::error::BodyError;
use super::family::{Family, Run};
use super::identity::Identity;
use super::line::Parser;
use super::relabelling::{LabelLimits, relabel};
use super::syntax::{self, Fault, Reading};
use super::{Limits, Reader, scan};
use crate::model::naming::CREATED_SUFFIX;
use crate::model::text::excerpt;
use crate::model::{Draft, Interest, Labels, NAME_LABEL, SparseHistogram, Unit};
use crate::source::relabel::Relabel;
use crate::source::{Batch, DeclaredUnits, Flaws, MetricKind, NameSet, SamplesBuilder, SeriesList};

/// What a well-formed sample line turned out to be.
enum Found {
    Unwanted,
    /// By relabelling, where that keeps it from counting toward `sample_limit`.
    Dropped,
    Refused(Box<BodyError>),
    Wanted {
        index: usize,
        kind: MetricKind,
        reading: Reading,
    },
}

pub(super) struct Collector<'a> {
    cache: &'a mut Cache,
    list: &'a mut SeriesList,
    checked_lines: u64,
    limits: Limits,
    interest: Arc<Interest>,
    /// The labels that every series is certain to have.
    shared: Labels,
    relabelling: &'a [Relabel],
    /// Any series may turn out to be wanted, dropped or over a limit, so no name is passed over.
    reads_all_names: bool,
    relabelled: Draft,
    family: Family,
    parser: Parser,
    identity: Identity,
    samples: SamplesBuilder,
    /// By place, up to the last sample that has one.
    timestamps: Vec<Option<f64>>,
    native_buckets: usize,
    names: NameSet,
    units: DeclaredUnits,
    offered: usize,
    dropped: usize,
    offered_at_eof: Option<usize>,
    flaws: Flaws,
}

impl<'a> Collector<'a> {
    pub(super) fn new(reader: &'a mut Reader, interest: &Arc<Interest>) -> Self {
        let Reader { target_labels, honor_labels, relabelling, limits, cache, list, checked_lines } =
            reader;
        cache.begin(interest);
        let may_change = |name: &str| relabelling.iter().any(|rule| rule.may_change(name));
        Self {
            limits: *limits,
            interest: Arc::clone(interest),
            shared: target_labels.filter(|name| !*honor_labels && !may_change(name)),
            reads_all_names: may_change(NAME_LABEL)
                || (limits.samples.is_some() && !relabelling.is_empty())
                || limits.labels != LabelLimits::default(),
            relabelling,
            relabelled: Draft::default(),
            family: Family::default(),
            parser: Parser::default(),
            identity: Identity::new(target_labels, *honor_labels),
            samples: SamplesBuilder::following(list),
            timestamps: Vec::new(),
            checked_lines: *checked_lines,
            list,
            native_buckets: 0,
            names: NameSet::default(),
            units: DeclaredUnits::default(),
            offered: 0,
            dropped: 0,
            offered_at_eof: None,
            flaws: Flaws::default(),
            cache,
        }
    }

    #[inline]
    pub(super) fn read(&mut self, line: &[u8], number: u64) -> Result<(), BodyError> {
        match self.family.run_of(line) {
            Some(Run { wanted: false, .. }) if number > self.checked_lines => self.count(),
            run => self.read_closely(line, run, number),
        }
    }

    pub(super) fn offered(&self) -> usize {
        self.offered
    }

    pub(super) fn first_flaw(&self) -> Option<&str> {
        self.flaws.examples().first().map(String::as_str)
    }

    /// Whether there was a `# EOF`, and no sample since.
    pub(super) fn is_at_eof(&self) -> bool {
        self.offered_at_eof == Some(self.offered)
    }

    pub(super) fn into_batch(mut self) -> Batch {
        self.cache.commit(self.samples.len());
        let samples = std::mem::take(&mut self.samples).finish();
        *self.list = Arc::clone(samples.list());
        if self.reads_all_names {
            samples.series().for_each(|series| self.names.insert(series.name()));
        }
        Batch {
            samples,
            offered: self.offered,
            names: std::mem::take(&mut self.names),
            units: std::mem::take(&mut self.units),
            flaws: std::mem::take(&mut self.flaws),
            ..Batch::of(&self.interest, Vec::new())
        }
    }

    pub(super) fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Whether any series of the family that is declared with this name may be wanted.
    pub(super) fn wants_family(&self, name: &str) -> bool {
        let name = name.strip_suffix("_total").unwrap_or(name);
        let mut suffixes = ["", "_bucket", "_count", "_sum", "_total", CREATED_SUFFIX].iter();
        suffixes.any(|suffix| self.wants_name(&format!("{name}{suffix}")))
    }

    fn wants_name(&self, name: &str) -> bool {
        self.reads_all_names || self.interest.wants_name(name, &self.shared)
    }

    pub(super) fn declare_unit(&mut self, family: &str, word: &[u8]) {
        let unit = str::from_utf8(word).ok().and_then(Unit::parse);
        if let Some(unit) =
            unit.filter(|_| Unit::in_name(family).is_none() && self.wants_family(family))
        {
            self.units.declare(family, unit);
        }
    }

    pub(super) fn note_flaw(&mut self, describe: impl FnOnce() -> String) {
        self.flaws.note(describe);
    }

    /// How many samples have been kept.
    pub(super) fn kept(&self) -> usize {
        self.samples.len()
    }

    /// Makes the kept sample at `index`, if there is one, a native histogram.
    pub(super) fn attach(
        &mut self,
        index: usize,
        histogram: SparseHistogram,
    ) -> Result<(), BodyError> {
        if index < self.samples.len() {
            self.native_buckets += histogram.buckets().len();
            self.samples.set_histogram(index, Arc::new(histogram));
        }
        match self.limits.kept_series {
            limit if self.samples.len() + self.native_buckets > limit => {
                Err(BodyError::TooManySeries { limit })
            }
            _ => Ok(()),
        }
    }

    /// Makes up for the next line, which is no sample of the body's.
    pub(super) fn uncount(&mut self) {
        self.offered = self.offered.saturating_sub(1);
    }

    #[inline(never)]
    fn read_closely(
        &mut self,
        line: &[u8],
        run: Option<Run>,
        number: u64,
    ) -> Result<(), BodyError> {
        let line = line.trim_ascii();
        let found = match line {
            [] => return Ok(()),
            [b'#', comment @ ..] => match self.read_comment(comment) {
                Ok(()) => return Ok(()),
                Err(fault) => Err(fault),
            },
            _ if run.is_none() && self.checked_lines == 0 && self.opens_unwanted_run(line) => {
                Ok(Found::Unwanted)
            }
            _ => match run.and_then(|run| self.recall(line, run.kind)) {
                Some(found) => Ok(found),
                None => self.parse(line, run),
            },
        };
        match found {
            Ok(Found::Unwanted) => self.count(),
            Ok(Found::Dropped) => {
                self.dropped += 1;
                self.count()
            }
            Ok(Found::Refused(error)) => Err(*error),
            Ok(Found::Wanted { index, kind, reading }) => {
                self.count()?;
                self.keep(index, kind, reading, number)
            }
            Err(fault) => {
                let quote = || excerpt(&String::from_utf8_lossy(line));
                self.flaws.note(|| format!("line {number}: {fault}: `{}`", quote()));
                Ok(())
            }
        }
    }

    fn read_comment(&mut self, comment: &[u8]) -> Result<(), Fault> {
        match syntax::skip_blanks(comment) {
            [b'T', b'Y', b'P', b'E', b' ' | b'\t', rest @ ..] => self.family.declare(rest)?,
            [b'U', b'N', b'I', b'T', b' ' | b'\t', rest @ ..] => {
                // In Prometheus text this is a free comment, and so never malformed.
                if let Ok((name, word)) = syntax::metric_name(rest)
                    && let Ok(name) = str::from_utf8(&rest[name.range])
                {
                    self.declare_unit(name, syntax::skip_blanks(word));
                }
            }
            b"EOF" => self.offered_at_eof = Some(self.offered),
            _ => {}
        }
        Ok(())
    }

    /// Whether `line` begins with a bare name that no rule reads. Its run is then opened.
    fn opens_unwanted_run(&mut self, line: &[u8]) -> bool {
        let (opening, rest) = line.split_at(scan::name_length(line));
        // Only a full parse shows that a body has any sample at all.
        let (Ok(name), [b'{' | b' ', ..], 1..) = (str::from_utf8(opening), rest, self.offered)
        else {
            return false;
        };
        let is_unwanted =
            name.starts_with(|it: char| !it.is_ascii_digit()) && !self.wants_name(name);
        if is_unwanted {
            let kind = self.family.kind_of(name).unwrap_or_default();
            self.family.open_run(opening, name, Run { kind, wanted: false });
        }
        is_unwanted
    }

    /// Reads a line of a known series without decoding its labels.
    #[inline]
    fn recall(&mut self, line: &[u8], kind: MetricKind) -> Option<Found> {
        if let Some((index, rest)) = self.cache.predict(line, kind) {
            return Some(Found::Wanted { index, kind, reading: syntax::reading(rest).ok()? });
        }
        if !self.cache.knows_spellings() {
            return None;
        }
        // A guess, which an exemplar spoils. A wrong one matches nothing.
        let (spelling, rest) = line.split_at(memchr::memrchr(b'}', line)? + 1);
        if let Some(index) = self.cache.look_up(spelling, kind) {
            return Some(Found::Wanted { index, kind, reading: syntax::reading(rest).ok()? });
        }
        (self.cache.recall_unwanted(spelling, kind) && syntax::reading(rest).is_ok())
            .then_some(Found::Unwanted)
    }

    fn parse(&mut self, line: &[u8], run: Option<Run>) -> Result<Found, Fault> {
        let line = self.parser.parse(line)?;
        let (name, spelling, reading) = (line.name(), line.spelling.as_bytes(), line.reading);
        let Run { kind, wanted } = run.unwrap_or_else(|| Run {
            kind: self.family.kind_of(name).unwrap_or_default(),
            wanted: self.reads_all_names || self.interest.wants_name(name, &self.shared),
        });
        self.identity.load(&line);
        self.identity.normalise(kind)?;
        if run.is_none() {
            self.family.open_run(line.opening(), name, Run { kind, wanted });
            if wanted {
                self.names.insert(name);
            }
        }
        if !wanted || self.cache.recall_unwanted(spelling, kind) {
            return Ok(Found::Unwanted);
        }

        let mut draft = self.identity.complete();
        if !self.relabelling.is_empty() {
            match relabel(&draft.to_labels(), self.relabelling, self.limits.line_bytes) {
                Ok(Some(labels)) => self.relabelled.fill(labels.iter()),
                // The cache could not tell it from a series that counts.
                Ok(None) if self.limits.samples.is_some() => return Ok(Found::Dropped),
                Ok(None) => {
                    self.cache.add_unwanted(spelling, kind);
                    return Ok(Found::Unwanted);
                }
                Err(error) => return Ok(Found::Refused(error.into())),
            }
            draft = &self.relabelled;
        }
        if let Some(index) = self.cache.find(draft, spelling, kind) {
            return Ok(Found::Wanted { index, kind, reading });
        }
        let labels = draft.to_labels();
        if self.reads_all_names
            && let Err(error) = self.limits.labels.check(&labels)
        {
            return Ok(Found::Refused(error.into()));
        }
        if !self.interest.wants(&labels) {
            self.cache.add_unwanted(spelling, kind);
            return Ok(Found::Unwanted);
        }
        Ok(Found::Wanted { index: self.cache.add(labels, spelling, kind), kind, reading })
    }

    #[inline]
    pub(super) fn count(&mut self) -> Result<(), BodyError> {
        self.offered += 1;
        match self.limits.samples {
            Some(limit) if self.offered.saturating_sub(self.dropped) > limit => {
                Err(BodyError::TooManySamples { limit })
            }
            _ => Ok(()),
        }
    }

    #[inline]
    fn keep(
        &mut self,
        index: usize,
        kind: MetricKind,
        Reading { value, timestamp }: Reading,
        number: u64,
    ) -> Result<(), BodyError> {
        let Some((series, entry, is_repeat)) = self.cache.visit(index) else { return Ok(()) };
        if !is_repeat {
            if self.samples.len() + self.native_buckets >= self.limits.kept_series {
                return Err(BodyError::TooManySeries { limit: self.limits.kept_series });
            }
            entry.place = self.samples.push(series, kind, value);
            if timestamp.is_some() {
                self.timestamps.resize(entry.place, None);
                self.timestamps.push(timestamp);
            }
        } else if let (Some(Some(newest)), Some(time)) =
            (self.timestamps.get_mut(entry.place), timestamp)
        {
            if time >= *newest {
                *newest = time;
                self.samples.set_value(entry.place, value);
            }
        } else {
            self.flaws.note(|| {
                let series = excerpt(&series.to_string());
                format!("line {number}: a duplicate series, whose first value counts: `{series}`")
            });
        }
        Ok(())
    }
}

impl Drop for Collector<'_> {
    fn drop(&mut self) {
        self.cache.end();
    }
}
