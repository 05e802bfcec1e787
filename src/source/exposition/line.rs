//! The full parse of a sample line: its grammar, then its encoding, escapes and repeated labels.

use std::borrow::Cow;

use encoding_rs::UTF_8;

use super::syntax::{self, Fault, Reading, Series, Token};
use crate::model::NAME_LABEL;

/// Holds the buffers that one line after another is parsed into.
#[derive(Default)]
pub(super) struct Parser {
    labels: Vec<(Token, Token)>,
    unescaped: String,
}

/// A well-formed sample line. A token with escapes is in `unescaped`, any other in `spelling`.
pub(super) struct Line<'a> {
    /// The series as it is written.
    pub(super) spelling: &'a str,
    pub(super) unescaped: &'a str,
    pub(super) series: Series,
    pub(super) labels: &'a [(Token, Token)],
    pub(super) reading: Reading,
}

impl Parser {
    /// Parses a trimmed line.
    #[inline]
    pub(super) fn parse<'a>(&'a mut self, line: &'a [u8]) -> Result<Line<'a>, Fault> {
        let (mut series, reading) = syntax::sample(line, &mut self.labels)?;
        // Unlike `str::from_utf8`, this validates with SIMD.
        let spelling =
            UTF_8.decode_without_bom_handling_and_without_replacement(&line[..series.end]);
        let Some(Cow::Borrowed(spelling)) = spelling else { return Err(Fault::NotUtf8) };

        self.unescaped.clear();
        if series.has_escapes {
            self.unescape(spelling, &mut series.name);
        }
        let line =
            Line { spelling, unescaped: &self.unescaped, series, labels: &self.labels, reading };
        if line.may_repeat_a_label() && line.repeats_a_label() {
            return Err(Fault::RepeatedLabel);
        }
        Ok(line)
    }

    fn unescape(&mut self, spelling: &str, name: &mut Token) {
        let tokens = self.labels.iter_mut().flat_map(|(name, value)| [name, value]).chain([name]);
        for token in tokens.filter(|token| token.has_escapes) {
            let start = self.unescaped.len();
            syntax::unescape(&spelling[token.range.clone()], &mut self.unescaped);
            token.range = start..self.unescaped.len();
        }
    }
}

impl<'a> Line<'a> {
    #[inline]
    pub(super) fn name(&self) -> &'a str {
        self.text(&self.series.name)
    }

    /// How the line starts, up to the end of the name.
    pub(super) fn opening(&self) -> &'a [u8] {
        &self.spelling.as_bytes()[..self.series.name_end]
    }

    #[inline]
    pub(super) fn text(&self, token: &Token) -> &'a str {
        &self.home_of(token)[token.range.clone()]
    }

    #[inline]
    fn bytes(&self, token: &Token) -> &'a [u8] {
        &self.home_of(token).as_bytes()[token.range.clone()]
    }

    #[inline]
    fn home_of(&self, token: &Token) -> &'a str {
        if token.has_escapes { self.unescaped } else { self.spelling }
    }

    /// Clears most lines without comparing names: equal names would set the same bit.
    #[inline]
    fn may_repeat_a_label(&self) -> bool {
        let bit = |name: &[u8]| {
            let [first, last] =
                [name.first(), name.last()].map(|it| usize::from(*it.unwrap_or(&0)));
            1u64 << ((first + 3 * last + 5 * name.len()) % 64)
        };
        let names = self.labels.iter().map(|(name, _)| self.bytes(name));
        let bits = names.fold(bit(NAME_LABEL.as_bytes()), |bits, name| bits | bit(name));
        bits.count_ones() as usize <= self.labels.len()
    }

    fn repeats_a_label(&self) -> bool {
        let names = self.labels.iter().map(|(name, _)| self.bytes(name));
        // Pairs are quicker to compare than to sort, but a line may have 100,000 labels.
        if self.labels.len() > 32 {
            let mut seen = foldhash::HashSet::from_iter([NAME_LABEL.as_bytes()]);
            return !names.into_iter().all(|name| seen.insert(name));
        }
        names.clone().enumerate().any(|(at, name)| {
            name == NAME_LABEL.as_bytes() || names.clone().take(at).any(|earlier| earlier == name)
        })
    }
}
