//! What `benches/` measures. Not part of the API: it may change in any release.

use std::sync::Arc;
use std::time::Duration;

use crate::model::{Interest, Labels, Matcher, NameMatch, Selector, Timestamp, Want};
use crate::source::Batch;
use crate::source::exposition::{self, Limits, Reader};
use crate::source::inprocess::{Recorder, RecorderOptions, Registry, quantile_of};
use crate::store::{SourceId, SourceInfo, Store};

/// As much as a socket delivers at once.
const CHUNK_BYTES: usize = 64 << 10;

/// Parses every line as a reader does one that it has not seen, and keeps nothing. Passes on the
/// labels of each sample and then its value, and returns the number of malformed lines.
///
/// # Errors
///
/// If the body is refused.
pub fn visit_samples(
    body: &[u8],
    visit_label: impl FnMut(&str, &str),
    visit_value: impl FnMut(f64),
) -> Result<usize, Box<dyn std::error::Error>> {
    Ok(exposition::visit_samples(body.chunks(CHUNK_BYTES), visit_label, visit_value)?)
}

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
        let wants = selectors.into_iter().map(Want::latest);
        let target = Labels::new([("job", "api"), ("instance", "127.0.0.1:8080")]);
        Self {
            reader: Reader::new(target, false, Limits::default()),
            interest: Arc::new(wants.collect()),
        }
    }

    /// Reads one body.
    ///
    /// # Errors
    ///
    /// If the body is refused.
    pub fn parse(&mut self, body: &[u8]) -> Result<Parsed, Box<dyn std::error::Error>> {
        let mut reading = self.reader.begin(&self.interest, None);
        body.chunks(CHUNK_BYTES).try_for_each(|chunk| reading.feed(chunk))?;
        Ok(Parsed(reading.finish()?))
    }
}

impl Parsed {
    /// The numbers of samples offered, samples kept and flaws.
    pub fn counts(&self) -> (usize, usize, usize) {
        (self.0.offered, self.0.samples.len(), self.0.flaws.count())
    }
}

/// A recorder and the store behind it, with one histogram that a rule reads.
pub struct Recording {
    registry: Registry,
    selector: Selector,
    window: Duration,
    store: Store,
    source: SourceId,
    now: Timestamp,
}

impl Recording {
    const INTERVAL: Duration = Duration::from_secs(1);

    /// Keeps `window` of the histogram `name`.
    pub fn new(name: &str, window: Duration) -> Self {
        let selector = Selector::named(name);
        let interest = Interest::from_iter([Want::over(selector.clone(), window)]);
        let mut store = Store::new(Arc::new(interest), usize::MAX);
        let source = store.add_source(SourceInfo {
            shared: Labels::default(),
            catalogue: None,
            is_replaced: false,
            interval: Self::INTERVAL,
            fresh_for: Self::INTERVAL,
        });
        let registry = Registry::new(RecorderOptions::default());
        Self { registry, selector, window, store, source, now: Timestamp::ORIGIN }
    }

    /// What the service records into.
    pub fn recorder(&self) -> Recorder {
        self.registry.recorder()
    }

    /// Does one second's deferred work, and gives the window's p99.
    ///
    /// # Errors
    ///
    /// If the store refuses the reading.
    pub fn evaluate(&mut self) -> Result<f64, Box<dyn std::error::Error>> {
        self.now = self.now + Self::INTERVAL;
        let batch = self.registry.collect(self.store.interest(), self.now);
        self.store.ingest(self.source, &batch, self.now)?;
        let histograms = self.store.view().select_recorded(&self.selector, self.window);
        let slices: Vec<_> =
            histograms.flat_map(|(_, slices)| slices.map(|(_, slice)| slice)).collect();
        Ok(quantile_of(&slices, 0.99))
    }
}
