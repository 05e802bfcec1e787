//! Bad requests over time as SVG: a small chart for each of a few rows and scenarios.

use crate::options::{Options, chosen_or_all};
use crate::results::{CellResult, Results};
use crate::row::{
    ENVOY_AGGRESSIVE, HAPROXY_PLAIN, HAPROXY_TUNED, Row, SIDECARS_HAPROXY, WATCHER_TUNED,
};
use crate::scenario::{Phases, Scenario};

const ROWS: [Row; 5] =
    [HAPROXY_PLAIN, HAPROXY_TUNED, ENVOY_AGGRESSIVE, WATCHER_TUNED, SIDECARS_HAPROXY];
const SCENARIOS: [Scenario; 5] =
    [Scenario::Slow, Scenario::Hang, Scenario::Errors, Scenario::Shared, Scenario::Peak];

/// Divides the length of both a full and a short run.
const BIN_SECONDS: usize = 2;

// The layout, in pixels: a chart, the step from one chart to the next, and the margins.
const WIDTH: f64 = 156.0;
const HEIGHT: f64 = 64.0;
const COLUMN_STEP: f64 = WIDTH + 42.0;
const ROW_STEP: f64 = HEIGHT + 34.0;
const LEFT: f64 = 48.0;
const TOP: f64 = 104.0;

pub(crate) fn render(options: &Options, results: &Results) -> String {
    let rows = chosen_or_all(&options.rows, |row| ROWS.contains(row));
    let scenarios = chosen_or_all(&options.scenarios, |scenario| SCENARIOS.contains(scenario));
    // The caption needs the width of four columns.
    let width = LEFT + COLUMN_STEP * scenarios.len().max(4) as f64 - 26.0;
    let height = TOP + ROW_STEP * rows.len() as f64;
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">
<title>Bad requests over time</title>
<rect width="100%" height="100%" fill="#fff"/>
"##
    );
    svg += &text(12.0, 22.0, r#"font-size="15" font-weight="bold""#, "Bad requests over time");
    let caption = "The share that failed or took over 1 s. The fault is shaded. \
        Each chart's figure is the share from the fault's start to the end.";
    svg += &text(12.0, 40.0, r##"fill="#555""##, caption);

    let row_top = |index: usize| TOP + ROW_STEP * index as f64;
    for (index, row) in rows.iter().enumerate() {
        let style = format!(r#"font-weight="bold" fill="{}""#, colour(*row));
        svg += &text(12.0, row_top(index) - 10.0, &style, row.title);
    }
    for (column, &scenario) in scenarios.iter().enumerate() {
        let left = LEFT + COLUMN_STEP * column as f64;
        let heading = r#"font-size="14" font-weight="bold" text-anchor="middle""#;
        svg += &text(left + WIDTH / 2.0, TOP - 34.0, heading, scenario.name());
        // A column shares its scale, so that its rows can be compared by eye.
        let cells: Vec<_> = rows.iter().filter_map(|&row| results.cell(row, scenario)).collect();
        let highest = cells.iter().flat_map(|cell| bins(cell)).fold(1.0, f64::max);
        let scale = (highest / 10.0).ceil() * 10.0;
        for (index, cell) in cells.iter().enumerate() {
            svg += &chart(cell, left, row_top(index), scale);
        }
        svg += &time_axis(options.phases, left, row_top(rows.len() - 1) + HEIGHT);
    }
    svg + "</svg>\n"
}

fn colour(row: Row) -> &'static str {
    if row.is_built_in() { "#b4500f" } else { "#0b62a8" }
}

fn bins(cell: &CellResult) -> impl Iterator<Item = f64> {
    let firsts = (0..cell.phases.end).step_by(BIN_SECONDS);
    firsts.map(|first| cell.percent(first..first + BIN_SECONDS, |counts| counts.bad))
}

fn x_offset(phases: Phases, second: usize) -> f64 {
    WIDTH * second as f64 / phases.end as f64
}

fn chart(cell: &CellResult, left: f64, top: f64, scale: f64) -> String {
    let x = |second| left + x_offset(cell.phases, second);
    let (bottom, colour) = (top + HEIGHT, colour(cell.row));
    let (onset, cure) = (x(cell.phases.onset), x(cell.phases.cure));
    let step = |(index, percent): (usize, f64)| {
        format!("V{:.1}H{:.1}", bottom - HEIGHT * percent / scale, x((index + 1) * BIN_SECONDS))
    };
    let steps: String = bins(cell).enumerate().map(step).collect();
    let shapes = format!(
        r##"<path d="M{onset} {top}H{cure}V{bottom}H{onset}Z" fill="#eee"/>
<path d="M{left} {top}V{bottom}h{WIDTH}" fill="none" stroke="#aaa"/>
<path d="M{left} {bottom}{steps}V{bottom}Z" fill="{colour}"/>
"##
    );
    let tick = r##"font-size="10" fill="#555" text-anchor="end""##;
    // The figure stands over the first healthy phase, where a chart is empty.
    let figure = format!("{:.1}%", cell.bad_percent());
    shapes
        + &text(left - 4.0, top + 8.0, tick, &format!("{scale}%"))
        + &text(left - 4.0, bottom, tick, "0")
        + &text(left + 2.0, top + 22.0, r#"font-size="10" font-weight="bold""#, &figure)
}

fn time_axis(phases: Phases, left: f64, bottom: f64) -> String {
    let tick = r##"font-size="10" fill="#555" text-anchor="middle""##;
    let label = |second| {
        let unit = if second == phases.end { " s" } else { "" };
        text(left + x_offset(phases, second), bottom + 14.0, tick, &format!("{second}{unit}"))
    };
    [0, phases.onset, phases.cure, phases.end].map(label).concat()
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{content}</text>\n")
}
