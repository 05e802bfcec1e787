//! Rows of text in aligned columns.

use anstyle::{AnsiColor, Style};

pub(super) const MAX_CELL_CHARS: usize = 400;

/// One line for each row. The first column holds a status or a state, and is coloured by it.
pub(super) fn align<const N: usize>(rows: &[[String; N]]) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let mut lines = String::new();
    for row in rows {
        let cell = |column: usize| {
            let (text, width) = (&row[column], widths[column]);
            let style = if column == 0 { style_of(text) } else { Style::new() };
            format!("{style}{text:width$}{style:#}")
        };
        lines += std::array::from_fn::<_, N, _>(cell).join("  ").trim_end();
        lines.push('\n');
    }
    lines
}

pub(super) fn style_of(status: &str) -> Style {
    match status {
        "UP" => AnsiColor::Green.on_default(),
        "DEGRADED" | "STARTING" | "trial" | "starting" => AnsiColor::Yellow.on_default().bold(),
        "DOWN" | "OUT_OF_SERVICE" | "ejected" | "unreachable" | "draining" | "unavailable" => {
            AnsiColor::Red.on_default().bold()
        }
        "UNKNOWN" | "lost" => AnsiColor::Magenta.on_default(),
        _ => Style::new(),
    }
}
