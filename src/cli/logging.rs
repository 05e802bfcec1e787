//! Setting up the daemon's log.

use std::sync::mpsc;
use std::time::Duration;
use std::{fmt, panic, thread};

use tracing::field::Field;
use tracing::{Level, Metadata};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::format::{Writer, debug_fn};
use tracing_subscriber::prelude::*;

use super::args::LogFormat;
use crate::model::text::shorten;

/// Past this, lines are dropped: a blocked pipe must not stop the verdicts.
const QUEUED_LINES: usize = 4096;

const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

/// Dropping this writes out what is queued, unless nobody reads it.
pub(super) struct Log(Option<WorkerGuard>);

impl Drop for Log {
    fn drop(&mut self) {
        // On a full queue the guard complains to standard output, which may be the same blocked pipe.
        let (guard, (flushing, flushed)) = (self.0.take(), mpsc::channel::<()>());
        if thread::Builder::new().spawn(move || drop((guard, flushing))).is_ok() {
            let _ = flushed.recv_timeout(FLUSH_TIMEOUT);
        }
    }
}

pub(super) fn start(format: LogFormat, level: Level) -> Log {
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
    // The default hook writes directly, so a blocked pipe would keep a crashed task from restarting.
    panic::set_hook(Box::new(|panic| {
        tracing::error!("{}", shorten(&panic.to_string().replace('\n', " "), 500));
    }));
    Log(Some(guard))
}

/// Each message says in words what its fields say to machines.
fn message_only(writer: &mut Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() == "message" { write!(writer, "{value:?}") } else { Ok(()) }
}
