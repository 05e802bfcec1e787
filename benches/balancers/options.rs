//! The command line.

use std::path::PathBuf;

use crate::Outcome;
use crate::row::{ROWS, Row};
use crate::scenario::{Phases, Scenario};

pub(crate) struct Options {
    pub(crate) rows: Vec<Row>,
    pub(crate) scenarios: Vec<Scenario>,
    pub(crate) phases: Phases,
    pub(crate) seed: u64,
    pub(crate) plot: Option<PathBuf>,
    pub(crate) keep: Option<PathBuf>,
    cells_per_batch: usize,
}

pub(crate) fn usage() -> String {
    format!(
        "Usage: cargo bench --bench balancers -- [OPTION | ROW | SCENARIO]...

Without a row all rows run, and without a scenario all scenarios.

Rows: {}
Groups of rows: built-in, healthgate
Scenarios: {}

  --short      A fifth of each phase, which shows that it runs but gives rough figures
  --plot FILE  Write an SVG plot of bad requests over time
  --keep DIR   Keep the configs and logs there
  --seed N     Seed the arrivals, service times and failures [default: 1]
  --cells N    Run about this many cells at once [default: 30]

HEALTHGATE_BIN names a binary to measure in place of the one that Cargo built.",
        ROWS.map(|row| row.name).join(", "),
        Scenario::ALL.map(Scenario::name).join(", "),
    )
}

impl Options {
    pub(crate) fn parse(arguments: Vec<String>) -> Outcome<Self> {
        let mut options = Self {
            rows: Vec::new(),
            scenarios: Vec::new(),
            phases: Phases::FULL,
            seed: 1,
            plot: None,
            keep: None,
            cells_per_batch: 30,
        };
        let mut names = Vec::new();
        let mut arguments = arguments.into_iter().filter(|it| it != "--bench");
        while let Some(argument) = arguments.next() {
            let mut value = || arguments.next().ok_or(format!("{argument} needs a value"));
            let not_a_number = |_| format!("{argument} needs a whole number");
            match argument.as_str() {
                "--short" => options.phases = Phases::SHORT,
                "--plot" => options.plot = Some(value()?.into()),
                "--keep" => options.keep = Some(value()?.into()),
                "--seed" => options.seed = value()?.parse().map_err(not_a_number)?,
                "--cells" => options.cells_per_batch = value()?.parse().map_err(not_a_number)?,
                name if ROWS.iter().any(|row| row.is_chosen_by(name))
                    || Scenario::ALL.iter().any(|it| it.name() == name) =>
                {
                    names.push(argument);
                }
                _ => return Err(format!("`{argument}` is not known\n\n{}", usage()).into()),
            }
        }
        options.rows = chosen_or_all(&ROWS, |row| names.iter().any(|it| row.is_chosen_by(it)));
        options.scenarios =
            chosen_or_all(&Scenario::ALL, |scenario| names.iter().any(|it| it == scenario.name()));
        Ok(options)
    }

    /// All rows of a scenario share a batch, so that they are compared under the same conditions.
    /// Scenarios are dealt out in turn, which keeps the two with the highest load apart.
    pub(crate) fn batches(&self) -> Vec<Vec<Scenario>> {
        let scenarios_per_batch = (self.cells_per_batch / self.rows.len()).max(1);
        let count = self.scenarios.len().div_ceil(scenarios_per_batch);
        let batch = |first| self.scenarios.iter().copied().skip(first).step_by(count).collect();
        (0..count).map(batch).collect()
    }
}

/// The items that are chosen, or all items if none is.
pub(crate) fn chosen_or_all<T: Copy>(all: &[T], is_chosen: impl Fn(&T) -> bool) -> Vec<T> {
    let chosen: Vec<_> = all.iter().copied().filter(is_chosen).collect();
    if chosen.is_empty() { all.to_vec() } else { chosen }
}
