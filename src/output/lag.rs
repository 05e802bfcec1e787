//! How far healthgate is behind with its work.

use std::time::Duration;

use crate::model::Timestamp;

/// A delay is reported for one to two times this long.
const PERIOD: Duration = Duration::from_secs(10);

/// Where work can wait.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// From a scrape's turn until it begins.
    Scrapes,
    /// From the end of a scrape until its instance is judged.
    Instances,
    /// From the beginning of a round of the rules over all series until its end.
    Whole,
}

impl Stage {
    const ALL: [Self; 3] = [Self::Scrapes, Self::Instances, Self::Whole];

    fn as_str(self) -> &'static str {
        match self {
            Self::Scrapes => "scrapes",
            Self::Instances => "instances",
            Self::Whole => "whole",
        }
    }

    /// The longest delay that is in order, where all sources are read within `interval`.
    fn tolerance(self, interval: Duration) -> Duration {
        let interval = interval.max(Duration::from_secs(1));
        if self == Self::Whole { interval * 2 } else { interval / 2 }
    }

    fn describe(self, delay: Duration) -> String {
        match self {
            Self::Scrapes => format!("scrapes begin up to {delay:.1?} late"),
            Self::Instances => format!("instances wait up to {delay:.1?} to be judged"),
            Self::Whole => format!("judging the rules on all series takes up to {delay:.1?}"),
        }
    }
}

/// The longest recent delay at each [`Stage`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Lag {
    current: [Duration; Stage::ALL.len()],
    previous: [Duration; Stage::ALL.len()],
    period_began: Timestamp,
    reading_interval: Duration,
}

impl Lag {
    pub(crate) fn note(&mut self, stage: Stage, delay: Duration) {
        self.current[stage as usize] = delay.max(self.current[stage as usize]);
    }

    /// Forgets old delays. All sources are read within `reading_interval`.
    pub(crate) fn advance(&mut self, reading_interval: Duration, now: Timestamp) {
        self.reading_interval = reading_interval;
        if now.since(self.period_began) >= PERIOD.max(reading_interval * 2) {
            (self.previous, self.period_began) = (std::mem::take(&mut self.current), now);
        }
    }

    /// With the stages' names.
    pub(super) fn by_stage(&self) -> impl Iterator<Item = (&'static str, Duration)> {
        Stage::ALL.into_iter().map(|stage| (stage.as_str(), self.of(stage)))
    }

    fn of(&self, stage: Stage) -> Duration {
        self.current[stage as usize].max(self.previous[stage as usize])
    }

    fn late_stages(&self) -> impl Iterator<Item = Stage> {
        Stage::ALL.into_iter().filter(|it| self.of(*it) > it.tolerance(self.reading_interval))
    }

    pub(crate) fn is_behind(&self) -> bool {
        self.late_stages().next().is_some()
    }

    /// What is late, and what to do about it. `None` unless it [`Self::is_behind`].
    pub(crate) fn problem(&self) -> Option<String> {
        let late: Vec<_> = self.late_stages().map(|it| it.describe(self.of(it))).collect();
        self.is_behind().then(|| {
            format!(
                "healthgate is behind: {}; give it more CPU, a longer `scrape_interval`, or fewer \
                 rules or instances",
                late.join(", ")
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delay_beyond_its_stages_tolerance_is_a_problem_until_it_is_forgotten() {
        let (mut lag, seconds) = (Lag::default(), Duration::from_secs);
        lag.advance(seconds(5), Timestamp::ORIGIN);
        Stage::ALL.into_iter().for_each(|stage| lag.note(stage, seconds(2)));
        lag.note(Stage::Whole, seconds(10));
        assert_eq!(lag.problem(), None);

        lag.note(Stage::Instances, seconds(3));
        let problems = [9, 10, 19, 20].map(|at| {
            lag.advance(seconds(5), Timestamp::ORIGIN + seconds(at));
            lag.problem()
                .is_some_and(|it| it.contains("behind: instances wait up to 3.0s to be judged;"))
        });
        assert_eq!(problems, [true, true, true, false]);
    }
}
