//! Filling an alert's value and labels into its annotations.
//!
//! Prometheus runs these as Go templates. Here the common actions are replaced by plain text, and
//! any other stays as it is written.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::model::Labels;
use crate::model::quantity::{Dimension, spell_non_finite};
use crate::model::text::excerpt;

/// Stands for a value or a label while the alert has no series with a value.
const NOT_KNOWN: &str = "?";
const MAX_PRECISION: usize = 17;

/// The colon stays, so that `http://{{ $labels.instance }}/` keeps its port.
const ESCAPED_IN_URL: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':');

/// The series that an annotation is about, and its value.
pub(super) type Subject<'a> = Option<(&'a Labels, f64)>;

pub(super) fn fill_text(template: &str, subject: Subject<'_>) -> String {
    fill(template, subject, |text| text)
}

/// A label cannot add a path, a query or a host to the address.
pub(super) fn fill_url(template: &str, subject: Subject<'_>) -> String {
    fill(template, subject, |text| utf8_percent_encode(&text, ESCAPED_IN_URL).to_string())
}

fn fill(template: &str, subject: Subject<'_>, escape: impl Fn(String) -> String) -> String {
    let (mut text, mut rest) = (String::new(), template);
    while let Some((before, opened)) = rest.split_once("{{")
        && let Some((action, after)) = opened.split_once("}}")
    {
        let (trims_before, trims_after) = (action.starts_with("- "), action.ends_with(" -"));
        rest = after;
        match run(action.trim_matches('-'), subject) {
            Some(output) => {
                text += if trims_before { before.trim_end() } else { before };
                text += &escape(output);
                rest = if trims_after { after.trim_start() } else { after };
            }
            None => text.extend([before, "{{", action, "}}"]),
        }
    }
    text + rest
}

/// `None` for an action that is not known.
fn run(action: &str, subject: Subject<'_>) -> Option<String> {
    let is_value = |word: &str| matches!(word, "$value" | ".Value");
    let is_labels = |word: &str| matches!(word, "$labels" | ".Labels");
    let known = |text: Option<String>| text.unwrap_or_else(|| NOT_KNOWN.to_owned());
    let label =
        |name: &str| known(subject.map(|(it, _)| excerpt(it.get_alike(name).unwrap_or_default())));
    // Every other part is a string, in which a space is no separator.
    let parts = action.split('"').enumerate();
    let words = parts.flat_map(|(index, part)| {
        part.split(move |it: char| index % 2 == 0 && (it == '|' || it.is_whitespace()))
    });
    let words: Vec<_> = words.filter(|it| !it.is_empty()).collect();
    match words[..] {
        [labels] if is_labels(labels) => {
            Some(known(subject.map(|(it, _)| excerpt(&it.to_string()))))
        }
        [path]
            if let Some((labels, name)) = path.rsplit_once('.')
                && is_labels(labels) =>
        {
            Some(label(name))
        }
        ["index", labels, name] if is_labels(labels) => Some(label(name)),
        [value, ref function @ ..] | [ref function @ .., value] if is_value(value) => {
            let text = format_value(function, subject.map_or(0.0, |(_, value)| value))?;
            Some(known(subject.map(|_| text)))
        }
        _ => None,
    }
}

/// `function` is its name and its arguments, or nothing.
fn format_value(function: &[&str], value: f64) -> Option<String> {
    let text = match function {
        [] => value.to_string(),
        ["humanize"] => with_prefix(value, 1000.0, ["k", "M", "G", "T", "P"]),
        ["humanize1024"] => with_prefix(value, 1024.0, ["ki", "Mi", "Gi", "Ti", "Pi"]),
        ["humanizePercentage"] => Dimension::Ratio.format(value),
        ["humanizeDuration"] => Dimension::Seconds.format(value),
        ["printf", format] => {
            let format = format.strip_prefix('%')?;
            let (_width, precision) = format.split_once('.')?;
            let (digits, verb) =
                precision.split_at(precision.find(|it: char| !it.is_ascii_digit())?);
            let digits = format!("0{digits}").parse().ok().filter(|it| *it <= MAX_PRECISION)?;
            match verb.split_at_checked(1)? {
                ("f", unit) => format!("{value:.digits$}{}", unit.replace("%%", "%")),
                ("g", "") => {
                    let decimals = digits.saturating_sub(1);
                    format!("{value:.decimals$e}").parse().unwrap_or(value).to_string()
                }
                _ => return None,
            }
        }
        _ => return None,
    };
    Some(if value.is_finite() { text } else { spell_non_finite(value).to_owned() })
}

fn with_prefix(mut value: f64, base: f64, prefixes: [&str; 5]) -> String {
    let mut prefix = "";
    for next in prefixes {
        if value.abs() >= base {
            (value, prefix) = (value / base, next);
        }
    }
    format!("{}{prefix}", Dimension::Plain.format(value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_actions_are_filled_in_once_and_others_stay() {
        let labels = Labels::new([("instance", "a:1"), ("path", "{{ $value }}\n")]);
        for (template, expected) in [
            ("{{$value}} on {{ $labels.instance }}{{ .Labels.none }}", "1536.25 on a:1"),
            ("{{ index $labels \"path\" }}", "{{ $value }}\\n"),
            ("{{ $value | humanize }} {{ humanize1024 .Value }}B", "1.536k 1.5kiB"),
            ("{{ printf \"%.1f%%\" $value }} {{ $value | printf \"%.2g\" }}", "1536.2% 1500"),
            ("{{ printf \"%0.f ms\" $value }}", "1536 ms"),
            ("a {{- $value -}} b", "a1536.25b"),
            ("{{ if gt $value 1.0 }}x{{ end }} {{", "{{ if gt $value 1.0 }}x{{ end }} {{"),
            ("{{ printf \"%.99f\" $value }}{{-}}", "{{ printf \"%.99f\" $value }}{{-}}"),
        ] {
            assert_eq!(fill_text(template, Some((&labels, 1536.25))), expected);
        }
        assert_eq!(fill_text("{{ $value }} on {{ $labels.instance }}", None), "? on ?");
    }

    #[test]
    fn a_label_stays_text_in_a_runbooks_address() {
        let labels = Labels::new([("instance", "a:1"), ("path", "/x?y=@z #")]);
        let url =
            fill_url("http://{{ $labels.instance }}/{{ $labels.path }}", Some((&labels, 1.0)));
        assert_eq!(url, "http://a:1/%2Fx%3Fy%3D%40z%20%23");
    }
}
