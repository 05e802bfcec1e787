//! The step that adds a bound from an instance's peers to a rule's own bounds.

use std::time::Duration;

use crate::model::{Cause, OrderedMap};
use crate::rules::{Bound, Limits, Measurement, Outlier, Unknown};

/// One instance's part in the comparison.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct PeerStanding {
    /// The bound that its peers last gave it.
    bound: Option<Box<Bound>>,
    pub(super) value: PeerValue,
    /// It breaches its peers' bound, or is still DOWN for having done so.
    pub(super) is_outlier: bool,
}

impl PeerStanding {
    pub(super) const UNCOMPARED: Self =
        Self { bound: None, value: PeerValue::Awaited, is_outlier: false };

    /// Takes the bound that `peers` give, and adds it to `limits`.
    pub(super) fn limits_among(
        &mut self,
        peers: &Peers,
        pool: Option<usize>,
        limits: &Limits,
        scrape_interval: Duration,
    ) -> Option<Box<Limits>> {
        let value = self.value.known();
        // While a replica is out, the others take its load. Were their bound to rise with their
        // latency, nothing would show that they cannot carry it.
        if self.bound.is_none() || !peers.0.get(&pool).is_some_and(|it| it.has_ejection) {
            self.bound = peers.bound(pool, value, limits).map(Box::new);
        }
        Some(with_bound(limits, *self.bound.clone()?, value, scrape_interval))
    }

    /// Follows the verdict that the rule has come to.
    pub(super) fn follow(&mut self, is_down: bool) {
        let breaches = self
            .bound
            .as_ref()
            .zip(self.value.known())
            .is_some_and(|(bound, value)| !bound.admits(value));
        self.is_outlier = breaches || (self.is_outlier && is_down);
    }

    /// Whether a change in its peers can change its verdict.
    pub(super) fn is_affected(&self, peers: &Peers, pool: Option<usize>, limits: &Limits) -> bool {
        let Some(value) = self.value.known() else { return false };
        let group = limits.outlier.as_ref().zip(peers.0.get(&pool));
        let admits = group.and_then(|(outlier, group)| outlier.admits(value, &group.sorted));
        self.is_outlier || admits.is_some() != self.bound.is_some() || admits == Some(false)
    }

    /// For a rule whose bounds have been edited.
    pub(super) fn forget_bound(&mut self) {
        self.bound = None;
    }
}

/// The value by which an instance is compared.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum PeerValue {
    #[default]
    Awaited,
    Absent,
    Known(f64),
}

impl PeerValue {
    pub(super) fn known(self) -> Option<f64> {
        if let Self::Known(value) = self { Some(value) } else { None }
    }

    /// Takes in a measurement. With `can_hold` a value stands through a gap in the readings, so
    /// that losing sight of some instances does not move the median for the others.
    pub(super) fn update(&mut self, outlier: &Outlier, measurement: &Measurement, can_hold: bool) {
        let value =
            measurement.as_ref().ok().and_then(|observations| outlier.value_of(observations));
        *self = match (value, lack_of_readings(measurement), *self) {
            (Some(value), ..) => Self::Known(value),
            (None, Some(_), Self::Known(_)) if can_hold => *self,
            (None, Some(Cause::Pending), _) => Self::Awaited,
            _ => Self::Absent,
        };
    }
}

/// Why there is no reading at all, if there is none.
fn lack_of_readings(measurement: &Measurement) -> Option<Cause> {
    let cause = match measurement {
        Ok(observations)
            if observations.iter().all(|it| it.reading.cause() == Some(Cause::Pending)) =>
        {
            Cause::Pending
        }
        Ok(_) => return None,
        Err(unknown) => unknown.cause,
    };
    cause.is_loss_of_sight().then_some(cause)
}

/// The values of one rule in each job.
#[derive(Debug, Default)]
pub(super) struct Peers(OrderedMap<Option<usize>, Group>);

#[derive(Debug, Default)]
struct Group {
    sorted: Vec<f64>,
    /// How many instances have yet to be read.
    awaited: usize,
    /// Under `ejection`, some replica waits for its trial or is on trial.
    has_ejection: bool,
}

