//! The state of each check, with flapping damped both ways.

use std::sync::Arc;
use std::time::Duration;

use super::mode::Mode;
use super::pause::{PauseFilter, Pauses};
use crate::model::{Cause, Status, Timestamp};
use crate::source::check::{Check, CheckRun, Timing};

/// How late a background check's result may be before the last one stops counting.
const GRACE: Duration = Duration::from_secs(10);

/// What is known of one check. The engine keeps it, and each report has a copy.
#[derive(Debug, Clone)]
pub(crate) struct CheckState {
    pub(crate) check: Arc<Check>,
    pub(crate) status: Status,
    /// Present exactly when the status is UNKNOWN.
    pub(crate) cause: Option<Cause>,
    pub(crate) last: Option<Arc<CheckRun>>,
    /// Results in a row that were on the other side of DOWN than `status`.
    pub(crate) contrary_results: u32,
    pub(crate) runs: u64,
    /// When the latest run that counted began.
    counted_at: Option<Timestamp>,
    pause_filter: PauseFilter,
}

impl CheckState {
    /// Takes over from `old`, if that did the same thing, or was DOWN: an edit proves no recovery.
    pub(super) fn new(check: &Arc<Check>, old: Option<Self>) -> Self {
        let check = Arc::clone(check);
        match old.filter(|old| old.check.kind == check.kind || old.status == Status::Down) {
            Some(old) => Self { check, ..old },
            None => Self {
                check,
                status: Status::Unknown,
                cause: Some(Cause::Pending),
                last: None,
                contrary_results: 0,
                runs: 0,
                counted_at: None,
                pause_filter: PauseFilter::default(),
            },
        }
    }

    pub(super) fn is_pending(&self) -> bool {
        self.cause == Some(Cause::Pending)
    }

    pub(super) fn record(&mut self, run: CheckRun, mode: Mode, pauses: &Pauses) {
        let ended = run.ended.monotonic;
        let began = ended - run.took.max(run.outcome.looks_back);
        // A check that is asked for its first result may not be asked again.
        let will_run_again =
            !self.is_pending() || matches!(self.check.timing, Timing::Background(_));
        let may_be_voided = run.outcome.status == Status::Down && will_run_again;
        if !(may_be_voided && self.pause_filter.voids(pauses, began, ended)) {
            self.count(&run, mode);
        }
        self.runs += 1;
        self.last = Some(Arc::new(run));
    }

    fn count(&mut self, run: &CheckRun, mode: Mode) {
        let needed = match (self.status == Status::Down, run.outcome.status == Status::Down) {
            // One verdict, or one smoketest, has no later run to wait for.
            _ if self.check.is_only_smoketest()
                || (mode != Mode::Continuous && self.is_pending()) =>
            {
                1
            }
            (false, true) => self.check.fail_after,
            (true, false) => self.check.recover_after,
            _ => 1,
        };
        self.contrary_results += 1;
        if self.contrary_results >= needed {
            (self.status, self.cause, self.contrary_results) =
                (run.outcome.status, run.outcome.cause, 0);
        }
        self.counted_at = Some(run.ended.monotonic - run.took);
        self.pause_filter = PauseFilter::default();
    }

    /// Waits for a first result again, if one is sure to come and the check is not DOWN.
    pub(super) fn forget(&mut self) {
        if self.status != Status::Down
            && matches!(self.check.timing, Timing::Background(_))
            && !self.check.is_only_smoketest()
        {
            (self.status, self.cause) = (Status::Unknown, Some(Cause::Pending));
        }
    }

    /// When its status was last borne out. The error says why it has no result.
    pub(super) fn read_at(&self) -> Result<Timestamp, Cause> {
        match self.cause {
            Some(cause @ (Cause::Pending | Cause::Stale)) => Err(cause),
            _ => self.counted_at.ok_or(Cause::Pending),
        }
    }

    /// A copy for a report, which is UNKNOWN if results have stopped coming.
    pub(super) fn as_of(&self, now: Timestamp, mode: Mode) -> Self {
        let is_overdue = match (self.check.timing, &self.last) {
            (Timing::Background(interval), Some(last)) => {
                now.since(last.ended.monotonic)
                    > mode.limit_age(interval + self.check.timeout + GRACE)
            }
            _ => false,
        };
        if is_overdue && self.status != Status::Down && !self.is_pending() {
            return Self { status: Status::Unknown, cause: Some(Cause::Stale), ..self.clone() };
        }
        self.clone()
    }

    pub(super) fn note(&self) -> String {
        let Some(last) = &self.last else { return "not run yet".to_owned() };
        let damping = match (self.contrary_results, self.status) {
            _ if self.cause == Some(Cause::Stale) => "its results have stopped coming".to_owned(),
            (0, _) => String::new(),
            (passed, Status::Down) => {
                format!("passed {passed} of {} times to recover", self.check.recover_after)
            }
            (failed, _) => format!("failed {failed} of {} times to go DOWN", self.check.fail_after),
        };
        crate::model::text::join_parts([damping.as_str(), &last.outcome.detail])
    }
}
