//! Writing Prometheus text, for the service's metrics and for the health metrics.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::model::{Labels, NAME_LABEL};

/// One metric's lines, which the format wants together.
#[derive(Debug)]
pub(crate) struct Family(String);

/// A body of Prometheus text, whose lines may come in any order. No series may be written twice.
#[derive(Debug, Default)]
pub(crate) struct TextWriter(BTreeMap<String, Family>);

impl TextWriter {
    /// `help` must give a single line.
    pub(crate) fn family(
        &mut self,
        name: &str,
        kind: &str,
        help: impl FnOnce() -> Option<String>,
    ) -> &mut Family {
        self.0.entry(name.to_owned()).or_insert_with(|| {
            let help = help().filter(|help| !help.is_empty());
            let help = help.map(|help| format!("# HELP {name} {}\n", help.replace('\\', r"\\")));
            Family(format!("{}# TYPE {name} {kind}\n", help.unwrap_or_default()))
        })
    }

    pub(crate) fn finish(self) -> String {
        let mut text = String::with_capacity(self.0.values().map(|family| family.0.len()).sum());
        text.extend(self.0.into_values().map(|family| family.0));
        text
    }
}

impl Family {
    /// Writes `series`, with `suffix` after its name and with one `extra` label.
    pub(super) fn line(
        &mut self,
        series: &Labels,
        suffix: &str,
        extra: Option<(&str, &str)>,
        value: f64,
    ) {
        let labels = series.iter().filter(|(label, _)| *label != NAME_LABEL).chain(extra);
        self.0.extend([series.name(), suffix]);
        self.end_line(labels, value);
    }

    /// Writes one series. It allocates only to grow the text.
    pub(crate) fn sample(&mut self, name: &str, labels: &[(&str, &str)], value: f64) {
        self.0.push_str(name);
        self.end_line(labels.iter().copied(), value);
    }

    fn end_line<'a>(&mut self, labels: impl Iterator<Item = (&'a str, &'a str)>, value: f64) {
        let text = &mut self.0;
        let mut opener = "{";
        for (label, value) in labels {
            text.push_str(opener);
            text.push_str(label);
            text.push_str("=\"");
            push_escaped(text, value);
            opener = "\",";
        }
        text.push_str(if opener == "{" { " " } else { "\"} " });
        push_number(text, value);
        if text.ends_with(".0") {
            text.truncate(text.len() - ".0".len());
        }
        text.push('\n');
    }
}

fn push_escaped(text: &mut String, value: &str) {
    let mut written = 0;
    for at in memchr::memchr3_iter(b'\n', b'\\', b'"', value.as_bytes()) {
        text.push_str(&value[written..at]);
        text.push_str(match value.as_bytes()[at] {
            b'\n' => r"\n",
            b'\\' => r"\\",
            _ => "\\\"",
        });
        written = at + 1;
    }
    text.push_str(&value[written..]);
}

fn push_number(text: &mut String, value: f64) {
    match value {
        // Nearly all of a pool's values are these two, and formatting a float is slow.
        0.0 => text.push_str("0.0"),
        1.0 => text.push_str("1.0"),
        f64::INFINITY => text.push_str("+Inf"),
        f64::NEG_INFINITY => text.push_str("-Inf"),
        // Writing to a `String` cannot fail.
        _ => write!(text, "{value:?}").unwrap_or_default(),
    }
}

/// `value` as the label `le` or `quantile` has it.
pub(super) fn number(value: f64) -> String {
    let mut text = String::new();
    push_number(&mut text, value);
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn label_values_are_escaped_and_whole_numbers_have_no_fraction() {
        let mut writer = TextWriter::default();
        let family = writer.family("m", "gauge", || None);
        family.sample("m", &[("a", "é\\\"\n\\n"), ("b", "")], 10.0);
        for value in [0.0, 1.05, 1e-7, f64::NEG_INFINITY, f64::NAN] {
            family.sample("m", &[], value);
        }
        let expected = r#"# TYPE m gauge
m{a="é\\\"\n\\n",b=""} 10
m 0
m 1.05
m 1e-7
m -Inf
m NaN
"#;
        assert_eq!(writer.finish(), expected);
    }
}
