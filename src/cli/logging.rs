//! Setting up the daemon's log.

use std::fmt;

use tracing::field::Field;
use tracing::{Level, Metadata};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::format::{Writer, debug_fn};
use tracing_subscriber::prelude::*;

use super::args::LogFormat;

/// Past this, lines are dropped: a blocked pipe must not stop the verdicts.
const QUEUED_LINES: usize = 4096;

/// Dropping the guard writes out what is queued.
pub(super) fn start(format: LogFormat, level: Level) -> WorkerGuard {
    let has_color = anstream::stderr().current_choice() != anstream::ColorChoice::Never;
    let queue = NonBlockingBuilder::default()
        .buffered_lines_limit(QUEUED_LINES)
        .thread_name("healthgate-log");
    let (writer, guard) = queue.finish(std::io::stderr());
    let layer = tracing_subscriber::fmt::layer().with_writer(writer).with_target(false);
    let layer = match format {
        LogFormat::Text => layer.with_ansi(has_color).fmt_fields(debug_fn(message_only)).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).boxed(),
    };
    // Other crates' debug output may hold URLs and headers.
    let is_ours =
        move |it: &Metadata<'_>| it.target().starts_with("healthgate") && *it.level() <= level;
    tracing_subscriber::registry().with(layer.with_filter(filter_fn(is_ours))).init();
    guard
}

/// Each message says in words what its fields say to machines.
fn message_only(writer: &mut Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() == "message" { write!(writer, "{value:?}") } else { Ok(()) }
}
