//! Verdicts, and the questions that they answer.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Gives a fieldless enum its wire names: `as_str`, `ALL`, `Display` and `Serialize`.
macro_rules! wire_names {
    ($type:ident { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl $type {
            #[allow(dead_code, reason = "not every enum is iterated")]
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),+];

            /// The name used in JSON, logs and metrics.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }
    };
}

/// The state of a rule, a check or a probe.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// Healthy.
    Up,
    /// Impaired, but still worth sending traffic to.
    Degraded,
    /// Unhealthy.
    Down,
    /// There is no trustworthy value to judge.
    Unknown,
    /// A probe is waiting for first results.
    Starting,
    /// A probe was taken out of service on purpose.
    OutOfService,
}

wire_names!(Status {
    Up => "UP",
    Degraded => "DEGRADED",
    Down => "DOWN",
    Unknown => "UNKNOWN",
    Starting => "STARTING",
    OutOfService => "OUT_OF_SERVICE",
});

impl Status {
    /// The states that a rule or a check can be in, the worst first.
    pub(crate) const OF_ENTRIES: &[Self] = &[Self::Down, Self::Degraded, Self::Unknown, Self::Up];

    /// Reads a name in any letter case.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let word = text.trim().replace('-', "_");
        Self::ALL.iter().copied().find(|status| status.as_str().eq_ignore_ascii_case(&word))
    }

    /// Whether a probe in this state answers 200: true for UP, DEGRADED and UNKNOWN.
    pub fn passes(self) -> bool {
        matches!(self, Self::Up | Self::Degraded | Self::Unknown)
    }
}

/// Why a rule or a check is [`Status::Unknown`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The readings that it needs have not been taken yet.
    Pending,
    /// No source has the metric.
    Missing,
    /// The source has failed or fallen silent.
    Stale,
    /// Nothing was observed within the window.
    NoTraffic,
    /// Fewer than `min_samples` were observed within the window.
    TooFewSamples,
    /// The value is NaN, as that of 0/0 is.
    NotANumber,
    /// The percentile lies beyond the histogram's last bucket.
    AboveBuckets,
    /// Evaluation failed.
    Error,
    /// The counters come from several processes in turn, so their increase cannot be known.
    MixedCounters,
    /// A histogram or a summary contradicts itself, and the percentile depends on that.
    Inconsistent,
    /// Its windows would keep more samples than `limits.max_samples` has room for.
    OverBudget,
}

wire_names!(Cause {
    Pending => "pending",
    Missing => "missing",
    Stale => "stale",
    NoTraffic => "no_traffic",
    TooFewSamples => "too_few_samples",
    NotANumber => "not_a_number",
    AboveBuckets => "above_buckets",
    Error => "error",
    MixedCounters => "mixed_counters",
    Inconsistent => "inconsistent",
    OverBudget => "over_budget",
});

impl Cause {
    /// Whether readings are lacking. The other causes come from a reading that was taken, and
    /// that has nothing to judge by.
    pub(crate) fn is_loss_of_sight(self) -> bool {
        matches!(self, Self::Pending | Self::Stale | Self::Error | Self::OverBudget)
    }

    /// Whether the readings cannot be trusted, which waiting will not mend.
    pub(crate) fn blames_exporter(self) -> bool {
        matches!(self, Self::MixedCounters | Self::Inconsistent)
    }
}

/// A question that can be asked about an instance. Each rule and check counts in some of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Probe {
    /// Should a load balancer send traffic? Also counts the entries of the next three.
    Health,
    /// Has it warmed up?
    Ready,
    /// Is it alive, or should it be restarted?
    Live,
    /// Has it finished starting?
    Started,
    /// What is the state of everything? An entry that is only here steers nothing.
    Diagnostics,
    /// Do real use cases work? Only checks count here, and they run when it is asked.
    Smoketest,
}

wire_names!(Probe {
    Health => "health",
    Ready => "ready",
    Live => "live",
    Started => "started",
    Diagnostics => "diagnostics",
    Smoketest => "smoketest",
});

impl Probe {
    /// The probes that something acts on.
    pub(crate) const STEERING: [Self; 4] = [Self::Health, Self::Ready, Self::Live, Self::Started];

    /// Whether this probe counts an entry that names `probes`.
    pub(crate) fn counts(self, probes: &[Self]) -> bool {
        match self {
            Self::Diagnostics => true,
            Self::Health => probes.iter().any(|probe| Self::STEERING.contains(probe)),
            _ => probes.contains(&self),
        }
    }
}

/// How much it matters when a rule or a check is DOWN.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Criticality {
    /// Its probes are DOWN too.
    Hard,
    /// Its probes are only DEGRADED.
    Soft,
}

wire_names!(Criticality { Hard => "hard", Soft => "soft" });

/// What an UNKNOWN rule does to its probes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OnUnknown {
    /// Nothing.
    Ignore,
    /// As if the rule were DEGRADED.
    Degraded,
    /// As if the rule were DOWN.
    Down,
}

/// Where an entry counts, and how much.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Role {
    pub(crate) probes: Vec<Probe>,
    pub(crate) criticality: Criticality,
    pub(crate) on_unknown: OnUnknown,
}

impl Default for Role {
    fn default() -> Self {
        Self {
            probes: vec![Probe::Health],
            criticality: Criticality::Hard,
            on_unknown: OnUnknown::Ignore,
        }
    }
}

impl Role {
    /// Whether an entry in this role can take the instance out.
    pub(crate) fn can_eject(&self) -> bool {
        self.criticality == Criticality::Hard && Probe::Health.counts(&self.probes)
    }

    /// What an entry in `status` contributes to its probes.
    pub(crate) fn effect(&self, status: Status) -> Status {
        let status = match (status, self.on_unknown) {
            (Status::Unknown, OnUnknown::Degraded) => Status::Degraded,
            (Status::Unknown, OnUnknown::Down) => Status::Down,
            _ => status,
        };
        match (status, self.criticality) {
            (Status::Down, Criticality::Soft) => Status::Degraded,
            _ => status,
        }
    }
}
