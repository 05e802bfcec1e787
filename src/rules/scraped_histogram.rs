//! A family's scraped histograms, of whichever kind, and what each has observed.

use std::time::Duration;

use super::counts::Intervals;
use super::histogram::{Counts, Observed};
use super::{Context, Limits, Unknown};
use crate::model::naming::{BOUND_LABEL, RANGE_LABEL, is_part_label};
use crate::model::{
    Cause, Labels, NAME_LABEL, OrderedMap, Selector, SparseBucket, SparseHistogram, Unit,
};
use crate::promql::Bucket;
use crate::store::{Baseline, Series, Step};

/// The selectors for the series of one family.
pub(super) struct FamilySelectors<'a> {
    pub(super) plain: &'a Selector,
    pub(super) buckets: Selector,
    pub(super) count: Selector,
}

pub(super) struct ScrapedHistogram<'a> {
    /// Any one of its series.
    pub(super) series: Series<'a>,
    /// Present where its values must be converted to base units.
    pub(super) unit: Option<Unit>,
    buckets: Buckets<'a>,
}

enum Buckets<'a> {
    /// Each with its upper bound.
    Cumulative(Vec<(f64, Series<'a>)>),
    Ranges(Vec<(SparseBucket, Series<'a>)>),
    Native,
}

/// The labels that the series of one histogram or summary share.
pub(super) fn identity(series: &Labels) -> Labels {
    series.filter(is_shared)
}

fn is_shared(label: &str) -> bool {
    label != NAME_LABEL && !is_part_label(label)
}

pub(super) fn number_label(series: &Labels, name: &str) -> Option<f64> {
    series.get(name)?.parse().ok().filter(|number: &f64| !number.is_nan())
}

impl<'a> FamilySelectors<'a> {
    pub(super) fn new(plain: &'a Selector) -> Self {
        Self { plain, buckets: plain.with_suffix("_bucket"), count: plain.with_suffix("_count") }
    }

    /// By their [`identity`]. Of one that has native buckets and classic ones, the native count.
    pub(super) fn histograms(
        &'a self,
        context: &'a Context<'_>,
        limits: &Limits,
    ) -> OrderedMap<Labels, ScrapedHistogram<'a>> {
        let new = |series: Series<'a>, buckets| ScrapedHistogram {
            series,
            unit: limits.conversion(|| series.unit_beside_name()),
            buckets,
        };
        let natives = context.select(self.plain).filter(Series::is_native_histogram);
        let mut histograms: OrderedMap<_, _> =
            natives.map(|it| (identity(it.labels), new(it, Buckets::Native))).collect();
        let mut last = 0;
        for series in context.select(&self.buckets) {
            let bound = number_label(series.labels, BOUND_LABEL);
            let range = || SparseBucket::of_range(series.labels.get(RANGE_LABEL)?, 0.0);
            let empty = match bound {
                Some(_) => Buckets::Cumulative(Vec::new()),
                None if range().is_some() => Buckets::Ranges(Vec::new()),
                None => continue,
            };
            // Neighbours are mostly of one histogram, whose labels then need not be built again.
            let shared = series.labels.iter().filter(|(label, _)| is_shared(label));
            if !histograms.get_index(last).is_some_and(|(labels, _)| labels.iter().eq(shared)) {
                let entry = histograms.entry(identity(series.labels));
                last = entry.index();
                entry.or_insert_with(|| new(series, empty));
            }
            match &mut histograms[last].buckets {
                Buckets::Cumulative(buckets) => buckets.extend(bound.map(|it| (it, series))),
                Buckets::Ranges(buckets) => buckets.extend(range().map(|it| (it, series))),
                Buckets::Native => {}
            }
        }
        histograms
    }
}

impl ScrapedHistogram<'_> {
    /// What it has observed within `window`, in its own unit.
    pub(super) fn observed(
        &self,
        window: Duration,
        context: &Context<'_>,
    ) -> Result<Observed, Unknown> {
        let observed = match &self.buckets {
            Buckets::Cumulative(buckets) => {
                let grown = buckets.iter().filter_map(|(upper_bound, series)| {
                    let cumulative = context.increase(series, window)?;
                    Some(Bucket { upper_bound: *upper_bound, cumulative })
                });
                let incomplete =
                    || Unknown::new(Cause::Error, "the histogram has no `+Inf` bucket");
                let counts =
                    non_empty(grown.collect()).map(|it| Counts::new(it).ok_or_else(incomplete));
                counts.transpose()?.map(Observed::Cumulative)
            }
            Buckets::Ranges(buckets) => {
                let grown = buckets.iter().filter_map(|(bucket, series)| {
                    Some(SparseBucket { count: context.increase(series, window)?, ..*bucket })
                });
                non_empty(grown.collect()).map(SparseHistogram::of_buckets).map(Observed::Sparse)
            }
            Buckets::Native if context.lone_reading => {
                self.series.instant_histogram(Duration::ZERO).cloned().map(Observed::Sparse)
            }
            Buckets::Native => self.native_increase(window).map(Observed::Sparse),
        };
        observed.ok_or_else(Unknown::needs_second_reading)
    }

    fn native_increase(&self, window: Duration) -> Option<SparseHistogram> {
        // Steps that go on from each other need only their ends to be subtracted.
        let mut runs = Vec::<Step>::new();
        for step in self.series.steps(window) {
            match runs.last_mut().filter(|run| run.baseline != Baseline::Unknown) {
                Some(run) if matches!(step.baseline, Baseline::Previous(_)) => run.end = step.end,
                _ => runs.push(step),
            }
        }
        let increases: Vec<_> =
            non_empty(runs)?.into_iter().filter_map(|it| self.native_step(it)).collect();
        Some(SparseHistogram::merged(increases.iter()))
    }

    /// `None` if what was observed in `step` cannot be known.
    fn native_step(&self, step: Step) -> Option<SparseHistogram> {
        let end = self.series.histogram_at(step.end.at)?;
        match step.baseline {
            Baseline::Previous(start) => match self.series.histogram_at(start.at) {
                Some(start) => end.since(start),
                None => Some(end.clone()),
            },
            Baseline::Zero => Some(end.clone()),
            Baseline::Unknown => None,
        }
    }

    /// Adds its observations to `intervals`, with those above `ceiling` as the bad ones. Within a
    /// bucket they are taken to be spread as for a percentile.
    pub(super) fn count_above(&self, ceiling: f64, window: Duration, intervals: &mut Intervals) {
        let ceiling = self.unit.map_or(ceiling, |unit| unit.express(ceiling));
        let mut add = |series: &Series<'_>, in_total: f64, in_bad: f64| {
            for step in series.steps(window) {
                intervals.add(step.end.at, step.increase() * in_total, step.increase() * in_bad);
            }
        };
        match &self.buckets {
            Buckets::Cumulative(buckets) => {
                for (index, in_total, in_bad) in cumulative_terms(ceiling, buckets) {
                    add(&buckets[index].1, in_total, in_bad);
                }
            }
            Buckets::Ranges(buckets) => {
                for (bucket, series) in buckets {
                    let one =
                        SparseHistogram::of_buckets(vec![SparseBucket { count: 1.0, ..*bucket }]);
                    add(series, 1.0, one.count_above(ceiling));
                }
            }
            Buckets::Native => {
                for step in self.series.steps(window) {
                    let busy = Some(step).filter(|it| it.increase() > 0.0);
                    let observed = busy.and_then(|it| self.native_step(it)).unwrap_or_default();
                    intervals.add(step.end.at, observed.count, observed.count_above(ceiling));
                }
            }
        }
    }
}

