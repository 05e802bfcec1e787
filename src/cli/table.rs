//! The diagnostics JSON as a table for people.

use anstyle::{AnsiColor, Style};
use serde::Deserialize;

use crate::model::text::{join_parts, shorten};

const MAX_CELL_CHARS: usize = 400;

/// The part of the body that the table shows. Whatever a newer instance adds is passed over.
#[derive(Deserialize)]
pub(super) struct Table {
    pub(super) status: String,
    checks: Vec<Check>,
    #[serde(default)]
    errors: Vec<String>,
    #[serde(default, rename = "override")]
    overridden: serde_json::Value,
    #[serde(default)]
    draining: bool,
}

#[derive(Deserialize)]
struct Check {
    name: String,
    status: String,
    #[serde(default)]
    data: Data,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Data {
    observed: String,
    expected: String,
    detail: String,
    estimate: serde_json::Value,
    criticality: String,
    runbook: String,
}

impl Table {
    pub(super) fn read(body: &[u8]) -> serde_json::Result<Self> {
        serde_json::from_slice(body)
    }

    pub(super) fn has_row(&self, name: &str) -> bool {
        self.checks.iter().any(|check| check.name == name)
    }

    pub(super) fn render(self) -> String {
        let Self { status, mut checks, errors, overridden, draining } = self;
        checks.sort_by_key(|check| {
            ["DOWN", "DEGRADED", "UNKNOWN"]
                .iter()
                .position(|it| *it == check.status)
                .unwrap_or(usize::MAX)
        });

        let header = ["STATUS", "NAME", "VALUE", "EXPECTED", "NOTE"].map(str::to_owned);
        let rows: Vec<_> = [header].into_iter().chain(checks.into_iter().map(row)).collect();
        let width =
            |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let [status_width, name_width, value_width, expected_width] = std::array::from_fn(width);

        let mut table = String::new();
        for [status, name, value, expected, note] in &rows {
            let style = style_of(status);
            let line = format!(
                "{style}{status:status_width$}{style:#}  {name:name_width$}  {value:value_width$}  {expected:expected_width$}  {note}"
            );
            table += line.trim_end();
            table.push('\n');
        }
        let holds = super::overriding::describe(&overridden)
            .into_iter()
            .chain(draining.then(|| "draining".to_owned()));
        for error in errors.into_iter().chain(holds) {
            table += &format!("\n{}\n", shorten(&error, 2 * MAX_CELL_CHARS));
        }
        let (style, status) = (style_of(&status), shorten(&status, MAX_CELL_CHARS));
        table + &format!("\nhealth: {style}{status}{style:#}\n")
    }
}

fn row(Check { name, status, data }: Check) -> [String; 5] {
    let value = match (data.observed.is_empty(), data.estimate == true) {
        (true, _) => "-".to_owned(),
        (false, true) => format!("~{}", data.observed),
        (false, false) => data.observed,
    };
    let is_failing = status != "UP";
    let soft = if status == "DOWN" && data.criticality == "soft" {
        "soft, so it only degrades"
    } else {
        ""
    };
    let notes = [soft, &data.detail, if is_failing { &data.runbook } else { "" }];
    let note = join_parts(notes);
    [status, name, value, data.expected, note].map(|cell| shorten(&cell, MAX_CELL_CHARS))
}

pub(super) fn style_of(status: &str) -> Style {
    match status {
        "UP" => AnsiColor::Green.on_default(),
        "DEGRADED" | "STARTING" => AnsiColor::Yellow.on_default().bold(),
        "DOWN" | "OUT_OF_SERVICE" => AnsiColor::Red.on_default().bold(),
        "UNKNOWN" => AnsiColor::Magenta.on_default(),
        _ => Style::new(),
    }
}
