//! The unit that a metric is in, and how that is told.

use std::fmt;
use std::str::FromStr;

use super::Complaint;
use super::naming::family_of;
use super::quantity::Dimension;
use super::text::excerpt;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Unit {
    /// The symbol, then the words that end metrics' names.
    spellings: &'static [&'static str],
    pub(crate) dimension: Dimension,
    /// A fraction, so that 250ms becomes exactly the number that a threshold of `250ms` is.
    in_base_units: (f64, f64),
}

const fn unit(
    spellings: &'static [&'static str],
    dimension: Dimension,
    in_base_units: (f64, f64),
) -> Unit {
    Unit { spellings, dimension, in_base_units }
}

const MILLISECONDS: Unit = unit(&["ms", "milliseconds", "millis"], Dimension::Seconds, (1.0, 1e3));

const UNITS: &[Unit] = &[
    unit(&["ns", "nanoseconds"], Dimension::Seconds, (1.0, 1e9)),
    unit(&["us", "microseconds"], Dimension::Seconds, (1.0, 1e6)),
    MILLISECONDS,
    unit(&["s", "seconds"], Dimension::Seconds, (1.0, 1.0)),
    unit(&["min", "minutes"], Dimension::Seconds, (60.0, 1.0)),
    unit(&["h", "hours"], Dimension::Seconds, (3600.0, 1.0)),
    unit(&["B", "bytes", "By"], Dimension::Bytes, (1.0, 1.0)),
    unit(&["kB", "kilobytes", "kb"], Dimension::Bytes, (1e3, 1.0)),
    unit(&["MB", "megabytes", "mb"], Dimension::Bytes, (1e6, 1.0)),
    unit(&["KiB", "kibibytes"], Dimension::Bytes, (1024.0, 1.0)),
    unit(&["MiB", "mebibytes"], Dimension::Bytes, (1_048_576.0, 1.0)),
    unit(&["ratio"], Dimension::Ratio, (1.0, 1.0)),
    unit(&["percent", "percentage", "pct"], Dimension::Ratio, (1.0, 100.0)),
];

/// At the end of a name, these mostly mean something else, as `min` does a minimum.
const AMBIGUOUS_ENDINGS: [&str; 3] = ["s", "min", "h"];

/// Families whose exporters neither name nor declare the unit: how they start, and how they end.
const KNOWN_FAMILIES: &[(&str, &str, Unit)] = &[("envoy_", "_rq_time", MILLISECONDS)];

impl Unit {
    /// As `# UNIT` or a rule's `unit` spells it.
    pub(crate) fn parse(word: &str) -> Option<Self> {
        UNITS.iter().copied().find(|unit| unit.spellings.contains(&word))
    }

    /// The unit that the name of a series ends in.
    pub(crate) fn in_name(name: &str) -> Option<Self> {
        let ending = family_of(name).rsplit(['_', '.']).next()?.to_ascii_lowercase();
        Self::parse(&ending).filter(|_| !AMBIGUOUS_ENDINGS.contains(&&*ending))
    }

    /// The unit of a series whose name has none. `declared` is that of its family's `# UNIT`.
    pub(crate) fn beside_name(name: &str, declared: Option<Self>) -> Option<Self> {
        let family = family_of(name);
        let mut known = KNOWN_FAMILIES.iter();
        let known =
            known.find(|(start, end, _)| family.starts_with(start) && family.ends_with(end));
        // Many a "percent" runs from 0 to 1.
        let declared = declared.filter(|unit| unit.dimension != Dimension::Ratio);
        declared.or(known.map(|it| it.2)).filter(|_| Self::in_name(name).is_none())
    }

    pub(crate) fn is_base(self) -> bool {
        self.in_base_units == (1.0, 1.0)
    }

    pub(crate) fn to_base(self, value: f64) -> f64 {
        value * self.in_base_units.0 / self.in_base_units.1
    }

    /// The inverse of [`Self::to_base`].
    pub(crate) fn express(self, base_value: f64) -> f64 {
        base_value * self.in_base_units.1 / self.in_base_units.0
    }

    /// For a rule's `unit`.
    pub(crate) fn symbol(self) -> &'static str {
        self.spellings[0]
    }
}

impl FromStr for Unit {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        Self::parse(if text.trim() == "%" { "percent" } else { text.trim() }).ok_or_else(|| {
            let symbols: Vec<_> = UNITS.iter().map(|unit| unit.symbol()).collect();
            Complaint::new(
                format!("`{}` is not a unit", excerpt(text)),
                format!("use one of {}", symbols.join(", ")),
            )
        })
    }
}

/// `milliseconds`
impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_word = self.dimension == Dimension::Ratio;
        f.write_str(self.spellings[usize::from(!is_word)])
    }
}
