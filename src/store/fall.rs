//! What a counter's own past says of a fall in its value.

use std::time::Duration;

use super::history::History;
use crate::model::Timestamp;

/// How many of a counter's latest steps tell its usual growth.
const RECENT_STEPS: usize = 20;
/// After a restart, a counter holds at most this many times its usual growth.
const RESTART_STEPS: f64 = 3.0;
/// A quiet counter may hold this much.
const RESTART_COUNT: f64 = 5.0;
/// A fall to this share of the former value is deep: likelier a restart than anything else.
const DEEP_SHARE: f64 = 0.1;
/// A step of this many times the usual growth is a jump.
const JUMP_STEPS: f64 = 3.0;

/// A counter whose latest value is below the one before.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fall {
    from: f64,
    to: f64,
    /// When it was last read before the fall.
    pub(super) since: Timestamp,
    /// Some reading in between lacked the counter.
    pub(super) was_absent: bool,
    /// The median growth from one reading to the next, before the fall.
    usual_step: Option<f64>,
    /// The scrape intervals that the fall spans: at least one.
    intervals: f64,
    /// The fall undoes an earlier jump, as it does when the first of two workers answers again.
    pub(super) undoes_jump: bool,
}

impl Fall {
    /// `None` unless the latest two points of `history` are a fall.
    pub(super) fn of(
        history: &History,
        readings: &[Timestamp],
        interval: Duration,
    ) -> Option<Self> {
        let mut points = history.points(readings).iter().rev().filter(|it| it.value.is_finite());
        let (after, before) = (points.next()?, points.clone().next()?);
        let values: Vec<_> = points.take(RECENT_STEPS + 1).map(|it| it.value).collect();
        // Each earlier step that went up or stood still, with the value that it began at.
        let mut steps: Vec<_> =
            values.windows(2).map(|it| (it[0] - it[1], it[1])).filter(|it| it.0 >= 0.0).collect();
        steps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let median = |steps: &[(f64, f64)]| steps.get(steps.len() / 2).map(|it| it.0);

        let (from, to) = (before.value, after.value);
        let intervals = after.at.since(before.at).div_duration_f64(interval).max(1.0);
        let fall = Self {
            from,
            to,
            since: before.at,
            was_absent: history.vanished().last().is_some_and(|at| *at > before.at),
            usual_step: median(&steps),
            intervals,
            undoes_jump: false,
        };
        let undoes_jump = steps.split_last().is_some_and(|(&(step, start), others)| {
            // The jump must not pass for the usual growth, which would make any fall a restart.
            let plain = Self { usual_step: median(others), ..fall };
            plain.matches_jump(step, is_near(to, start))
        });
        (to < from).then_some(Self { undoes_jump, ..fall })
    }

    pub(super) fn size(&self) -> f64 {
        self.from - self.to
    }

    /// The most that the counter can hold if it has begun again at zero.
    pub(super) fn restart_limit(&self) -> f64 {
        let by_growth = self.usual_step.map(|step| step * self.intervals * RESTART_STEPS);
        by_growth.unwrap_or(self.from * DEEP_SHARE).max(RESTART_COUNT).min(self.from / 2.0)
    }

    pub(super) fn is_restart(&self) -> bool {
        self.to <= self.restart_limit()
    }

    /// Whether it may be a restart, though the new value is too large to be sure of that.
    pub(super) fn is_deep(&self) -> bool {
        self.is_restart() || self.to <= self.from * DEEP_SHARE
    }

    /// Whether the latest step of `history` jumps back to where the counter fell from.
    pub(super) fn is_undone_by(&self, history: &History) -> bool {
        let mut values = history.values().iter().rev().copied();
        values.next().zip(values.next()).is_some_and(|(after, before)| {
            self.matches_jump(after - before, is_near(after, self.from))
        })
    }

    /// Whether `step` is far beyond the usual, and of this fall's size or more. A burst may well come
    /// before or after a restart, so there the two must also cancel: the counter `returns`.
    fn matches_jump(&self, step: f64, returns: bool) -> bool {
        step >= self.size() / 2.0
            && step > self.usual_step.unwrap_or_default() * JUMP_STEPS
            && (returns || !self.is_deep())
    }
}

/// Whether a counter that was at `earlier` may well have grown to `value` by now.
fn is_near(value: f64, earlier: f64) -> bool {
    earlier > 0.0 && (earlier..=earlier * 2.0).contains(&value)
}
