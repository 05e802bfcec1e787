//! The queue between the threads that log and the one thread that writes.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use tracing::{Level, Metadata};
use tracing_subscriber::fmt::MakeWriter;

use crate::model::text::counted;

/// Past this, lines are dropped: a blocked pipe must not stop the verdicts.
const QUEUED_LINES: usize = 4096;
/// Errors have further room, so that a burst of other lines cannot push out a panic's message.
const QUEUED_WITH_ERRORS: usize = QUEUED_LINES + 256;

enum Message {
    Line(Vec<u8>),
    /// The writer drops the sender once it has written all earlier lines.
    Flush(mpsc::Sender<()>),
}

#[derive(Clone)]
pub(super) struct LogQueue {
    messages: mpsc::Sender<Message>,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    queued: AtomicUsize,
    dropped: AtomicUsize,
    /// A flush has timed out, and nothing has been written since.
    is_blocked: AtomicBool,
}

impl State {
    fn report_dropped_lines(&self) {
        let dropped = self.dropped.swap(0, Relaxed);
        if dropped > 0 {
            let lines = counted(dropped, "line");
            tracing::error!(dropped, "the log lost {lines}, which came faster than they were read");
        }
    }
}

impl LogQueue {
    pub(super) fn start(mut output: impl Write + Send + 'static) -> io::Result<Self> {
        let (messages, received) = mpsc::channel();
        let queue = Self { messages, state: Arc::default() };
        let state = Arc::clone(&queue.state);
        thread::Builder::new().name("healthgate-log".to_owned()).spawn(move || {
            for message in received {
                match message {
                    // There is nowhere to report that the log cannot be written.
                    Message::Line(line) => drop(output.write_all(&line)),
                    Message::Flush(waiter) => drop(waiter),
                }
                state.is_blocked.store(false, Relaxed);
                if state.queued.fetch_sub(1, Relaxed) == 1 {
                    state.report_dropped_lines();
                }
            }
        })?;
        Ok(queue)
    }

    /// Waits until all queued lines are written. A blocked output costs `timeout` only once.
    pub(super) fn flush(&self, timeout: Duration) {
        if self.state.is_blocked.load(Relaxed) {
            return;
        }
        self.state.report_dropped_lines();
        let (waiter, flushed) = mpsc::channel();
        // `is_blocked` bounds how many of these wait in the queue.
        self.push(Message::Flush(waiter), usize::MAX);
        if flushed.recv_timeout(timeout) == Err(mpsc::RecvTimeoutError::Timeout) {
            self.state.is_blocked.store(true, Relaxed);
        }
    }

    fn push(&self, message: Message, limit: usize) {
        let add_one = |queued| (queued < limit).then(|| queued + 1);
        match self.state.queued.fetch_update(Relaxed, Relaxed, add_one) {
            Ok(_) => _ = self.messages.send(message),
            Err(_) => _ = self.state.dropped.fetch_add(1, Relaxed),
        }
    }
}

/// Queues each write as one line, unless `limit` lines are waiting.
pub(super) struct LineSink<'a> {
    queue: &'a LogQueue,
    limit: usize,
}

impl Write for LineSink<'_> {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.queue.push(Message::Line(line.to_vec()), self.limit);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<'a> MakeWriter<'a> for LogQueue {
    type Writer = LineSink<'a>;

    fn make_writer(&'a self) -> LineSink<'a> {
        LineSink { queue: self, limit: QUEUED_LINES }
    }

    fn make_writer_for(&'a self, event: &Metadata<'_>) -> LineSink<'a> {
        let limit = if *event.level() == Level::ERROR { QUEUED_WITH_ERRORS } else { QUEUED_LINES };
        LineSink { queue: self, limit }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    const FOR_EVER: Duration = Duration::from_secs(3600);

    fn log_to(queue: &LogQueue, log: impl FnOnce()) {
        let subscriber = tracing_subscriber::fmt().with_writer(queue.clone()).finish();
        tracing::subscriber::with_default(subscriber, log);
    }

    #[test]
    fn a_flush_returns_with_every_line_written() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let queue = LogQueue::start(file.reopen().unwrap()).unwrap();
        log_to(&queue, || (0..1000).for_each(|n| tracing::info!("line {n}")));
        queue.flush(FOR_EVER);
        assert_eq!(std::fs::read_to_string(file.path()).unwrap().lines().count(), 1000);
    }

    #[test]
    fn a_full_queue_keeps_errors_and_counts_what_it_drops() {
        let (reader, writer) = io::pipe().unwrap();
        let queue = LogQueue::start(writer).unwrap();
        log_to(&queue, || {
            (0..4 * QUEUED_LINES).for_each(|n| tracing::info!("line {n:200}"));
            tracing::error!("a panic");
            queue.flush(Duration::ZERO);
        });
        drop(queue);
        let lines: Vec<_> = BufReader::new(reader).lines().map(Result::unwrap).collect();
        let [kept @ .., panic, notice] = &lines[..] else { panic!("{lines:?}") };
        assert!(panic.contains("a panic"), "{panic}");
        assert!(notice.contains(&format!("lost {} lines", 4 * QUEUED_LINES - kept.len())));
    }
}
