//! The grammar of one sample line: the union of Prometheus text and OpenMetrics.

use std::ops::Range;

use super::scan;

/// Why a line is malformed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(super) enum Fault {
    #[error("expected a metric name")]
    NoName,
    #[error("a name with characters other than letters, digits, `_` and `:` must be in quotes")]
    NameCharacter,
    #[error("expected a label, as in `name=\"value\"`")]
    NoLabel,
    #[error("a label's value must be in double quotes")]
    Unquoted,
    #[error("a closing `\"` is missing")]
    OpenQuote,
    #[error("expected `,` or `}}` after a label")]
    OpenBrace,
    #[error("a label appears twice")]
    RepeatedLabel,
    #[error("a name or label value is not valid UTF-8; have it written as UTF-8")]
    NotUtf8,
    #[error("the value is missing")]
    NoValue,
    #[error("the value is not a number")]
    Value,
    #[error("a number has a comma; write a decimal point and no thousands separator")]
    Comma,
    #[error("the timestamp is not a number")]
    Timestamp,
    #[error("unexpected text after the value")]
    Trailing,
    #[error("a lone carriage return among lines that end in LF; use one kind of line end")]
    CarriageReturn,
    #[error("expected `# TYPE`, a name and a type such as counter, gauge, histogram or summary")]
    Type,
}

/// Where a name or a label's value is in its line, without its quotes.
#[derive(Debug, Clone)]
pub(super) struct Token {
    pub(super) range: Range<usize>,
    pub(super) has_escapes: bool,
}

/// The part of a line that names its series.
#[derive(Debug)]
pub(super) struct Series {
    pub(super) name: Token,
    /// Where the name ends, with its closing quote if it has one.
    pub(super) name_end: usize,
    pub(super) end: usize,
    /// Whether any of its tokens has.
    pub(super) has_escapes: bool,
}

/// The part of a line that follows its series.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub(super) value: f64,
    pub(super) timestamp: Option<f64>,
}

/// Parses a trimmed line. `labels` receives the name and value of each label.
#[inline]
pub(super) fn sample(
    line: &[u8],
    labels: &mut Vec<(Token, Token)>,
) -> Result<(Series, Reading), Fault> {
    labels.clear();
    let series = Cursor::new(line).series(labels)?;
    let reading = reading(&line[series.end..])?;
    Ok((series, reading))
}

/// Parses a value, then an optional timestamp, then an optional exemplar, which is passed over.
#[inline]
pub(super) fn reading(text: &[u8]) -> Result<Reading, Fault> {
    let text = skip_blanks(text);
    if let Some(value) = scan::small_integer(text) {
        return Ok(Reading { value, timestamp: None });
    }
    if text.is_empty() {
        return Err(Fault::NoValue);
    }
    let (value, mut rest) = number(text, Fault::Value)?;
    let mut timestamp = None;
    if !matches!(rest, [] | [b'#', ..]) {
        let (time, after) = number(rest, Fault::Timestamp)?;
        if !time.is_finite() {
            return Err(Fault::Timestamp);
        }
        (timestamp, rest) = (Some(time), after);
    }
    match rest {
        [] => Ok(Reading { value, timestamp }),
        [b'#', exemplar @ ..] if skip_blanks(exemplar).starts_with(b"{") => {
            Ok(Reading { value, timestamp })
        }
        _ => Err(Fault::Trailing),
    }
}

/// The number that `text` starts with, and the next field.
#[inline]
fn number(text: &[u8], fault: Fault) -> Result<(f64, &[u8]), Fault> {
    let (number, length) = fast_float2::parse_partial(text).map_err(|_| fault)?;
    match &text[length..] {
        rest @ ([] | [b' ' | b'\t', ..]) => Ok((number, skip_blanks(rest))),
        [b',', ..] => Err(Fault::Comma),
        [b'\r', ..] => Err(Fault::CarriageReturn),
        _ => Err(fault),
    }
}

/// The metric name that `text` starts with, bare or in quotes, and what follows it.
pub(super) fn metric_name(text: &[u8]) -> Result<(Token, &[u8]), Fault> {
    let mut cursor = Cursor::new(text);
    let name = cursor.name(Fault::NoName)?;
    Ok((name, &text[cursor.at..]))
}

