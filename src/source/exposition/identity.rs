//! From a series as it is written to its labels as they are stored, in buffers that are reused.

use std::cmp::Ordering;
use std::ops::Range;

use super::bound;
use super::line::Line;
use super::syntax::{Fault, Token};
use crate::model::{Draft, Labels, NAME_LABEL};
use crate::source::MetricKind;

/// A label whose name and value are in [`Identity::text`].
#[derive(Clone)]
struct Label {
    /// The name's first bytes, which settle most comparisons.
    rank: u64,
    name: Range<usize>,
    value: Range<usize>,
}

impl Label {
    #[inline]
    fn new(text: &str, name: Range<usize>, value: Range<usize>) -> Self {
        let first = text.as_bytes()[name.clone()].iter().take(8);
        let rank = first.zip((0..8).rev()).map(|(byte, at)| u64::from(*byte) << (8 * at)).sum();
        Self { rank, name, value }
    }

    #[inline]
    fn name<'a>(&self, text: &'a str) -> &'a str {
        &text[self.name.clone()]
    }

    #[inline]
    fn by_name(&self, other: &Self, text: &str) -> Ordering {
        self.rank.cmp(&other.rank).then_with(|| self.name(text).cmp(other.name(text)))
    }
}

pub(super) struct Identity {
    honor_labels: bool,
    /// `__name__` and the target's labels, then the series as written, then what was rewritten.
    text: String,
    series_start: usize,
    name: Label,
    target: Vec<Label>,
    labels: Vec<Label>,
    rewritten: String,
    draft: Draft,
}

impl Identity {
    pub(super) fn new(target_labels: &Labels, honor_labels: bool) -> Self {
        let mut text = NAME_LABEL.to_owned();
        let name = Label::new(&text, 0..text.len(), 0..0);
        let target = target_labels
            .iter()
            .map(|(name, value)| {
                let (name, value) = (append(&mut text, name), append(&mut text, value));
                Label::new(&text, name, value)
            })
            .collect();
        Self {
            honor_labels,
            series_start: text.len(),
            text,
            name,
            target,
            labels: Vec::new(),
            rewritten: String::new(),
            draft: Draft::default(),
        }
    }

    /// Starts on the series of `line`.
    pub(super) fn load(&mut self, line: &Line<'_>) {
        self.text.truncate(self.series_start);
        let spelling = append(&mut self.text, line.spelling);
        let unescaped = append(&mut self.text, line.unescaped);
        let place = |token: &Token| {
            let start = if token.has_escapes { unescaped.start } else { spelling.start };
            start + token.range.start..start + token.range.end
        };
        self.labels.clear();
        self.labels.push(Label { value: place(&line.series.name), ..self.name.clone() });
        let label = |(name, value): &(_, _)| Label::new(&self.text, place(name), place(value));
        self.labels.extend(line.labels.iter().map(label));
    }

    /// Gives a histogram's `le` or a summary's `quantile` its normal form.
    pub(super) fn normalise(&mut self, kind: MetricKind) -> Result<(), Fault> {
        let bound = match kind {
            MetricKind::Histogram => self.position("le"),
            MetricKind::Summary => self.position("quantile"),
            _ => None,
        };
        if let Some(at) = bound {
            let written = &self.text[self.labels[at].value.clone()];
            if written.bytes().any(|byte| byte == b',') {
                return Err(Fault::Comma);
            }
            self.rewritten.clear();
            bound::normalise(written, &mut self.rewritten);
            self.labels[at].value = append(&mut self.text, &self.rewritten);
        }
        Ok(())
    }

    /// The loaded series with the target's labels attached.
    pub(super) fn complete(&mut self) -> &Draft {
        // An empty label is honoured too: so the Pushgateway keeps its own `instance` off a series.
        if !self.honor_labels {
            self.labels.retain(|label| !label.value.is_empty());
        }
        self.labels.extend_from_slice(&self.target);
        self.sort();
        let mut next = 1;
        while next < self.labels.len() {
            if self.labels[next - 1].by_name(&self.labels[next], &self.text).is_ne() {
                next += 1;
            } else {
                self.settle_clash(next - 1, next);
            }
        }
        let text = &self.text;
        self.draft.fill(self.labels.iter().map(|it| (it.name(text), &text[it.value.clone()])));
        &self.draft
    }

    /// The sort is stable, so the series' own label comes before the target's.
    #[cold]
    fn settle_clash(&mut self, own: usize, target: usize) {
        if self.honor_labels {
            self.labels.remove(target);
            return;
        }
        self.rewritten.clear();
        self.rewritten.push_str(self.labels[own].name(&self.text));
        while self.position(&self.rewritten).is_some() {
            self.rewritten.insert_str(0, "exported_");
        }
        let name = append(&mut self.text, &self.rewritten);
        self.labels[own] = Label::new(&self.text, name, self.labels[own].value.clone());
        self.sort();
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.labels.iter().position(|it| it.name.len() == name.len() && it.name(&self.text) == name)
    }

    fn sort(&mut self) {
        self.labels.sort_by(|a, b| a.by_name(b, &self.text));
    }
}

fn append(text: &mut String, part: &str) -> Range<usize> {
    text.push_str(part);
    text.len() - part.len()..text.len()
}
