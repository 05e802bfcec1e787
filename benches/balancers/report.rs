//! The results as Markdown.

use crate::options::Options;
use crate::results::{CellResult, Lateness, Results};
use crate::row::Row;
use crate::scenario::Phases;
use crate::targets::{self, Limit};

pub(crate) fn print(options: &Options, results: &Results) {
    let (measured, seed) = (options.phases.measured().len(), options.seed);
    println!(
        "Requests that failed or took over 1 s, in percent of the last {measured} s (seed {seed}):"
    );
    print_table(options, results, &options.rows, |cell| format!("{:.2}", cell.bad_percent()));

    let gated: Vec<_> = options.rows.iter().copied().filter(|row| !row.is_built_in()).collect();
    if !gated.is_empty() {
        println!("Seconds from the cure until the replica has its traffic back:");
        let recovery = |cell: &CellResult| cell.recovery_seconds().map(seconds).unwrap_or_default();
        print_table(options, results, &gated, recovery);
        print_targets(results, &gated);
    }
    print_load(results);
    if options.phases != Phases::FULL {
        println!("\n**This was a short run.** The targets are set for the full length.");
    }
}

fn seconds(value: f64) -> String {
    if value.is_finite() { format!("{value:.0}") } else { "never".to_owned() }
}

fn print_table(
    options: &Options,
    results: &Results,
    rows: &[Row],
    figure: impl Fn(&CellResult) -> String,
) {
    let names: Vec<_> = options.scenarios.iter().map(|it| it.name()).collect();
    println!("\n| | {} |\n|---|{}", names.join(" | "), "---|".repeat(names.len()));
    for &row in rows {
        let cells = options.scenarios.iter().filter_map(|&scenario| results.cell(row, scenario));
        println!("| {} | {} |", row.title, cells.map(&figure).collect::<Vec<_>>().join(" | "));
    }
    println!();
}

fn print_targets(results: &Results, rows: &[Row]) {
    println!("Targets, with each figure against its limit. Shares are above the healthy floor:\n");
    println!("| | Target | Verdict | Figures |\n|---|---|---|---|");
    for &row in rows {
        for target in targets::of(row) {
            let show = |value: f64| match target.limit {
                Limit::Recovery(_) => seconds(value),
                _ => format!("{value:.2}"),
            };
            let (mut figures, mut is_missed) = (Vec::new(), false);
            for &scenario in &target.scenarios {
                let Some((figure, limit)) = target.limit.compare(results, row, scenario) else {
                    continue;
                };
                let (name, shown, most) = (scenario.name(), show(figure), show(limit));
                if figure <= limit {
                    figures.push(format!("{name} {shown} ≤ {most}"));
                } else {
                    figures.push(format!("**{name} {shown} > {most}**"));
                    is_missed = true;
                }
            }
            let verdict = match figures.len() {
                _ if is_missed => "**missed**",
                0 => "not run",
                count if count < target.scenarios.len() => "met where run",
                _ => "met",
            };
            let limit = target.limit.describe();
            println!("| {} | {limit} | {verdict} | {} |", row.title, figures.join(", "));
        }
    }
    println!();
}

fn print_load(results: &Results) {
    println!("How late requests were, in ms (median / p99 / worst):\n");
    println!("| Batch | Cells | Leaving the generator | Reaching a replica | Machine's CPU |");
    println!("|---|---|---|---|---|");
    let show = |it: &Lateness| format!("{:.1} / {:.1} / {:.0}", it.median, it.p99, it.max);
    for (number, batch) in (1..).zip(&results.batches) {
        let (sent, arrived, cpu) =
            (show(&batch.sent), show(&batch.arrived), batch.cpu_share * 100.0);
        println!("| {number} | {} | {sent} | {arrived} | {cpu:.0}% |", batch.cells);
    }
    if results.batches.iter().any(|it| it.sent.is_excessive() || it.arrived.is_excessive()) {
        println!("\n**The machine was overloaded, which may distort the figures.** Lower --cells.");
    }
}
