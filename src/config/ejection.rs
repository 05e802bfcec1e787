//! The `ejection` section.

use serde::Deserialize;

use super::problem::Problems;
use super::values::{Period, Share};
use super::yaml::Located;
use crate::engine::Ejection;

#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct EjectionSpec {
    confidence: Option<Located<Share>>,
    wait: Option<Period>,
    max_wait: Option<Located<Period>>,
    trial_weight: Option<Located<Share>>,
}

impl EjectionSpec {
    pub(super) fn build(&self, problems: &mut Problems) -> Ejection {
        let defaults = Ejection::default();
        let wait = self.wait.map_or(defaults.wait, |it| it.0);
        if let Some(confidence) = self.confidence.as_ref().filter(|it| !(0.9..1.0).contains(&it.0))
        {
            problems.error(
                confidence.span,
                "`confidence` must be at least 90%, and below 100%",
                "write it like 99.99%",
            );
        }
        if let Some(max_wait) =
            self.max_wait.as_ref().filter(|it| self.wait.is_some() && it.0 < wait)
        {
            problems.error(
                max_wait.span,
                "`max_wait` is shorter than `wait`",
                "raise it, or lower `wait`",
            );
        }
        if let Some(weight) = self.trial_weight.as_ref().filter(|it| it.0 < 0.01) {
            problems.error(
                weight.span,
                "at a `trial_weight` below 1%, a trial gets no requests",
                "write it like 10%",
            );
        }
        Ejection {
            confidence: self.confidence.as_ref().map_or(defaults.confidence, |it| it.0),
            wait,
            max_wait: self.max_wait.as_ref().map_or(defaults.max_wait.max(wait), |it| it.0),
            trial_weight: self.trial_weight.as_ref().map_or(defaults.trial_weight, |it| it.0),
        }
    }
}
