//! Writing Prometheus text.

use std::collections::BTreeMap;

use crate::model::{Labels, NAME_LABEL};

/// One metric's lines, which the format wants together.
#[derive(Debug)]
pub(super) struct Family(String);

/// A body of Prometheus text, whose lines may come in any order.
#[derive(Debug, Default)]
pub(super) struct Sheet(BTreeMap<String, Family>);

impl Sheet {
    /// `help` must give a single line.
    pub(super) fn family(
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

    pub(super) fn finish(self) -> String {
        self.0.into_values().map(|family| family.0).collect()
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
        let text = &mut self.0;
        text.extend([series.name(), suffix]);
        let mut opener = "{";
        for (label, value) in series.iter().filter(|(label, _)| *label != NAME_LABEL).chain(extra) {
            text.extend([opener, label, "=\""]);
            for char in value.chars() {
                match char {
                    '\n' => text.push_str(r"\n"),
                    '\\' | '"' => text.extend(['\\', char]),
                    _ => text.push(char),
                }
            }
            opener = "\",";
        }
        let closer = if opener == "{" { " " } else { "\"} " };
        let value = number(value);
        text.extend([closer, value.strip_suffix(".0").unwrap_or(&value), "\n"]);
    }
}

pub(super) fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "+Inf".to_owned(),
        f64::NEG_INFINITY => "-Inf".to_owned(),
        _ => format!("{value:?}"),
    }
}
