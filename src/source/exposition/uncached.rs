//! The stages of a reader up to the full parse of each line, with nothing remembered or passed
//! over, so that the parser's own speed can be measured.

use super::Limits;
use super::decode::Decoder;
use super::error::BodyError;
use super::line::Parser;
use super::lines::Lines;
use crate::model::NAME_LABEL;

/// Passes on the labels of each sample, its name first, and then its value. Returns the number of
/// malformed lines.
pub(crate) fn visit_samples<'a>(
    chunks: impl IntoIterator<Item = &'a [u8]>,
    mut visit_label: impl FnMut(&str, &str),
    mut visit_value: impl FnMut(f64),
) -> Result<usize, BodyError> {
    let (mut parser, mut malformed) = (Parser::default(), 0);
    let mut read = |line: &[u8], _| {
        match line.trim_ascii() {
            [] | [b'#', ..] => {}
            line => match parser.parse(line) {
                Ok(line) => {
                    visit_label(NAME_LABEL, line.name());
                    for (name, value) in line.labels {
                        visit_label(line.text(name), line.text(value));
                    }
                    visit_value(line.reading.value);
                }
                Err(_) => malformed += 1,
            },
        }
        Ok(())
    };
    let (mut decoder, mut lines) = (Decoder::default(), Lines::new(Limits::default().line_bytes));
    let mut split = |_, text: &[u8]| lines.feed(text, &mut read);
    chunks.into_iter().try_for_each(|chunk| decoder.feed(chunk, &mut split))?;
    decoder.finish(&mut split)?;
    lines.finish(read)?;
    Ok(malformed)
}
