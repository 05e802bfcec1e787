//! The diagnostics JSON as a table for people.

use serde::Deserialize;

use super::columns::{MAX_CELL_CHARS, align, style_of};
use super::pool_table::PoolTable;
use crate::model::text::{join_parts, shorten};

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
    #[serde(flatten)]
    pool: PoolTable,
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

    pub(super) fn without_pool(self) -> Self {
        Self { pool: PoolTable::default(), ..self }
    }

    pub(super) fn render(self) -> String {
        let Self { status, mut checks, errors, overridden, draining, pool } = self;
        checks.sort_by_key(|check| {
            ["DOWN", "DEGRADED", "UNKNOWN"]
                .iter()
                .position(|it| *it == check.status)
                .unwrap_or(usize::MAX)
        });

        let header = ["STATUS", "NAME", "VALUE", "EXPECTED", "NOTE"].map(str::to_owned);
        let rows: Vec<_> = [header].into_iter().chain(checks.into_iter().map(row)).collect();
        let mut table = align(&rows) + &pool.render();
        let holds = super::overriding::describe(&overridden)
            .into_iter()
            .chain(draining.then(|| "draining".to_owned()));
        for error in errors.into_iter().chain(holds) {
            table += &format!("\n{}\n", shorten(&error, 2 * MAX_CELL_CHARS));
        }
        if status == "DOWN" && pool.is_watched() {
            table += "\nThe watcher's own health is over all series at once. Balancers go by each instance's.\n";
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
