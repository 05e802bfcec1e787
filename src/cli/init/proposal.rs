//! A rule that `init` has chosen, and that waits for its threshold.

use super::metric::{Metric, Timing};
use super::quoting::scalar;
use super::threshold::Scale;
use crate::model::quantity::Dimension;

/// In seconds.
pub(super) const DEFAULT_LATENCY: f64 = 2.0;

pub(super) struct Proposal {
    pub(super) name: String,
    pub(super) description: &'static str,
    /// The lines of YAML that say what it reads.
    pub(super) measure: Vec<String>,
    pub(super) scale: Scale,
    pub(super) breach: Breach,
}

/// What going beyond the threshold does.
pub(super) enum Breach {
    Degrades,
    Ejects,
    /// It degrades. What ejects is being far beyond both the peers and this floor.
    EjectsOutlier {
        floor: String,
    },
}

#[derive(Default)]
pub(super) struct Proposals {
    pub(super) rules: Vec<Proposal>,
    /// How many more there were than anyone would review.
    pub(super) left_out: usize,
    /// What the user should know, for comments after the rules.
    pub(super) notes: Vec<String>,
}

impl Proposal {
    /// A rule on the time that `metric` tells: its `percentile`, where the metric offers a choice.
    pub(super) fn of_latency(
        name: String,
        metric: &Metric<'_>,
        timing: Timing,
        percentile: u8,
    ) -> Self {
        let (percentile, last_bucket) = match timing {
            Timing::Histogram { last_bucket } => (Some(percentile), last_bucket),
            Timing::Summary => (Some(99), None),
            Timing::Mean => (None, None),
        };
        let unit = metric.time_unit().filter(|unit| !unit.is_base());
        let measure = [
            Some(format!("metric: {}", scalar(&metric.selector()))),
            unit.map(|unit| format!("unit: {}", unit.symbol())),
            percentile.map(|it| format!("percentile: {it}")),
        ];
        Self {
            name,
            description: match timing {
                Timing::Mean => {
                    "The mean of the latest requests, which is all that the exporter has."
                }
                _ => "The slowest requests are the first sign of overload.",
            },
            measure: measure.into_iter().flatten().collect(),
            scale: Scale { last_bucket, ..Scale::new(DEFAULT_LATENCY, Dimension::Seconds) },
            breach: Breach::Degrades,
        }
    }
}

impl Proposals {
    /// Says why there is no rule on `subject`.
    pub(super) fn note_lack(&mut self, subject: &str, why: &str) {
        self.notes.push(format!("No rule on {subject}. {why}."));
    }

    /// Gives it another name if its own is among `taken`, or is that of an earlier proposal.
    pub(super) fn add<'a>(
        &mut self,
        mut proposal: Proposal,
        mut taken: impl Iterator<Item = &'a String>,
    ) {
        if taken.any(|name| *name == proposal.name)
            || self.rules.iter().any(|it| it.name == proposal.name)
        {
            proposal.name += &format!("-{}", self.rules.len() + 1);
        }
        self.rules.push(proposal);
    }
}
