//! A replica that can fall sick, and its way through ejection, wait and trial.

use std::fmt;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use crate::faults::rig::Service;
use crate::support::{Port, eventually};

/// Job settings under which a trial takes about a second, and a busy machine fails no target.
pub(super) const SCRAPING: &str = "scrape_interval: 100ms, fail_after: 1000";
pub(super) const EJECTION: &str = "ejection: {wait: 200ms, max_wait: 400ms, trial_weight: 20%}\n";

const REQUESTS_PER_SCRAPE: usize = 100;
/// Far shorter than a trial, yet long enough to leave the daemon mostly idle.
const PAUSE_BETWEEN_LOOKS: Duration = Duration::from_millis(40);

pub(super) fn rules(round: usize) -> String {
    format!(
        "rules:
  - {{name: errors, metric: requests_total, share: '{{code=\"500\"}}', below: 2%, window: 2s}}
  - {{name: latency, metric: latency_seconds, percentile: 95, window: 2s, outlier: {{at_most: 3x}}}}
  - {{name: round{round}, metric: queue_depth, below: 100}}\n"
    )
}

pub(super) struct Replica {
    is_sick: Arc<AtomicBool>,
    _service: Service,
    pub(super) port: Port,
}

impl Replica {
    /// While it is sick, half of its requests fail.
    pub(super) fn start() -> Self {
        let (port, is_sick) = (Port::reserve(), Arc::new(AtomicBool::new(false)));
        let (fails, total, failed) =
            (Arc::clone(&is_sick), AtomicUsize::new(0), AtomicUsize::new(0));
        let service = Service::start(&port, "", move |stream| {
            let add = |counter: &AtomicUsize, more| counter.fetch_add(more, SeqCst) + more;
            let total = add(&total, REQUESTS_PER_SCRAPE);
            let failed = add(&failed, if fails.load(SeqCst) { REQUESTS_PER_SCRAPE / 2 } else { 0 });
            let body = format!(
                "requests_total{{code=\"200\"}} {}\nrequests_total{{code=\"500\"}} {failed}\n\
                 latency_seconds_bucket{{le=\"0.1\"}} {total}\n\
                 latency_seconds_bucket{{le=\"+Inf\"}} {total}\nqueue_depth 1\n",
                total - failed
            );
            stream.write_all(body.as_bytes())
        });
        Self { is_sick, _service: service, port }
    }

    pub(super) fn cure(&self) {
        self.is_sick.store(false, SeqCst);
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Serving,
    Waiting,
    Trial,
}

/// What the daemons have been seen to do.
#[derive(Default)]
pub(super) struct Tally {
    ejections: usize,
    trials: usize,
    readmissions: usize,
}

impl Tally {
    /// Makes `replica` sick until it is ejected.
    pub(super) fn eject(&mut self, replica: &Replica, stage: impl Fn() -> Stage) {
        replica.is_sick.store(true, SeqCst);
        await_stage(stage, |it| it == Stage::Waiting);
        self.ejections += 1;
    }

    /// Cures `replica` until its wait is over. A busy machine may miss the trial that follows.
    pub(super) fn begin_trial(&mut self, replica: &Replica, stage: impl Fn() -> Stage) {
        replica.cure();
        self.trials += usize::from(await_stage(stage, |it| it != Stage::Waiting) == Stage::Trial);
    }

    pub(super) fn pass_trial(&mut self, stage: impl Fn() -> Stage) {
        await_stage(stage, |it| it == Stage::Serving);
        self.readmissions += 1;
    }

    pub(super) fn assert_trials_happened(&self) {
        assert!(self.readmissions > 0 && self.trials * 3 >= self.ejections, "{self}");
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { ejections, trials, readmissions } = self;
        write!(f, "{ejections} ejections, {trials} trials, {readmissions} readmissions")
    }
}

fn await_stage(stage: impl Fn() -> Stage, is_wanted: impl Fn(Stage) -> bool) -> Stage {
    let look = || {
        thread::sleep(PAUSE_BETWEEN_LOOKS);
        stage()
    };
    eventually(look, |it| is_wanted(*it))
}
