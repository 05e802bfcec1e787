//! Telling from its first bytes what a body is. Content-Type is too often wrong to be asked.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::error::Content;
use super::syntax;

/// How much of a body is looked at.
pub(super) const HEAD_BYTES: usize = 1024;

/// How to read a body.
pub(super) struct Form {
    pub(super) encoding: &'static Encoding,
    pub(super) bom_bytes: usize,
    /// Elsewhere a lone CR is text: exporters do not escape it in label values.
    pub(super) cr_ends_lines: bool,
    /// What the body is, should no sample turn up. Until then it may be one malformed line.
    pub(super) suspicion: Option<Content>,
}

pub(super) fn examine(head: &[u8]) -> Result<Form, Content> {
    let (encoding, bom_bytes) = match head {
        [0x1f, 0x8b, ..] => return Err(Content::Gzip),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err(Content::Utf32),
        [b'\t'..=b'~', 0, b'\t'..=b'~', 0, ..] => (UTF_16LE, 0),
        [0, b'\t'..=b'~', 0, b'\t'..=b'~', ..] => (UTF_16BE, 0),
        _ => Encoding::for_bom(head).unwrap_or((UTF_8, 0)),
    };
    let (text, _) = encoding.decode_without_bom_handling(&head[bom_bytes..]);
    let start = text.trim_start();
    if is_page(start) {
        return Err(Content::Markup);
    }
    if is_binary(&text) {
        return Err(Content::Binary);
    }
    let suspicion = if start.starts_with('<') {
        Some(Content::Markup)
    } else {
        is_json(start).then_some(Content::Json)
    };
    let cr_ends_lines = first_line_ends_in_cr(&text).unwrap_or(head.len() == HEAD_BYTES);
    Ok(Form { encoding, bom_bytes, cr_ends_lines, suspicion })
}

/// A length, then a `MetricFamily`: its name as field 1, then the tag of its help or its type.
pub(super) fn is_protobuf(head: &[u8]) -> bool {
    let length_bytes = 1 + head.iter().take(4).take_while(|byte| **byte >= 0x80).count();
    let Some([0x0a, name_bytes, rest @ ..]) = head.get(length_bytes..) else { return false };
    matches!(
        rest.split_at_checked(usize::from(*name_bytes)),
        Some((name, [0x12 | 0x18, ..])) if !name.is_empty() && name.iter().all(u8::is_ascii_graphic)
    )
}

/// Whether there is no control character but white space. Any protobuf body has some.
pub(super) fn is_text(head: &[u8]) -> bool {
    head.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}

/// A page is refused at once, since its prose (`Error 404`) may read as a sample.
fn is_page(start: &str) -> bool {
    let opens_with = |tag: &&str| {
        start.get(..tag.len()).is_some_and(|opening| opening.eq_ignore_ascii_case(tag))
    };
    start.starts_with('<')
        && (["<!", "<?xml", "<html", "<head", "<body"].iter().any(opens_with)
            || (start.contains("</") && !start.contains("# TYPE ")))
}

fn is_json(start: &str) -> bool {
    if let Some(members) = start.strip_prefix('{').map(str::trim_start) {
        let after_key = members.strip_prefix('"').and_then(|key| key.split_once('"'));
        return members.trim_end() == "}"
            || after_key.is_some_and(|(_, rest)| rest.trim_start().starts_with(':'));
    }
    start.strip_prefix('[').is_some_and(|items| {
        items.trim_start().starts_with(|first| matches!(first, '{' | '[' | ']' | '"' | '0'..='9'))
    })
}

fn is_binary(text: &str) -> bool {
    let controls = text.bytes().filter(|it| it.is_ascii_control() && !it.is_ascii_whitespace());
    let is_metrics = |line: &str| {
        line.starts_with("# HELP ")
            || line.starts_with("# TYPE ")
            || syntax::sample(line.as_bytes(), &mut Vec::new()).is_ok()
    };
    controls.count() * 32 > text.len() && !text.split(['\n', '\r']).any(is_metrics)
}

/// `None` if the line's end is not in sight.
fn first_line_ends_in_cr(text: &str) -> Option<bool> {
    let is_comment = text.trim_start().starts_with('#');
    let mut quoted = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\n' => return Some(false),
            b'\r' if !quoted => return Some(bytes.find(|next| *next != b'\r') != Some(b'\n')),
            b'"' if !is_comment => quoted = !quoted,
            b'\\' if quoted => _ = bytes.next(),
            _ => {}
        }
    }
    None
}
