//! `healthgate wait`: a gate for deployments.

use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use std::time::Duration;

use http::Method;
use tokio::time::{Instant, sleep};

use super::args;
use super::outcome::Outcome;
use super::problems::print_error;
use super::remote::{Remote, Reply};
use super::stdout::print;
use crate::model::Status;
use crate::model::quantity::format_duration;
use crate::source::net::{Failure, PeerHealth};

/// The most that one request may take, and the least, even when time is nearly up.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(15));

/// One answer.
struct Sighting {
    is_good: bool,
    headline: String,
    /// A line for each entry that is not UP.
    entries: Vec<String>,
}

pub(super) async fn run(args: args::Wait) -> Outcome {
    let mut remote = Remote::new(&args.url, args.access)?;
    // `/` is the status page, which is 200 whatever the verdict.
    if remote.endpoint.expose().path() == "/" {
        remote.endpoint = remote.endpoint.with_path("/health");
    }
    let (began, timeout, stable) = (Instant::now(), args.timeout.0, args.stable.0);
    if stable > timeout {
        return Err(print_error(
            "--stable is longer than --timeout, so it could never pass",
            "raise --timeout",
        ));
    }
    let mut progress =
        Progress { is_terminal: std::io::stderr().is_terminal(), last: String::new() };
    let mut good_since = None;
    loop {
        let patience = timeout.saturating_sub(began.elapsed()).clamp(PATIENCE.0, PATIENCE.1);
        let Sighting { is_good, headline, entries } =
            sight(remote.ask(Method::GET, patience).await, args.allow_degraded);
        good_since = is_good.then(|| good_since.unwrap_or_else(Instant::now));
        let good_for = good_since.map(|since| since.elapsed());
        let endpoint = &remote.endpoint;

        if good_for.is_some_and(|length| length >= stable) {
            progress.end();
            print(&format!("{endpoint} is {headline} after {}\n", seconds(began.elapsed())));
            return Ok(ExitCode::SUCCESS);
        }
        let state = good_for.map_or(headline.clone(), |length| {
            format!("{headline} for {} of {}", seconds(length), format_duration(stable))
        });
        if began.elapsed() >= timeout {
            progress.end();
            let entries: String = entries.iter().map(|entry| format!("  {entry}\n")).collect();
            let _ = write!(
                std::io::stderr(),
                "timed out after {}: {endpoint} is {state}\n{entries}",
                format_duration(timeout)
            );
            return Ok(ExitCode::FAILURE);
        }
        progress.show(
            &headline,
            &format!("[{} of {}] {state}", seconds(began.elapsed()), format_duration(timeout)),
        );
        sleep(args.interval.0.min(timeout.saturating_sub(began.elapsed()))).await;
    }
}

fn sight(reply: Result<Reply, Failure>, allow_degraded: bool) -> Sighting {
    let Reply { status: code, body } = match reply {
        Ok(reply) => reply,
        Err(failure) => {
            return Sighting {
                is_good: false,
                headline: format!("not answering ({failure})"),
                entries: Vec::new(),
            };
        }
    };
    let Some(PeerHealth { status, ailing }) = PeerHealth::read(&body) else {
        let headline =
            if code.is_success() { Status::Up.to_string() } else { format!("answering {code}") };
        return Sighting { is_good: code.is_success(), headline, entries: Vec::new() };
    };
    Sighting {
        is_good: code.is_success() && (status == Status::Up || (allow_degraded && status.passes())),
        headline: match ailing.first() {
            Some(worst) if status != Status::Up => {
                format!("{status} ({} is {})", worst.name, worst.status)
            }
            _ if status.passes() && !code.is_success() => format!("answering {code}"),
            _ => status.to_string(),
        },
        entries: ailing
            .iter()
            .map(|part| format!("{:8}  {}  {}", part.status, part.name, part.data))
            .collect(),
    }
}

fn seconds(duration: Duration) -> String {
    format_duration(Duration::from_secs(duration.as_secs()))
}

/// One line that rewrites itself on a terminal; elsewhere, a line for each change.
struct Progress {
    is_terminal: bool,
    last: String,
}

impl Progress {
    const CLEAR_LINE: &str = "\r\x1b[2K";

    fn show(&mut self, state: &str, line: &str) {
        if self.is_terminal {
            // With wrapping off, or in a narrow window the lines would pile up.
            let _ = write!(std::io::stderr(), "{}\x1b[?7l{line}\x1b[?7h", Self::CLEAR_LINE);
        } else if std::mem::replace(&mut self.last, state.to_owned()) != state {
            let _ = writeln!(std::io::stderr(), "{line}");
        }
    }

    fn end(&self) {
        if self.is_terminal {
            let _ = write!(std::io::stderr(), "{}", Self::CLEAR_LINE);
        }
    }
}