/// Appends `text` with its escapes resolved. As in Prometheus, an unknown one stays as it is.
pub(super) fn unescape(mut text: &str, to: &mut String) {
    while let Some((before, after)) = text.split_once('\\') {
        to.push_str(before);
        let (char, length) = match after.bytes().next() {
            Some(b'n') => ('\n', 1),
            Some(byte @ (b'"' | b'\\')) => (char::from(byte), 1),
            _ => ('\\', 0),
        };
        to.push(char);
        text = &after[length..];
    }
    to.push_str(text);
}

#[inline]
pub(super) fn skip_blanks(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] = text {
        text = rest;
    }
    text
}

struct Cursor<'a> {
    line: &'a [u8],
    at: usize,
    has_escapes: bool,
}

impl<'a> Cursor<'a> {
    fn new(line: &'a [u8]) -> Self {
        Self { line, at: 0, has_escapes: false }
    }

    #[inline]
    fn series(mut self, labels: &mut Vec<(Token, Token)>) -> Result<Series, Fault> {
        let mut name = None;
        if !self.take(b'{') {
            let bare = self.bare_name().ok_or(Fault::NoName)?;
            let end = self.at;
            if !matches!(self.peek(), None | Some(b'{' | b' ' | b'\t')) {
                return Err(Fault::NameCharacter);
            }
            if !self.take(b'{') {
                return Ok(Series { name: bare, name_end: end, end, has_escapes: false });
            }
            name = Some((bare, end));
        }
        while !self.take(b'}') {
            let start = self.at;
            let label = self.name(Fault::NoLabel)?;
            let end = self.at;
            if self.take(b'=') {
                if !self.take(b'"') {
                    return Err(Fault::Unquoted);
                }
                labels.push((label, self.quoted()?));
            } else if name.is_none() && self.line[start] == b'"' {
                name = Some((label, end));
            } else if matches!(self.line.get(end), Some(b'.' | b'-' | 0x80..)) {
                return Err(Fault::NameCharacter);
            } else {
                return Err(Fault::NoLabel);
            }
            if !self.take(b',') && self.peek() != Some(b'}') {
                return Err(Fault::OpenBrace);
            }
        }
        let (name, name_end) = name.ok_or(Fault::NoName)?;
        Ok(Series { name, name_end, end: self.at, has_escapes: self.has_escapes })
    }

    #[inline]
    fn peek(&self) -> Option<u8> {
        self.line.get(self.at).copied()
    }

    /// Passes blanks, then `byte` if it is next.
    #[inline]
    fn take(&mut self, byte: u8) -> bool {
        loop {
            match self.peek() {
                Some(next) if next == byte => {
                    self.at += 1;
                    return true;
                }
                Some(b' ' | b'\t') => self.at += 1,
                _ => return false,
            }
        }
    }

    #[inline(always)]
    fn name(&mut self, missing: Fault) -> Result<Token, Fault> {
        if !self.take(b'"') {
            return self.bare_name().ok_or(missing);
        }
        Some(self.quoted()?).filter(|name| !name.range.is_empty()).ok_or(missing)
    }

    #[inline(always)]
    fn bare_name(&mut self) -> Option<Token> {
        let (start, rest) = (self.at, &self.line[self.at..]);
        let length = scan::name_length(rest);
        self.at += length;
        (length > 0 && !rest[0].is_ascii_digit())
            .then_some(Token { range: start..self.at, has_escapes: false })
    }

    /// From after an opening quote to after the closing one.
    #[inline(always)]
    fn quoted(&mut self) -> Result<Token, Fault> {
        let (start, mut has_escapes) = (self.at, false);
        loop {
            let rest = self.line.get(self.at..).unwrap_or_default();
            let found = scan::quote_or_backslash(rest).ok_or(Fault::OpenQuote)?;
            self.at += found + 1;
            if rest[found] == b'"' {
                return Ok(Token { range: start..self.at - 1, has_escapes });
            }
            (has_escapes, self.has_escapes) = (true, true);
            self.at += 1;
        }
    }
}
