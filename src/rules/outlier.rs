//! Bounds that are relative to what an instance's peers show.

use super::{Bound, Observation, Operator, Reading};
use crate::model::quantity::{Dimension, Quantity};

/// A healthy instance is within a multiple of its peers' median.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Outlier {
    /// `AtMost` or `AtLeast`.
    pub(crate) operator: Operator,
    pub(crate) factor: f64,
    /// Below this, differences are noise: for an upper bound a value under it always passes, and
    /// a lower bound applies only where the median reaches it.
    pub(crate) floor: Option<Quantity>,
    /// With fewer other instances that have a value, nobody is an outlier.
    pub(crate) min_peers: usize,
}

enum Threshold<'a> {
    Floor(&'a Quantity),
    /// The multiple of the peers' median.
    Relative(f64),
}

impl Outlier {
    /// The value by which an instance is compared: that of its worst series.
    pub(crate) fn value_of(&self, observations: &[Observation]) -> Option<f64> {
        let values = observations.iter().map(|it| &it.reading).filter_map(Reading::number);
        values.reduce(if self.operator == Operator::AtMost { f64::max } else { f64::min })
    }

    /// The bound for the instance whose value is `own`. `sorted` has all instances' values.
    pub(crate) fn bound(
        &self,
        own: Option<f64>,
        sorted: &[f64],
        dimension: Dimension,
    ) -> Option<Bound> {
        let threshold = match self.threshold(own, sorted)? {
            Threshold::Floor(floor) => floor.clone(),
            Threshold::Relative(value) => {
                let words = format!("{} ({}x its peers)", dimension.format(value), self.factor);
                Quantity::described(value, dimension, words)
            }
        };
        Some(Bound { operator: self.operator, threshold })
    }

    /// Whether `own` is within its [`Self::bound`], if it has one.
    pub(crate) fn admits(&self, own: f64, sorted: &[f64]) -> Option<bool> {
        let (Threshold::Floor(&Quantity { value, .. }) | Threshold::Relative(value)) =
            self.threshold(Some(own), sorted)?;
        Some(self.operator.admits(own, value))
    }

    fn threshold(&self, own: Option<f64>, sorted: &[f64]) -> Option<Threshold<'_>> {
        let own_index =
            own.map_or(sorted.len(), |own| sorted.partition_point(|value| *value < own));
        let peers = sorted.len() - usize::from(own_index < sorted.len());
        if peers < self.min_peers {
            return None;
        }
        // Its own value is left out, or in a small pool it would pull the median toward itself.
        let peer = |index: usize| sorted[index + usize::from(index >= own_index)];
        let median = f64::midpoint(peer((peers - 1) / 2), peer(peers / 2));
        let scaled = Some(median * self.factor).filter(|scaled| scaled.is_finite())?;

        match (&self.floor, self.operator) {
            (Some(floor), Operator::AtMost) if floor.value > scaled => {
                Some(Threshold::Floor(floor))
            }
            (Some(floor), Operator::AtLeast) if floor.value > median => None,
            // Every multiple of zero is zero, which any blip would breach.
            _ if median == 0.0 => None,
            _ => Some(Threshold::Relative(scaled)),
        }
    }
}

impl std::fmt::Display for Outlier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}x its peers", self.operator.key().replace('_', " "), self.factor)
    }
}
