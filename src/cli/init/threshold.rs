//! Choosing a threshold from what was seen.

use crate::model::Criticality;
use crate::model::quantity::Dimension;
use crate::rules::{Operator, Rule};

/// A threshold is at least this many times the highest value seen.
pub(super) const HEADROOM: f64 = 3.0;
/// A quiet spell must not yield a hair trigger, so a default shrinks by this factor at most.
const MAX_TIGHTENING: f64 = 10.0;
const MAX_RATIO: f64 = 0.9;

/// What is known of a figure for which lower is better.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub(super) default: f64,
    pub(super) dimension: Dimension,
    /// No percentile is ever known to breach a threshold beyond this.
    pub(super) last_bucket: Option<f64>,
    /// The default comes from a limit, and so does not depend on the workload.
    pub(super) is_fixed: bool,
}

impl Scale {
    pub(super) fn new(default: f64, dimension: Dimension) -> Self {
        Self { default, dimension, last_bucket: None, is_fixed: false }
    }

    /// For a pack's rule about a time or a count. Shares of a limit and hard rules are not fitted.
    pub(super) fn of_rule(rule: &Rule) -> Option<Self> {
        let [bound] = &rule.limits.bounds.0[..] else { return None };
        let (default, dimension) = (bound.threshold.value, bound.threshold.dimension);
        let follows_workload =
            dimension == Dimension::Seconds || (dimension == Dimension::Plain && default >= 100.0);
        let is_soft = rule.role.criticality == Criticality::Soft;
        (follows_workload && is_soft && bound.operator == Operator::Below)
            .then(|| Self::new(default, dimension))
    }

    /// Only a `peak` that was watched for can bring the threshold below the default.
    pub(super) fn choose(self, peak: Option<f64>, was_watched: bool) -> f64 {
        let wanted = match peak.filter(|_| !self.is_fixed) {
            Some(peak) if was_watched => {
                round_up((peak * HEADROOM).max(self.default / MAX_TIGHTENING))
            }
            Some(peak) if peak * HEADROOM > self.default => round_up(peak * HEADROOM),
            _ => self.default,
        };
        let ceiling = match self.dimension {
            Dimension::Ratio => Some(MAX_RATIO),
            _ => self.last_bucket,
        };
        ceiling.map_or(wanted, |ceiling| wanted.min(ceiling))
    }
}

/// To the next of 1, 2, 5, 10, 20 and so on.
fn round_up(value: f64) -> f64 {
    let decade = 10f64.powf(value.log10().floor());
    let mut steps = [1.0, 2.0, 5.0, 10.0].into_iter().map(|step| step * decade);
    steps.find(|step| *step >= value * (1.0 - 1e-9) && step.is_finite()).unwrap_or(1e300)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_has_headroom_and_stays_where_it_can_be_breached() {
        let latency = Scale { last_bucket: Some(8.0), ..Scale::new(2.0, Dimension::Seconds) };
        for (peak, was_watched, threshold) in [
            (None, true, "2s"),
            (Some(0.3), true, "1s"),
            (Some(0.0), true, "200ms"),
            (Some(0.3), false, "2s"),
            (Some(1.0), false, "5s"),
            (Some(4.0), true, "8s"),
            (Some(8.0), true, "8s"),
        ] {
            assert_eq!(Dimension::Seconds.format(latency.choose(peak, was_watched)), threshold);
        }
        assert_eq!(Scale::new(0.25, Dimension::Ratio).choose(Some(0.5), true), MAX_RATIO);
    }
}
