//! What `benches/` measures. Not part of the API: it may change in any release.

use std::sync::Arc;
use std::time::Duration;

use crate::model::{Interest, Labels, Matcher, NameMatch, Selector, Want};
use crate::source::Batch;
use crate::source::exposition::{Limits, Reader};

/// The exposition reader of one target, with the labels that a scrape job gives it.
pub struct Parser {
    reader: Reader,
    interest: Arc<Interest>,
}

/// The samples of one body.
pub struct Parsed(Batch);

impl Parser {
    /// Keeps every series.
    pub fn keeping_all() -> Self {
        Self::new([Selector { name: NameMatch::Any, matchers: Vec::new() }])
    }

    /// Keeps the series of these names.
    pub fn keeping_names(names: &[String]) -> Self {
        Self::new(names.iter().map(|name| Selector::named(name)))
    }

    /// Keeps the series of any name that have this label.
    pub fn keeping_label(name: &str, value: &str) -> Self {
        Self::new([Selector { name: NameMatch::Any, matchers: vec![Matcher::equals(name, value)] }])
    }

    fn new(selectors: impl IntoIterator<Item = Selector>) -> Self {
        let wants = selectors.into_iter().map(|selector| Want { selector, span: Duration::ZERO });
        let target = Labels::new([("job", "api"), ("instance", "127.0.0.1:8080")]);
        Self {
            reader: Reader::new(target, false, Limits::default()),
            interest: Arc::new(wants.collect()),
        }
    }

    /// Reads one body, in chunks of the size that a socket delivers.
    ///
    /// # Errors
    ///
    /// If the body is refused.
    pub fn parse(&mut self, body: &[u8]) -> Result<Parsed, Box<dyn std::error::Error>> {
        let mut reading = self.reader.begin(&self.interest, None);
        body.chunks(64 << 10).try_for_each(|chunk| reading.feed(chunk))?;
        Ok(Parsed(reading.finish()?))
    }
}

impl Parsed {
    /// The numbers of samples offered, samples kept and flaws.
    pub fn counts(&self) -> (usize, usize, usize) {
        (self.0.offered, self.0.samples.len(), self.0.flaws.count())
    }
}
