//! Setting up the daemon's log.

use std::time::Duration;
use std::{fmt, io, panic};

use tracing::field::Field;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::format::{Writer, debug_fn};
use tracing_subscriber::prelude::*;

use super::args::LogFormat;
use super::log_queue::LogQueue;
use crate::model::text::shorten;

const EXIT_FLUSH_TIMEOUT: Duration = Duration::from_secs(2);
const PANIC_FLUSH_TIMEOUT: Duration = Duration::from_millis(250);

/// Dropping this writes out what is queued, unless nobody reads it.
pub(super) struct Log(LogQueue);

impl Drop for Log {
    fn drop(&mut self) {
        self.0.flush(EXIT_FLUSH_TIMEOUT);
    }
}

pub(super) fn start(format: LogFormat, level: Level) -> io::Result<Log> {
    let has_color = anstream::stderr().current_choice() != anstream::ColorChoice::Never;
    let queue = LogQueue::start(io::stderr())?;
    let layer = tracing_subscriber::fmt::layer().with_writer(queue.clone()).with_target(false);
    let layer = match format {
        LogFormat::Text => layer.with_ansi(has_color).fmt_fields(debug_fn(message_only)).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).boxed(),
    };
    // Other crates' debug output may hold URLs and headers.
    let is_ours =
        move |it: &Metadata<'_>| it.target().starts_with("healthgate") && *it.level() <= level;
    tracing_subscriber::registry().with(layer.with_filter(filter_fn(is_ours))).init();
    let log = Log(queue.clone());
    // The default hook writes directly, so a blocked pipe would keep a crashed task from restarting.
    panic::set_hook(Box::new(move |panic| {
        tracing::error!("{}", shorten(&panic.to_string().replace('\n', " "), 500));
        // A panic that cannot unwind aborts the process as soon as this hook returns.
        queue.flush(PANIC_FLUSH_TIMEOUT);
    }));
    Ok(log)
}

/// Each message says in words what its fields say to machines.
fn message_only(writer: &mut Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() == "message" { write!(writer, "{value:?}") } else { Ok(()) }
}
