//! From chunks to the fields of each family. prost decodes only whole messages, and one family can
//! be most of a body.

use crate::source::exposition::error::BodyError;

/// One field of a `MetricFamily`, by its number, or the start of the next family.
pub(in crate::source::exposition) enum Field<'a> {
    NextFamily,
    Number(u64, u64),
    /// `None` if its bytes were not asked for.
    Bytes(u64, Option<&'a [u8]>),
}

/// What takes in the fields.
pub(in crate::source::exposition) trait FieldSink {
    fn wants_bytes(&self, field: u64) -> bool;
    fn read(&mut self, field: Field<'_>) -> Result<(), BodyError>;
}

/// What the next bytes are.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum Next {
    #[default]
    FamilyLength,
    Key,
    Number {
        field: u64,
    },
    Length {
        field: u64,
    },
    Bytes {
        field: u64,
        left: u64,
        is_wanted: bool,
    },
}

/// No family has a field of this number.
const UNKNOWN_FIELD: u64 = 0;
const MAX_VARINT_BYTES: usize = 10;

pub(in crate::source::exposition) struct Frames {
    /// The most bytes of one wanted field.
    limit: usize,
    next: Next,
    /// The bytes that are left of the family.
    family_left: u64,
    /// The start of a varint or of a wanted field, whose rest is in a later chunk.
    partial: Vec<u8>,
}

impl Frames {
    pub(in crate::source::exposition) fn new(limit: usize) -> Self {
        Self { limit, next: Next::default(), family_left: 0, partial: Vec::new() }
    }

    pub(in crate::source::exposition) fn feed(
        &mut self,
        mut bytes: &[u8],
        sink: &mut impl FieldSink,
    ) -> Result<(), BodyError> {
        while let [first, rest @ ..] = bytes {
            if let Next::Bytes { field, left, is_wanted } = self.next {
                let part;
                (part, bytes) = bytes.split_at(left.min(bytes.len() as u64) as usize);
                self.partial.extend_from_slice(if is_wanted { part } else { &[] });
                self.await_bytes(field, left - part.len() as u64, is_wanted, sink)?;
                continue;
            }
            bytes = rest;
            self.partial.push(*first);
            if self.next != Next::FamilyLength {
                self.spend(1)?;
            }
            if *first < 0x80 {
                let groups = self.partial.drain(..).rev();
                let varint = groups.fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f));
                self.read_varint(varint, sink)?;
            } else if self.partial.len() == MAX_VARINT_BYTES {
                return Err(BodyError::Protobuf);
            }
        }
        Ok(())
    }

    pub(in crate::source::exposition) fn finish(&self) -> Result<(), BodyError> {
        let is_whole = self.next == Next::FamilyLength && self.partial.is_empty();
        if is_whole { Ok(()) } else { Err(BodyError::Protobuf) }
    }

    fn read_varint(&mut self, varint: u64, sink: &mut impl FieldSink) -> Result<(), BodyError> {
        match (self.next, varint & 7) {
            (Next::FamilyLength, _) => {
                self.family_left = varint;
                return self.end_field(Field::NextFamily, sink);
            }
            (Next::Number { field }, _) => {
                return self.end_field(Field::Number(field, varint), sink);
            }
            (Next::Length { field }, _) => return self.begin_bytes(field, varint, sink),
            // A key ends in its wire type.
            (_, 0) => self.next = Next::Number { field: varint >> 3 },
            (_, 2) => self.next = Next::Length { field: varint >> 3 },
            (_, 1) => return self.begin_bytes(UNKNOWN_FIELD, 8, sink),
            (_, 5) => return self.begin_bytes(UNKNOWN_FIELD, 4, sink),
            _ => return Err(BodyError::Protobuf),
        }
        Ok(())
    }

    fn begin_bytes(
        &mut self,
        field: u64,
        length: u64,
        sink: &mut impl FieldSink,
    ) -> Result<(), BodyError> {
        self.spend(length)?;
        let is_wanted = sink.wants_bytes(field);
        if is_wanted && length > self.limit as u64 {
            return Err(BodyError::MetricTooLarge { limit: self.limit });
        }
        self.await_bytes(field, length, is_wanted, sink)
    }

    fn await_bytes(
        &mut self,
        field: u64,
        left: u64,
        is_wanted: bool,
        sink: &mut impl FieldSink,
    ) -> Result<(), BodyError> {
        if left > 0 {
            self.next = Next::Bytes { field, left, is_wanted };
            return Ok(());
        }
        let mut bytes = std::mem::take(&mut self.partial);
        let outcome = self.end_field(Field::Bytes(field, is_wanted.then_some(&bytes)), sink);
        bytes.clear();
        self.partial = bytes;
        outcome
    }

    fn end_field(&mut self, field: Field<'_>, sink: &mut impl FieldSink) -> Result<(), BodyError> {
        self.next = if self.family_left == 0 { Next::FamilyLength } else { Next::Key };
        sink.read(field)
    }

    fn spend(&mut self, length: u64) -> Result<(), BodyError> {
        self.family_left = self.family_left.checked_sub(length).ok_or(BodyError::Protobuf)?;
        Ok(())
    }
}
