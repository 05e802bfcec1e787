//! What a report says of ejection: why a failing entry does not eject, and where a trial stands.

use std::sync::Arc;
use std::time::Duration;

use crate::model::Status;
use crate::model::quantity::{Dimension, format_duration};

/// Why an entry that is DOWN does not take its replica out.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Reprieve {
    /// The cap on ejections is reached.
    Cap,
    /// Most of the pool has the same fault: `count` of `size` replicas that were looked at.
    Shared { count: u32, size: u32 },
    /// The peers have yet to show that they are better off.
    Unconfirmed,
    /// Its pool's replicas are slow now and then, so a fault must last for `needed` to stand out.
    Brief { needed: Duration },
    /// The others cannot carry its load, so its weight is lowered instead.
    Needed,
}

impl Reprieve {
    /// What the entry counts as instead.
    pub(super) fn effect(self) -> Status {
        match self {
            Self::Cap | Self::Shared { .. } => Status::Degraded,
            // Envoy sends a DEGRADED host no traffic, which would be an ejection after all.
            Self::Unconfirmed | Self::Brief { .. } | Self::Needed => Status::Up,
        }
    }

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Cap => "max_ejected",
            Self::Shared { .. } => "shared",
            Self::Unconfirmed => "unconfirmed",
            Self::Brief { .. } => "brief",
            Self::Needed => "needed",
        }
    }

    pub(super) fn note(self) -> String {
        match self {
            Self::Cap | Self::Needed => String::new(),
            Self::Shared { count, size } => {
                format!("{count} of {size} replicas share this fault, so it ejects none")
            }
            Self::Unconfirmed => {
                "not ejected until it is known to be worse than its peers".to_owned()
            }
            Self::Brief { needed } => format!(
                "not ejected until this has lasted {:.0}s, as shorter slow spells end by themselves",
                needed.as_secs_f64().ceil()
            ),
        }
    }
}

/// A replica that waits for its trial, or is on trial.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EjectionReport {
    /// The names of the rules that it was ejected for.
    pub(crate) causes: Arc<[String]>,
    /// How many trials it has failed, or ejections it has had, in a row.
    pub(crate) relapses: u32,
    pub(crate) stage: Stage,
    /// A rule that it was ejected for counts in readiness.
    pub(super) counts_in_ready: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// The trial begins at `until` on the wall clock, or once nothing is DOWN any more.
    Waiting { until: Duration, left: Duration },
    /// `is_needed` if the other replicas cannot carry its load, so that its weight is only lowered.
    Trial { weight: f64, is_needed: bool },
}

impl EjectionReport {
    /// The earliest start of its trial on the wall clock, while it waits for that.
    pub(crate) fn trial_at(&self) -> Option<Duration> {
        if let Stage::Waiting { until, .. } = self.stage { Some(until) } else { None }
    }

    pub(super) fn note(&self) -> String {
        let causes = self.causes.join(", ");
        match self.stage {
            Stage::Waiting { left, .. } if left.is_zero() => {
                format!("ejected for {causes}; its trial begins once that has ended")
            }
            Stage::Waiting { left, .. } => {
                let left = format_duration(Duration::from_secs(left.as_secs_f64().ceil() as u64));
                format!("ejected for {causes}; its trial begins in {left}")
            }
            Stage::Trial { weight, is_needed } => {
                let need = if is_needed {
                    "; it stays in, as the others cannot carry its load"
                } else {
                    ""
                };
                format!(
                    "on trial after {causes}, at {} of its weight{need}",
                    Dimension::Ratio.format(weight)
                )
            }
        }
    }
}
