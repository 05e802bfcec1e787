//! The `drain`, `agent` and `grpc` sections.

use std::time::Duration;

use serde::Deserialize;

use super::action::check_known;
use super::rule::parse_selector;
use super::values::{Delay, Listen, Share};
use super::{Located, Problems};
use crate::engine::{Plan, Weighting};
use crate::model::Selector;
use crate::output::DrainTimes;

const DEFAULT_MIN_WEIGHT: f64 = 0.1;
const DEFAULT_RAMP_UP: Duration = Duration::from_secs(30);

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct DrainSpec {
    delay: Option<Located<Delay>>,
    timeout: Option<Delay>,
    pending: Option<Located<String>>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct AgentSpec {
    pub(super) listen: Located<Listen>,
    weight: Option<WeightSpec>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
struct WeightSpec {
    #[serde(default)]
    rules: Vec<Located<String>>,
    min: Option<Share>,
    ramp_up: Option<Delay>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct GrpcSpec {
    pub(super) listen: Located<Listen>,
}

impl DrainSpec {
    pub(super) fn build(&self, problems: &mut Problems) -> DrainTimes {
        let DrainTimes { delay, timeout } = DrainTimes::default();
        if let Some(written) = self
            .delay
            .as_ref()
            .filter(|it| !it.0.is_zero() && it.0 >= self.timeout.map_or(timeout, |it| it.0))
        {
            let why = "`delay` uses up `timeout`, which counts from the start of the drain, so no request is waited for";
            problems.warn(written.span, why, "make `timeout` longer than `delay`");
        }
        DrainTimes {
            delay: self.delay.as_ref().map_or(delay, |it| it.0),
            timeout: self.timeout.map_or(timeout, |it| it.0),
        }
    }

    pub(super) fn pending_gauge(&self, problems: &mut Problems) -> Option<Selector> {
        parse_selector(self.pending.as_ref()?, problems)
    }
}

impl AgentSpec {
    pub(super) fn weighting(&self, plan: &Plan, problems: &mut Problems) -> Option<Weighting> {
        let spec = self.weight.as_ref()?;
        let known: Vec<_> = plan.rules.iter().map(|rule| rule.name.clone()).collect();
        spec.rules.iter().for_each(|name| check_known(name, "rule", &known, problems));
        Some(Weighting {
            rules: spec.rules.iter().map(|name| name.value.clone()).collect(),
            min: spec.min.map_or(DEFAULT_MIN_WEIGHT, |it| it.0),
            ramp_up: spec.ramp_up.map_or(DEFAULT_RAMP_UP, |it| it.0),
        })
    }
}
