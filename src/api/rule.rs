//! Rules built in code.

use std::time::Duration;

use super::Complaints;
use crate::config::{BoundsSpec, Located, RuleSpec};
use crate::model::quantity::{Quantity, format_duration};
use crate::model::{Criticality, OnUnknown, Probe};

/// What healthy looks like for one figure: the same as a rule in a file, with the same defaults.
///
/// Mistakes are reported by [`Builder::start`](super::Builder::start).
///
/// ```
/// use std::time::Duration;
/// use healthgate::{Bound, Rule};
///
/// let rule = Rule::percentile("tp99", "healthgate_request_overhead_seconds", 99.0)
///     .below(Duration::from_millis(100))
///     .warn(Bound::below(Duration::from_millis(80)))
///     .breach_for(Duration::from_secs(10));
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Rule {
    pub(super) spec: RuleSpec,
    pub(super) complaints: Complaints,
}

/// A number to hold a value against: any integer or float, or a [`Duration`], which is seconds.
#[derive(Debug, Clone)]
pub struct Threshold(String);

/// One side of a threshold, for [`Rule::warn`] and [`Rule::recover`].
#[derive(Debug, Clone)]
pub struct Bound {
    slot: fn(&mut BoundsSpec) -> &mut Option<Quantity>,
    threshold: Threshold,
}

macro_rules! thresholds_from {
    ($($type:ty),+) => {
        $(impl From<$type> for Threshold {
            fn from(number: $type) -> Self {
                Self(number.to_string())
            }
        })+
    };
}

thresholds_from!(f32, f64, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);

impl From<Duration> for Threshold {
    fn from(duration: Duration) -> Self {
        Self(format_duration(duration))
    }
}

macro_rules! bounds {
    ($($name:ident: $meaning:literal),+) => {
        impl Bound {
            $(#[doc = concat!("Holds for a value that is ", $meaning, " `threshold`.")]
            pub fn $name(threshold: impl Into<Threshold>) -> Self {
                Self { slot: |bounds| &mut bounds.$name, threshold: threshold.into() }
            })+
        }

        impl Rule {
            $(#[doc = concat!("A healthy value is ", $meaning, " `threshold`. Two bounds make a range.")]
            pub fn $name(mut self, threshold: impl Into<Threshold>) -> Self {
                Bound::$name(threshold).add_to(&mut self.spec.bounds, &mut self.complaints);
                self
            })+
        }
    };
}

bounds! {
    below: "less than",
    at_most: "at most",
    above: "greater than",
    at_least: "at least",
    equals: "equal to",
    not_equals: "other than"
}

impl Bound {
    fn add_to(self, bounds: &mut BoundsSpec, complaints: &mut Complaints) {
        *(self.slot)(bounds) = complaints.value(self.threshold.0);
    }
}

fn text(text: impl Into<String>) -> Option<Located<String>> {
    Some(text.into().into())
}

impl Rule {
    fn new(name: impl Into<String>, spec: RuleSpec) -> Self {
        Self {
            spec: RuleSpec { name: name.into().into(), ..spec },
            complaints: Complaints::default(),
        }
    }

    /// Judges the latest value of each series that a Prometheus selector matches.
    pub fn metric(name: impl Into<String>, selector: impl Into<String>) -> Self {
        Self::new(name, RuleSpec { metric: text(selector), ..RuleSpec::default() })
    }

    /// Judges a percentile, from 0 to 100, of a histogram's recent observations.
    pub fn percentile(
        name: impl Into<String>,
        selector: impl Into<String>,
        percentile: f64,
    ) -> Self {
        let mut rule = Self::metric(name, selector);
        rule.spec.percentile = rule.complaints.value(percentile).map(Located::new);
        rule
    }

    /// Judges the result of a PromQL expression.
    pub fn expr(name: impl Into<String>, promql: impl Into<String>) -> Self {
        Self::new(name, RuleSpec { expr: text(promql), ..RuleSpec::default() })
    }

    /// Outside `bound`, the rule is DEGRADED.
    pub fn warn(mut self, bound: Bound) -> Self {
        bound.add_to(&mut self.spec.warn.get_or_insert_default().value, &mut self.complaints);
        self
    }

    /// Once DOWN, the rule stays DOWN until `bound` holds too.
    pub fn recover(mut self, bound: Bound) -> Self {
        bound.add_to(&mut self.spec.recover.get_or_insert_default().value, &mut self.complaints);
        self
    }

    /// How long a breach must last before the rule is DOWN: a file's `for`. Default: zero.
    pub fn breach_for(mut self, duration: Duration) -> Self {
        self.spec.breach_for = self.complaints.duration(duration).unwrap_or_default();
        self
    }

    /// How long the value must be healthy before the rule leaves DOWN. Default: zero.
    pub fn recover_for(mut self, duration: Duration) -> Self {
        self.spec.recover_for = self.complaints.duration(duration).unwrap_or_default();
        self
    }

    /// How far back a percentile looks. Default: a minute. At most a day.
    pub fn window(mut self, window: Duration) -> Self {
        self.spec.window = self.complaints.duration(window).map(Located::new);
        self
    }

    /// Takes a percentile for each value of these labels, instead of one over all series.
    pub fn by(mut self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.spec.by = Some(Located::new(labels.into_iter().map(Into::into).collect()));
        self
    }

    /// With fewer observations in its window, a percentile is UNKNOWN. Default: 10.
    pub fn min_samples(mut self, count: u32) -> Self {
        self.spec.min_samples = self.complaints.value(count).map(Located::new);
        self
    }

    /// The percentage of series that may breach, which then only degrades. Default: 0.
    pub fn tolerate_percent(mut self, percent: f64) -> Self {
        self.spec.tolerate = self.complaints.value(format_args!("{percent}%")).unwrap_or_default();
        self
    }

    /// What UNKNOWN does to the rule's probes. Default: nothing.
    pub fn on_unknown(mut self, effect: OnUnknown) -> Self {
        self.spec.on_unknown = Some(effect);
        self
    }

    /// Whether a breach fails the rule's probes, which is the default, or only degrades them.
    pub fn criticality(mut self, criticality: Criticality) -> Self {
        self.spec.criticality = Some(criticality);
        self
    }

    /// Where the rule counts. Default: [`Probe::Health`].
    pub fn probes(mut self, probes: impl IntoIterator<Item = Probe>) -> Self {
        self.spec.probes = Some(Located::new(probes.into_iter().collect()));
        self
    }

    /// Why the rule exists, for operators.
    pub fn description(mut self, text: impl Into<String>) -> Self {
        self.spec.description = Some(text.into());
        self
    }

    /// Where operators find what to do when it fails.
    pub fn runbook(mut self, url: impl Into<String>) -> Self {
        self.spec.runbook = Some(url.into());
        self
    }
}
