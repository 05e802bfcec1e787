//! Numbers with units, as users write and read them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use super::Complaint;
use super::text::excerpt;

/// What a number measures, as far as its unit tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dimension {
    Plain,
    Seconds,
    Ratio,
    Bytes,
}

/// A finite number in base units: `250ms` is 0.25 and `90%` is 0.9.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Quantity {
    pub(crate) value: f64,
    pub(crate) dimension: Dimension,
    written: String,
}

const KIB: f64 = 1024.0;

/// Spellings, dimension, power of ten, and factor. Powers of ten are applied to the digits rather
/// than multiplied in, so that `0.7%` is exactly the number that an exporter prints as `0.007`.
const UNITS: &[(&[&str], Dimension, i32, f64)] = &[
    (&[""], Dimension::Plain, 0, 1.0),
    (&["%"], Dimension::Ratio, -2, 1.0),
    (&["ns"], Dimension::Seconds, -9, 1.0),
    (&["us", "µs", "μs"], Dimension::Seconds, -6, 1.0),
    (&["ms"], Dimension::Seconds, -3, 1.0),
    (&["s", "sec"], Dimension::Seconds, 0, 1.0),
    (&["m", "min"], Dimension::Seconds, 0, 60.0),
    (&["h"], Dimension::Seconds, 0, 3600.0),
    (&["d"], Dimension::Seconds, 0, 86400.0),
    (&["B"], Dimension::Bytes, 0, 1.0),
    (&["kB", "KB"], Dimension::Bytes, 3, 1.0),
    (&["MB"], Dimension::Bytes, 6, 1.0),
    (&["GB"], Dimension::Bytes, 9, 1.0),
    (&["TB"], Dimension::Bytes, 12, 1.0),
    (&["KiB", "Ki"], Dimension::Bytes, 0, KIB),
    (&["MiB", "Mi"], Dimension::Bytes, 0, KIB * KIB),
    (&["GiB", "Gi"], Dimension::Bytes, 0, KIB * KIB * KIB),
    (&["TiB", "Ti"], Dimension::Bytes, 0, KIB * KIB * KIB * KIB),
];

impl Quantity {
    /// One that was computed, and is shown as `words`.
    pub(crate) fn described(value: f64, dimension: Dimension, words: String) -> Self {
        Self { value, dimension, written: words }
    }
}

impl FromStr for Quantity {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        let text = text.trim();
        let shown = excerpt(text);
        if text.contains(',') {
            return Err(Complaint::new(
                format!("`{shown}` has a comma, which could be a decimal point or a separator"),
                "write decimals with a point (0.5) and thousands without a separator (1000)",
            ));
        }
        let not_a_number = || {
            Complaint::new(
                format!("`{shown}` is not a finite number"),
                "write a number with an optional unit, such as 100, 0.5, 250ms, 90% or 2GiB",
            )
        };
        let number = text.trim_end_matches(|char: char| !char.is_ascii_digit() && char != '.');
        let unit = text[number.len()..].trim_start();
        let Ok(plain) = number.parse::<f64>() else {
            // Several parts, as in `1m30s`.
            let value = humantime::parse_duration(text).map_err(|_| not_a_number())?.as_secs_f64();
            return Ok(Self { value, dimension: Dimension::Seconds, written: shown });
        };
        let &(_, dimension, power, factor) =
            UNITS.iter().find(|(names, ..)| names.contains(&unit)).ok_or_else(|| {
                Complaint::new(
                    format!("`{shown}` has the unknown unit `{}`", excerpt(unit)),
                    "use ns, us, ms, s, m, h, d, %, B, kB, MB, GB, TB, KiB, MiB, GiB or TiB",
                )
            })?;
        let scaled = format!("{number}e{power}").parse().unwrap_or(plain * 10f64.powi(power));
        let value = Some(scaled * factor).filter(|it| it.is_finite()).ok_or_else(not_a_number)?;
        Ok(Self { value, dimension, written: excerpt(&format!("{number}{unit}")) })
    }
}

/// As the user wrote it.
impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

impl Dimension {
    /// A measured value for people to read: `412ms`, `93.5%`, `1.2GiB`.
    pub(crate) fn format(self, value: f64) -> String {
        let scales: &[(f64, &str)] = match self {
            _ if !value.is_finite() => return spell_non_finite(value).to_owned(),
            Self::Plain => &[(1.0, "")],
            Self::Ratio => &[(0.01, "%")],
            Self::Seconds if value == 0.0 => &[(1.0, "s")],
            Self::Seconds => &[(1e-9, "ns"), (1e-6, "us"), (1e-3, "ms"), (1.0, "s"), (3600.0, "h")],
            Self::Bytes => {
                &[(1.0, "B"), (KIB, "KiB"), (KIB * KIB, "MiB"), (KIB * KIB * KIB, "GiB")]
            }
        };
        let (scale, unit) = scales.iter().rfind(|(it, _)| value.abs() >= *it).unwrap_or(&scales[0]);
        format!("{}{unit}", four_digits(value / scale))
    }
}

