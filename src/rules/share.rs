//! Share rules: the part of a counter's increase that has certain labels, as errors do.

use std::fmt;
use std::time::Duration;

use super::context::Context;
use super::counts::{GroupCounts, Intervals};
use super::reading::Measurement;
use super::{Observation, Reading, Unknown};
use crate::model::quantity::format_duration;
use crate::model::{Groups, Labels, Matcher, Selector};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Share {
    /// All requests.
    pub(crate) selector: Selector,
    /// Those of them that count as failed. Such a series that does not exist yet counts as 0.
    pub(crate) failing: Vec<Matcher>,
    pub(crate) window: Duration,
    /// Labels whose values are kept apart; all other series are added up.
    pub(crate) by: Vec<String>,
    pub(crate) min_samples: u64,
}

/// For each `by` group, all its requests and the failed ones.
pub(super) type Requests = Groups<Result<(f64, f64), Unknown>>;

impl Share {
    pub(super) fn gather(&self, groups: &mut Requests, context: &Context<'_>) {
        for series in context.select(&self.selector) {
            let unread = || Err(Unknown::needs_second_reading());
            let sums = groups.of(series.labels, context.groups_by(&self.by), unread);
            if series.is_mixed(self.window) {
                *sums = Err(Unknown::mixed_counters(series.labels));
            } else if let Some(increase) = context.increase(&series, self.window)
                && !sums.as_ref().is_err_and(|it| it.cause.blames_exporter())
            {
                let (total, bad) = sums.as_ref().copied().unwrap_or_default();
                let failed = if self.is_failing(series.labels) { increase } else { 0.0 };
                *sums = Ok((total + increase, bad + failed));
            }
        }
    }

    pub(super) fn measure(&self, groups: Requests, context: &Context<'_>) -> Measurement {
        if groups.is_empty() {
            return Err(context.explain_absence(&self.selector, &[]));
        }
        let read = |(total, bad): (f64, f64)| {
            context
                .too_little(total, self.window, self.min_samples)
                .unwrap_or_else(|| Reading::of(bad / total))
        };
        let observe = |(series, sums): (_, Result<_, _>)| {
            Observation::new(series, sums.map_or_else(Reading::Unknown, read))
        };
        Ok(groups.into_iter().map(observe).collect())
    }

    pub(super) fn counts(&self, context: &Context<'_>) -> Vec<GroupCounts> {
        let mut groups = Groups::default();
        for series in context.select(&self.selector) {
            let intervals =
                groups.of(series.labels, context.groups_by(&self.by), Intervals::default);
            let is_failing = self.is_failing(series.labels);
            for step in series.steps(self.window) {
                intervals.add(
                    step.end.at,
                    step.increase(),
                    if is_failing { step.increase() } else { 0.0 },
                );
            }
        }
        groups.into_iter().map(|(group, intervals)| intervals.finish(&group)).collect()
    }

    fn is_failing(&self, series: &Labels) -> bool {
        self.failing.iter().all(|matcher| matcher.passes(series))
    }
}

/// `share of {code=~"5.."} in http_requests_total over 1m`
impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failing: Vec<_> = self.failing.iter().map(Matcher::to_string).collect();
        write!(f, "share of {{{}}} in {}", failing.join(","), self.selector)?;
        if !self.by.is_empty() {
            write!(f, " by {}", self.by.join(", "))?;
        }
        write!(f, " over {}", format_duration(self.window))
    }
}