/// The buckets that tell how many observations exceed `ceiling`: each by its index, with its weight
/// in all observations and in those.
fn cumulative_terms(ceiling: f64, buckets: &[(f64, Series<'_>)]) -> Vec<(usize, f64, f64)> {
    let bounds = || buckets.iter().map(|(bound, _)| *bound).enumerate();
    let Some((all, _)) = bounds().find(|(_, bound)| *bound == f64::INFINITY) else {
        return Vec::new();
    };
    let lower = bounds().filter(|(_, bound)| *bound < ceiling).max_by(|a, b| a.1.total_cmp(&b.1));
    let upper = bounds().filter(|(_, bound)| *bound >= ceiling).min_by(|a, b| a.1.total_cmp(&b.1));
    // Beyond the last bucket, nothing is known to exceed the ceiling.
    let Some((upper, high)) = upper.filter(|(_, bound)| bound.is_finite()) else {
        return vec![(all, 1.0, 0.0)];
    };
    let low = lower.map_or(high.min(0.0), |(_, bound)| bound);
    let within = if high > low { ((ceiling - low) / (high - low)).clamp(0.0, 1.0) } else { 1.0 };
    let lower = lower.map(|(lower, _)| (lower, 0.0, within - 1.0));
    [(all, 1.0, 1.0), (upper, 0.0, -within)].into_iter().chain(lower).collect()
}

fn non_empty<T>(items: Vec<T>) -> Option<Vec<T>> {
    Some(items).filter(|items| !items.is_empty())
}
