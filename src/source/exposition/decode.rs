//! From a body's bytes to UTF-8 with lines that end in LF, unless they are protobuf. The usual body
//! passes through uncopied.

use encoding_rs::{CoderResult, UTF_8};

use super::error::{BodyError, Content};
use super::sniff::{self, HEAD_BYTES};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Format {
    Text,
    Protobuf,
}

type Sink<'a> = dyn FnMut(Format, &[u8]) -> Result<(), BodyError> + 'a;

#[derive(Default)]
pub(super) struct Decoder {
    /// The first bytes, held back until there are enough to tell what the body is.
    head: Vec<u8>,
    conversion: Option<Conversion>,
    suspicion: Option<Content>,
    /// Its Content-Type says so, which counts where the first bytes do not tell.
    is_called_protobuf: bool,
}

impl Decoder {
    pub(super) fn new(is_called_protobuf: bool) -> Self {
        Self { is_called_protobuf, ..Self::default() }
    }

    pub(super) fn feed(&mut self, chunk: &[u8], sink: &mut Sink<'_>) -> Result<(), BodyError> {
        if let Some(conversion) = &mut self.conversion {
            return conversion.run(chunk, false, sink);
        }
        let (head, rest) = chunk.split_at(chunk.len().min(HEAD_BYTES - self.head.len()));
        self.head.extend_from_slice(head);
        if self.head.len() < HEAD_BYTES {
            return Ok(());
        }
        self.start(sink)?.run(rest, false, sink)
    }

    pub(super) fn finish(&mut self, sink: &mut Sink<'_>) -> Result<(), BodyError> {
        match &mut self.conversion {
            Some(conversion) => conversion.run(&[], true, sink),
            None => self.start(sink)?.run(&[], true, sink),
        }
    }

    /// What the body is if it has no samples.
    pub(super) fn suspicion(&self) -> Option<Content> {
        self.suspicion
    }

    fn start(&mut self, sink: &mut Sink<'_>) -> Result<&mut Conversion, BodyError> {
        let (conversion, bom_bytes) = match sniff::is_protobuf(&self.head)
            || (self.is_called_protobuf && !sniff::is_text(&self.head))
        {
            true => (Conversion::Protobuf, 0),
            false => {
                let form = sniff::examine(&self.head).map_err(BodyError::NotMetrics)?;
                self.suspicion = form.suspicion;
                let utf16 = (form.encoding != UTF_8)
                    .then(|| form.encoding.new_decoder_without_bom_handling());
                let line_ends = LineEnds { cr_ends_lines: form.cr_ends_lines, after_cr: false };
                (Conversion::Text { utf16, line_ends }, form.bom_bytes)
            }
        };
        let conversion = self.conversion.insert(conversion);
        conversion.run(&self.head[bom_bytes..], false, sink)?;
        Ok(conversion)
    }
}

enum Conversion {
    Text { utf16: Option<encoding_rs::Decoder>, line_ends: LineEnds },
    Protobuf,
}

impl Conversion {
    fn run(&mut self, mut bytes: &[u8], last: bool, sink: &mut Sink<'_>) -> Result<(), BodyError> {
        let Self::Text { utf16, line_ends } = self else { return sink(Format::Protobuf, bytes) };
        let Some(utf16) = utf16 else { return line_ends.run(bytes, sink) };
        let mut text = [0; 4096];
        loop {
            let (result, read, written, _) = utf16.decode_to_utf8(bytes, &mut text, last);
            line_ends.run(&text[..written], sink)?;
            if result == CoderResult::InputEmpty {
                return Ok(());
            }
            bytes = &bytes[read..];
        }
    }
}

struct LineEnds {
    cr_ends_lines: bool,
    after_cr: bool,
}

impl LineEnds {
    fn run(&mut self, text: &[u8], sink: &mut Sink<'_>) -> Result<(), BodyError> {
        if !self.cr_ends_lines {
            return sink(Format::Text, text);
        }
        for mut piece in text.split_inclusive(|byte| *byte == b'\r') {
            if self.after_cr {
                piece = piece.strip_prefix(b"\n").unwrap_or(piece);
            }
            let line = piece.strip_suffix(b"\r");
            self.after_cr = line.is_some();
            sink(Format::Text, line.unwrap_or(piece))?;
            if self.after_cr {
                sink(Format::Text, b"\n")?;
            }
        }
        Ok(())
    }
}