impl Peers {
    /// From each instance's pool, its value, and whether it has less than its share of the load.
    pub(super) fn of(instances: impl Iterator<Item = (Option<usize>, PeerValue, bool)>) -> Self {
        let mut groups = OrderedMap::<_, Group>::default();
        for (pool, value, is_relieved) in instances {
            let group = groups.entry(pool).or_default();
            group.sorted.extend(value.known());
            group.has_ejection |= is_relieved;
            group.awaited += usize::from(value == PeerValue::Awaited);
        }
        groups.values_mut().for_each(|group| group.sorted.sort_by(f64::total_cmp));
        Self(groups)
    }

    /// Follows a change in the value of one instance of `pool`.
    pub(super) fn replace(&mut self, pool: Option<usize>, old: PeerValue, new: PeerValue) {
        let Group { sorted, awaited, .. } = self.0.entry(pool).or_default();
        let is_awaited = |value| usize::from(value == PeerValue::Awaited);
        *awaited = (*awaited + is_awaited(new)).saturating_sub(is_awaited(old));
        let find = |sorted: &[f64], value: f64| sorted.binary_search_by(|it| it.total_cmp(&value));
        if let Some(Ok(index)) = old.known().map(|old| find(sorted, old)) {
            sorted.remove(index);
        }
        if let Some(new) = new.known() {
            sorted.insert(find(sorted, new).unwrap_or_else(|index| index), new);
        }
    }

    /// `pools` has the pool of each instance that has less than its share of the load.
    pub(super) fn note_ejections(&mut self, pools: impl Iterator<Item = Option<usize>>) {
        self.0.values_mut().for_each(|group| group.has_ejection = false);
        pools.for_each(|pool| self.0.entry(pool).or_default().has_ejection = true);
    }

    fn bound(&self, pool: Option<usize>, own: Option<f64>, limits: &Limits) -> Option<Bound> {
        limits.outlier.as_ref()?.bound(own, &self.0.get(&pool)?.sorted, limits.dimension())
    }

    /// Why an outlier cannot yet be known to have recovered.
    pub(super) fn gap(&self, pool: Option<usize>) -> Option<Unknown> {
        let is_incomplete = self.0.get(&pool).is_some_and(|group| group.awaited > 0);
        is_incomplete.then(|| Unknown::new(Cause::Pending, "its peers have not all been read yet"))
    }
}

/// `limits` with `bound` added. `scrape_interval` is the time in which all peers are scraped.
fn with_bound(
    limits: &Limits,
    bound: Bound,
    own: Option<f64>,
    scrape_interval: Duration,
) -> Box<Limits> {
    let mut limits = Limits { outlier: None, ..limits.clone() };
    if own.is_none_or(|value| limits.bounds.admit(value)) {
        // Scrapes are spread, so in a slowdown of all, the first to be read looks like an outlier
        // until its peers have been read too.
        limits.breach_for = limits.breach_for.max(scrape_interval.mul_f64(1.5));
    }
    limits.bounds.0.reserve_exact(1);
    limits.bounds.0.push(bound);
    Box::new(limits)
}

/// The rule's `outlier`, if that is all that it has to judge by.
pub(super) fn only_bound(limits: &Limits) -> Option<&Outlier> {
    limits.outlier.as_ref().filter(|_| limits.bounds.is_empty() && limits.warn.is_empty())
}

/// For a scope that has no bound from peers: a rule without any other bound is then UNKNOWN.
pub(super) fn without_peers(limits: &Limits, measurement: Measurement) -> Measurement {
    let has_values = measurement.is_ok() && lack_of_readings(&measurement).is_none();
    let Some(outlier) = only_bound(limits).filter(|_| has_values) else { return measurement };
    let needed = outlier.min_peers;
    let detail = format!(
        "it needs {needed} other instances with values to compare with, and their median above 0"
    );
    Err(Unknown::new(Cause::TooFewSamples, detail))
}
