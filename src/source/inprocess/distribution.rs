//! Counts of values in HDR buckets, holding only the buckets that were hit.
//!
//! An HDR histogram splits each power of two into equal parts, and so does a float. A value's
//! bucket is therefore its exponent and first few bits, whatever its unit.

/// Records above this are only known to exceed it.
pub(crate) const MAX_VALUE: f64 = 1e18;

/// Records between zero and this count as this.
const MIN_VALUE: f64 = 1e-12;

/// How many bits after a float's leading one a [`Bucket`] has room for.
pub(super) const BUCKET_BITS: u32 = 10;

const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 1 - BUCKET_BITS;

/// The first bits of a bucket's upper bound, which belongs to the bucket.
pub(super) type Bucket = u32;

pub(super) fn upper_bound(bucket: Bucket) -> f64 {
    f64::from_bits(u64::from(bucket) << DROPPED_BITS)
}

/// How finely values are told apart. The default is the coarsest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Precision {
    #[default]
    OneDigit = 1,
    TwoDigits,
    ThreeDigits,
}

impl Precision {
    pub(super) fn of_digits(digits: u8) -> Self {
        match digits {
            ..=1 => Self::OneDigit,
            2 => Self::TwoDigits,
            3.. => Self::ThreeDigits,
        }
    }

    /// The distance between neighbouring buckets, which gives the layout of `hdrhistogram`.
    fn step(self) -> Bucket {
        match self {
            Self::OneDigit => 64,
            Self::TwoDigits => 8,
            Self::ThreeDigits => 1,
        }
    }

    /// Rounds up, so that a percentile is never too low and small integers stay exact.
    pub(super) fn bucket_of(self, value: f64) -> Bucket {
        if value <= 0.0 {
            return 0;
        }
        let spare = (u64::from(self.step()) << DROPPED_BITS) - 1;
        (((value.max(MIN_VALUE).to_bits() + spare) & !spare) >> DROPPED_BITS) as Bucket
    }

    /// The upper bound of the bucket below.
    pub(super) fn lower_bound(self, bucket: Bucket) -> f64 {
        upper_bound(bucket.saturating_sub(self.step()))
    }
}

/// What one histogram recorded in some stretch of time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Distribution {
    /// For each bucket in rising order, its distance from the last and its count, as LEB128.
    /// That is about two bytes a bucket.
    packed: Box<[u8]>,
    pub(super) precision: Precision,
    /// Without those that a correction added.
    records: u64,
    /// Exact. Infinite if a record was above [`MAX_VALUE`].
    pub(super) largest: f64,
}

impl Distribution {
    /// `counts` may be in any order, and name a bucket more than once.
    pub(super) fn new(
        mut counts: Vec<(Bucket, u64)>,
        precision: Precision,
        records: u64,
        largest: f64,
    ) -> Self {
        counts.sort_by_key(|(bucket, _)| *bucket);
        let (mut packed, mut last) = (Vec::with_capacity(counts.len() * 2), 0);
        for same in counts.chunk_by(|a, b| a.0 == b.0) {
            pack(u64::from(same[0].0 - last), &mut packed);
            pack(same.iter().map(|(_, count)| *count).fold(0, u64::saturating_add), &mut packed);
            last = same[0].0;
        }
        Self { packed: packed.into(), precision, records, largest }
    }

    pub(crate) fn records(&self) -> u64 {
        self.records
    }

    /// The share of its values that are known to exceed `bound`.
    pub(crate) fn share_above(&self, bound: f64) -> f64 {
        let (mut all, mut above) = (0.0, 0.0);
        for (bucket, count) in self.counts() {
            all += count as f64;
            above += if bucket > 0 && self.precision.lower_bound(bucket) >= bound {
                count as f64
            } else {
                0.0
            };
        }
        if above > 0.0 { above / all } else { 0.0 }
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        *self = Self::new(
            self.counts().chain(other.counts()).collect(),
            self.precision.max(other.precision),
            self.records.saturating_add(other.records),
            self.largest.max(other.largest),
        );
    }

    /// By rising bucket.
    pub(super) fn counts(&self) -> impl Iterator<Item = (Bucket, u64)> {
        let (mut bytes, mut bucket) = (self.packed.iter(), 0);
        std::iter::from_fn(move || {
            bucket += unpack(&mut bytes)? as Bucket;
            Some((bucket, unpack(&mut bytes)?))
        })
    }
}

fn pack(mut number: u64, to: &mut Vec<u8>) {
    while number >= 0x80 {
        to.push(number as u8 | 0x80);
        number >>= 7;
    }
    to.push(number as u8);
}

fn unpack(bytes: &mut std::slice::Iter<'_, u8>) -> Option<u64> {
    let mut number = 0;
    for (index, byte) in bytes.enumerate() {
        number |= u64::from(byte & 0x7f) << (7 * index);
        if *byte < 0x80 {
            return Some(number);
        }
    }
    None
}