/// Rounds to four significant digits, but never into the integer part.
fn four_digits(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        ..1e-6 | 1e15.. => format!("{value:.3e}"),
        1e3.. => format!("{value:.0}"),
        _ => format!("{value:.3e}").parse().unwrap_or(value).to_string(),
    }
}

/// Prometheus's spelling of a number that JSON cannot hold.
pub(crate) fn spell_non_finite(value: f64) -> &'static str {
    match value {
        f64::INFINITY => "+Inf",
        f64::NEG_INFINITY => "-Inf",
        _ => "NaN",
    }
}

/// The longest duration that a setting may have. It keeps all arithmetic on time in range.
const MAX_DURATION: Duration = Duration::from_secs(366 * 86400);

/// Reads `30s`, `1.5s` or `1m30s`. A bare number is refused: tools disagree on its unit.
pub(crate) fn parse_duration(text: &str) -> Result<Duration, Complaint> {
    let text = text.trim();
    let shown = excerpt(text);
    if text.parse::<f64>().is_ok_and(|number| number >= 0.0 && number.is_finite()) {
        return Err(Complaint::new(
            format!("the duration `{shown}` has no unit"),
            format!("add one, such as `{shown}s` or `{shown}ms`"),
        ));
    }
    let fix = "write it like 500ms, 30s, 1.5s, 5m or 1h30m";
    match humantime::parse_duration(text) {
        // To humantime `5M` is five months, which nobody means here.
        Ok(duration) if duration <= MAX_DURATION && !text.contains('M') => Ok(duration),
        Ok(duration) if duration > MAX_DURATION => {
            Err(Complaint::new(format!("`{shown}` is longer than a year"), fix))
        }
        _ if text.contains(',') => Err(Complaint::new(format!("`{shown}` has a comma"), fix)),
        _ => Err(Complaint::new(format!("`{shown}` is not a duration"), fix)),
    }
}

/// `1m30s`, in a form that [`parse_duration`] reads.
pub(crate) fn format_duration(duration: Duration) -> String {
    humantime::format_duration(duration).to_string().replace(' ', "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_scale_to_the_number_that_an_exporter_would_print() {
        for (text, value) in [
            ("100", 100.0),
            ("1e3", 1000.0),
            ("-.5", -0.5),
            ("250ms", 0.25),
            ("250 ms", 0.25),
            ("90 %", 0.9),
            ("90\u{a0}%", 0.9),
            ("0.7%", 0.007),
            ("1e3ms", 1.0),
            ("1m30s", 90.0),
            ("2GiB", 2_147_483_648.0),
            ("1.5MB", 1_500_000.0),
        ] {
            assert_eq!(text.parse::<Quantity>().unwrap().value, value, "{text}");
        }
    }

    #[test]
    fn ambiguous_and_endless_numbers_are_refused_with_the_reason() {
        for (text, reason) in [
            ("0,5", "comma"),
            ("5M", "unknown unit `M`"),
            ("1 000", "not a finite number"),
            ("NaN", "not a finite number"),
            ("inf", "not a finite number"),
            ("1e999", "not a finite number"),
            ("", "not a finite number"),
        ] {
            let complaint = text.parse::<Quantity>().unwrap_err();
            assert!(complaint.why.contains(reason), "{text}: {complaint}");
        }
    }

    #[test]
    fn values_are_shown_in_the_dimension_of_their_bound() {
        assert_eq!(Dimension::Seconds.format(0.412), "412ms");
        assert_eq!(Dimension::Ratio.format(0.93456), "93.46%");
        assert_eq!(Dimension::Bytes.format(1.5 * KIB * KIB), "1.5MiB");
        assert_eq!(Dimension::Plain.format(123_456.7), "123457");
        assert_eq!(Dimension::Plain.format(f64::INFINITY), "+Inf");
    }

    #[test]
    fn a_duration_needs_a_unit() {
        assert_eq!(parse_duration("1.5s"), Ok(Duration::from_millis(1500)));
        assert!(parse_duration("30").unwrap_err().fix.contains("`30s`"));
        assert!(parse_duration("0").is_err());
        assert!(parse_duration("5M").is_err());
        assert!(parse_duration("-5s").is_err());
    }
}
