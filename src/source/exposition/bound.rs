//! Prometheus 3's spelling of `le` and `quantile`: Go's shortest `%g`, with `.0` after an integer.

use std::fmt::Write;

/// Appends the normal form of `written`, or the text itself if that is no number.
pub(super) fn normalise(written: &str, to: &mut String) {
    if is_short_decimal(written) {
        to.push_str(written);
        if !written.contains('.') {
            to.push_str(".0");
        }
    } else if let Ok(number) = written.parse() {
        format(number, to);
    } else {
        to.push_str(written);
    }
}

/// Whether formatting would give the same digits back, as it does for nearly every real bound.
fn is_short_decimal(written: &str) -> bool {
    let (whole, fraction) = match written.bytes().position(|byte| byte == b'.') {
        Some(point) => (&written.as_bytes()[..point], &written.as_bytes()[point + 1..]),
        None => (written.as_bytes(), &b"0"[..]),
    };
    whole.len() <= 6
        && fraction.len() <= 9
        && whole.iter().chain(fraction).all(u8::is_ascii_digit)
        && matches!(whole, [b'0'] | [b'1'..=b'9', ..])
        && matches!(fraction, [b'0'] | [.., b'1'..=b'9'])
        && !fraction.starts_with(b"0000")
}

fn format(number: f64, to: &mut String) {
    // Writing to a `String` cannot fail.
    if number == 0.0 {
        to.push_str("0.0");
    } else if number.is_infinite() {
        to.push_str(if number > 0.0 { "+Inf" } else { "-Inf" });
    } else if number.is_nan() || (1e-4..1e6).contains(&number.abs()) {
        _ = write!(to, "{number:?}");
    } else {
        _ = write!(to, "{number:e}");
        // Go gives the exponent a sign and at least two digits.
        let start = to.rfind('e').map_or(to.len(), |at| at + 1);
        let exponent: i32 = to[start..].parse().unwrap_or_default();
        to.truncate(start);
        _ = write!(to, "{exponent:+03}");
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::properties::seeded;
    use super::*;

    fn normal(written: &str) -> String {
        let mut normal = String::new();
        normalise(written, &mut normal);
        normal
    }

    #[test]
    fn bounds_are_spelled_as_go_spells_them() {
        let written = "1 0.50 -0 -1 1e-04 0.00001 1e5 1000000 1048576 1e100 inf -Inf nan 01 big";
        let expected = "1.0 0.5 0.0 -1.0 0.0001 1e-05 100000.0 1e+06 1.048576e+06 1e+100 +Inf \
                        -Inf NaN 1.0 big";
        assert_eq!(written.split(' ').map(normal).collect::<Vec<_>>().join(" "), expected);
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn the_shortcut_agrees_with_formatting(written in "[0-9]{1,7}(\\.0{0,5}[0-9]{0,11})?") {
            let mut formatted = String::new();
            format(written.parse().unwrap(), &mut formatted);
            prop_assert_eq!(normal(&written), formatted);
        }
    }
}
