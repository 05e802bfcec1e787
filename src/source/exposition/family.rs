//! The family that the body is in: its declared type, and which of its names are wanted.

use std::ops::Range;

use super::syntax::{self, Fault};
use crate::source::MetricKind;

/// Each word that `# TYPE` takes, with the endings that it adds to the names of samples.
const TYPES: [(&str, MetricKind, &[&str]); 9] = [
    ("counter", MetricKind::Counter, &["_total", "_created"]),
    ("gauge", MetricKind::Gauge, &[]),
    ("histogram", MetricKind::Histogram, &["_bucket", "_sum", "_count", "_created"]),
    ("summary", MetricKind::Summary, &["_sum", "_count", "_created"]),
    ("untyped", MetricKind::Untyped, &[]),
    ("unknown", MetricKind::Untyped, &[]),
    // Its buckets go down as well as up, so they must not be read as a histogram's.
    ("gaugehistogram", MetricKind::Gauge, &["_bucket", "_gsum", "_gcount"]),
    ("info", MetricKind::Gauge, &["_info"]),
    ("stateset", MetricKind::Gauge, &[]),
];

/// More than any family has names.
const MAX_RUNS: usize = 8;

/// What holds for every line of one name.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub(super) kind: MetricKind,
    pub(super) wanted: bool,
}

#[derive(Default)]
pub(super) struct Family {
    name: String,
    kind: MetricKind,
    endings: &'static [&'static str],
    /// A histogram's `_bucket`, `_sum` and `_count` take turns, so their runs stay open together.
    runs: Vec<(Range<usize>, Run)>,
    runs_are_members: bool,
    /// How each run's lines start, up to the end of the name.
    openings: Vec<u8>,
}

impl Family {
    /// Takes in what follows `# TYPE`.
    pub(super) fn declare(&mut self, text: &[u8]) -> Result<(), Fault> {
        self.close_runs();
        self.name.clear();
        let (name, word) = syntax::metric_name(text).map_err(|_| Fault::Type)?;
        let name = str::from_utf8(&text[name.range]).map_err(|_| Fault::NotUtf8)?;
        let word = syntax::skip_blanks(word);
        let known = TYPES.iter().find(|(known, ..)| word.eq_ignore_ascii_case(known.as_bytes()));
        (_, self.kind, self.endings) = *known.ok_or(Fault::Type)?;
        syntax::unescape(name, &mut self.name);
        Ok(())
    }

    /// `None` for a name that is not of this family.
    pub(super) fn kind_of(&self, name: &str) -> Option<MetricKind> {
        let ending = name.strip_prefix(&self.name).filter(|_| !self.name.is_empty())?;
        (ending.is_empty() || self.endings.contains(&ending)).then_some(self.kind)
    }

    /// The open run that `line` continues.
    #[inline]
    pub(super) fn run_of(&self, line: &[u8]) -> Option<Run> {
        self.runs.iter().find_map(|(opening, run)| {
            let name_ends = match line.get(opening.len())? {
                b'{' | b' ' | b'\t' => line[0] != b'{',
                b',' | b'}' => line[0] == b'{',
                _ => false,
            };
            (name_ends && line.starts_with(&self.openings[opening.clone()])).then_some(*run)
        })
    }

    /// Opens the run of lines that start with `opening`, which spells `name`.
    pub(super) fn open_run(&mut self, opening: &[u8], name: &str, run: Run) {
        let is_member = self.kind_of(name).is_some();
        if !(is_member && self.runs_are_members) || self.runs.len() == MAX_RUNS {
            self.close_runs();
        }
        self.runs_are_members = is_member;
        let start = self.openings.len();
        self.openings.extend_from_slice(opening);
        self.runs.push((start..self.openings.len(), run));
    }

    fn close_runs(&mut self) {
        self.runs.clear();
        self.openings.clear();
    }
}
