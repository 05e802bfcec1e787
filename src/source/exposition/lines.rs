//! From chunks to lines. Only a line that straddles two chunks is copied.

use super::error::BodyError;

pub(super) struct Lines {
    limit: usize,
    /// Of the line that is being read, from 1.
    number: u64,
    partial: Vec<u8>,
}

impl Lines {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, number: 1, partial: Vec::new() }
    }

    /// Passes each line, without its end, to `read` with its number.
    pub(super) fn feed(
        &mut self,
        text: &[u8],
        mut read: impl FnMut(&[u8], u64) -> Result<(), BodyError>,
    ) -> Result<(), BodyError> {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', text) {
            let mut line = &text[start..end];
            if self.partial.is_empty() {
                self.check_length(line.len())?;
            } else {
                self.hold(line)?;
                line = &self.partial;
            }
            read(line, self.number)?;
            self.partial.clear();
            self.number += 1;
            start = end + 1;
        }
        self.hold(&text[start..])
    }

    /// Reads a last line that lacks its newline.
    pub(super) fn finish(
        &mut self,
        read: impl FnMut(&[u8], u64) -> Result<(), BodyError>,
    ) -> Result<(), BodyError> {
        self.feed(b"\n", read)
    }

    fn hold(&mut self, part: &[u8]) -> Result<(), BodyError> {
        self.check_length(self.partial.len() + part.len())?;
        self.partial.extend_from_slice(part);
        Ok(())
    }

    fn check_length(&self, length: usize) -> Result<(), BodyError> {
        if length > self.limit {
            return Err(BodyError::LineTooLong { line: self.number, limit: self.limit });
        }
        Ok(())
    }
}
