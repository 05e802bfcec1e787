//! Collecting everything that is wrong with the files, each with its place and its fix.

use std::fmt;

use super::quote::{Quote, names_secret, quote};
use crate::model::Complaint;
use crate::model::text::shorten;

/// Beyond this many, a file is not what the user thinks it is.
const MAX_PROBLEMS: usize = 100;
const MAX_MESSAGE_CHARS: usize = 600;

/// A stretch of one of the files that [`Problems`] knows. The default is no place at all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Span {
    /// Counted from 1.
    pub(super) file: usize,
    pub(super) start: usize,
    pub(super) end: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Severity {
    /// The files are refused.
    Error,
    /// The files are used, but probably do not say what was meant.
    Warning,
    /// The files say what was meant, but that has a risk which is easy to miss.
    Note,
}

/// One thing that is wrong.
#[derive(Debug, Clone)]
pub(crate) struct Problem {
    pub(crate) severity: Severity,
    pub(crate) why: String,
    pub(crate) fix: String,
    pub(crate) place: Option<Place>,
}

/// Where a problem stands.
#[derive(Debug, Clone)]
pub(crate) struct Place {
    pub(crate) file: String,
    pub(crate) line: usize,
    pub(crate) column: usize,
    /// The line and the part of it that is meant, unless it is long or may hold a secret.
    pub(crate) quote: Option<Quote>,
}

/// `file:line:column: why; fix`
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Place { file, line, column, .. }) = &self.place {
            write!(f, "{file}:{line}:{column}: ")?;
        }
        write!(f, "{}; {}", self.why, self.fix)
    }
}

/// The problems found so far, and the texts that their spans point into.
#[derive(Debug, Default)]
pub(crate) struct Problems {
    files: Vec<(String, String)>,
    found: Vec<(Span, Problem)>,
    errors: usize,
    /// What is being validated, to name it where it has no place in a file.
    pub(super) subject: Option<String>,
}

impl Problems {
    /// Returns the span of the file's beginning.
    pub(super) fn add_file(&mut self, name: &str, text: &str) -> Span {
        self.files.push((shorten(name, MAX_MESSAGE_CHARS), text.to_owned()));
        Span { file: self.files.len(), start: 0, end: 0 }
    }

    pub(crate) fn error(&mut self, span: Span, why: impl AsRef<str>, fix: impl AsRef<str>) {
        self.errors += 1;
        if self.errors <= MAX_PROBLEMS {
            self.add(Severity::Error, span, why.as_ref(), fix.as_ref());
        } else if self.errors == MAX_PROBLEMS + 1 {
            self.add(Severity::Error, Span::default(), "there are more errors", "fix these first");
        }
    }

    pub(crate) fn warn(&mut self, span: Span, why: impl AsRef<str>, fix: impl AsRef<str>) {
        if self.found.len() < MAX_PROBLEMS {
            self.add(Severity::Warning, span, why.as_ref(), fix.as_ref());
        }
    }

    pub(crate) fn note(&mut self, span: Span, why: impl AsRef<str>, fix: impl AsRef<str>) {
        if self.found.len() < MAX_PROBLEMS {
            self.add(Severity::Note, span, why.as_ref(), fix.as_ref());
        }
    }

    /// Quotes no line of `file`. In one that does not parse, any line may hold a secret.
    pub(super) fn withhold_quotes(&mut self, file: Span) {
        let in_file = self.found.iter_mut().filter(|(span, _)| span.file == file.file);
        in_file.flat_map(|(_, problem)| &mut problem.place).for_each(|place| place.quote = None);
    }

    /// The value, or `None` after noting the complaint.
    pub(super) fn accept<T>(&mut self, span: Span, result: Result<T, Complaint>) -> Option<T> {
        result.map_err(|Complaint { why, fix }| self.error(span, why, fix)).ok()
    }

    pub(crate) fn error_count(&self) -> usize {
        self.errors
    }

    pub(super) fn is_full(&self) -> bool {
        self.errors > MAX_PROBLEMS
    }

    /// In the order of files and lines.
    pub(crate) fn sorted(&self) -> Vec<Problem> {
        let mut found: Vec<_> = self.found.iter().collect();
        found.sort_by_key(|(span, _)| (span.file.wrapping_sub(1), span.start));
        let mut problems: Vec<_> = found.into_iter().map(|(_, problem)| problem.clone()).collect();
        // What one problem leaves out of a line, another must not show.
        let line_of =
            |it: &Problem| it.place.as_ref().map(|place| (place.file.clone(), place.line));
        for same_line in problems.chunk_by_mut(|a, b| line_of(a) == line_of(b)) {
            let length = |place: &Place| place.quote.as_ref().map(|(text, _)| text.len());
            let shortest = same_line.iter().flat_map(|it| &it.place).map(length).min().flatten();
            let longer = same_line
                .iter_mut()
                .flat_map(|it| &mut it.place)
                .filter(|it| length(it) > shortest);
            longer.for_each(|place| place.quote = None);
        }
        problems
    }

    /// Those of one severity, each on one line.
    pub(crate) fn lines(&self, severity: Severity) -> Vec<String> {
        self.sorted()
            .iter()
            .filter(|problem| problem.severity == severity)
            .map(Problem::to_string)
            .collect()
    }

    /// Refuses what only a build with the `client` feature can do.
    pub(super) fn needs_client(&mut self, span: Span, what: &str) {
        if cfg!(not(feature = "client")) {
            self.lacks_feature(span, what, "client");
        }
    }

    pub(super) fn lacks_feature(&mut self, span: Span, what: &str, feature: &str) {
        self.error(
            span,
            format!("{what} needs healthgate's `{feature}` feature"),
            "enable it in Cargo.toml",
        );
    }

    /// `file:line`, for pointing from one place to another.
    pub(super) fn refer_to(&self, span: Span) -> String {
        // Finding a line takes a pass over the file, which is wasted on an error that is not kept.
        let place = if self.is_full() { None } else { self.place(span) };
        place.map_or_else(|| "another place".to_owned(), |it| format!("{}:{}", it.file, it.line))
    }

    fn add(&mut self, severity: Severity, span: Span, why: &str, fix: &str) {
        let mut place = self.place(span);
        // After "did you mean `password`?", the line holds one under a key that we do not know.
        if let Some(place) = place.as_mut().filter(|_| names_secret(fix)) {
            place.quote = None;
        }
        let why = match self.subject.as_ref().filter(|_| place.is_none()) {
            Some(subject) => format!("`{subject}`: {why}"),
            None => why.to_owned(),
        };
        let (why, fix) = (shorten(&why, MAX_MESSAGE_CHARS), shorten(fix, MAX_MESSAGE_CHARS));
        self.found.push((span, Problem { severity, why, fix, place }));
    }

    fn place(&self, span: Span) -> Option<Place> {
        let (file, text) = self.files.get(span.file.checked_sub(1)?)?;
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |index| index + 1);
        let line = text[line_start..].lines().next().unwrap_or_default();
        let marked = start - line_start..line.floor_char_boundary(span.end.max(start) - line_start);
        Some(Place {
            file: file.clone(),
            line: text[..start].matches('\n').count() + 1,
            column: text[line_start..start].chars().count() + 1,
            quote: quote(&text[..line_start], line, marked),
        })
    }
}
