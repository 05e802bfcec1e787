//! Share rules: the part of a counter's increase that has certain labels, as errors do.

use std::fmt;
use std::time::Duration;

use super::context::Context;
use super::counts::{GroupCounts, Intervals};
use super::reading::Measurement;
use super::{Observation, Reading, Unknown};
use crate::model::quantity::format_duration;
use crate::model::{Labels, Matcher, OrderedMap, Selector};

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

impl Share {
    pub(super) fn measure(&self, context: &Context<'_>) -> Measurement {
        let mut groups = OrderedMap::<Labels, Result<(f64, f64), Unknown>>::default();
        for series in context.select(&self.selector) {
            let group = groups.entry(context.group_of(series.labels, &self.by));
            let sums = group.or_insert_with(|| Err(Unknown::needs_second_reading()));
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
        let mut groups = OrderedMap::<Labels, Intervals>::default();
        for series in context.select(&self.selector) {
            let intervals = groups.entry(context.group_of(series.labels, &self.by)).or_default();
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
