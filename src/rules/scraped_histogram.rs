//! A family's scraped histograms, of whichever kind, and what each has observed.

use std::time::Duration;

use super::counts::Intervals;
use super::histogram::{Counts, Observed};
use super::{Context, Limits, Unknown};
use crate::model::naming::{RANGE_LABEL, identity};
use crate::model::{Cause, Labels, Selector, SparseBucket, SparseHistogram, Unit};
use crate::promql::Bucket;
use crate::store::{Baseline, ClassicHistogram, Series, Step};

/// The selectors for the series of one family.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct FamilySelectors {
    /// Names the family, without a suffix.
    pub(crate) plain: Selector,
    pub(super) buckets: Selector,
    pub(super) count: Selector,
}

pub(super) struct ScrapedHistogram<'a> {
    /// Any one of its series.
    pub(super) series: Series<'a>,
    /// Present where its values must be converted to base units.
    pub(super) unit: Option<Unit>,
    /// `None` for a native histogram.
    classic: Option<ClassicHistogram<'a>>,
}

impl From<Selector> for FamilySelectors {
    fn from(plain: Selector) -> Self {
        Self { buckets: plain.with_suffix("_bucket"), count: plain.with_suffix("_count"), plain }
    }
}

impl FamilySelectors {
    /// Of one that has native buckets and classic ones, the native count.
    pub(super) fn histograms<'a>(
        &'a self,
        context: &'a Context<'_>,
        limits: &'a Limits,
    ) -> impl Iterator<Item = ScrapedHistogram<'a>> {
        let natives: Vec<_> =
            context.select(&self.plain).filter(Series::is_native_histogram).collect();
        let native_labels: foldhash::HashSet<_> =
            natives.iter().map(|it| identity(it.labels)).collect();
        let classics = context.view.select_histograms(&self.buckets);
        let classics = classics.filter(move |it| !native_labels.contains(it.labels()));
        let all = natives
            .into_iter()
            .map(|it| (it, None))
            .chain(classics.map(|it| (it.series, Some(it))));
        all.map(|(series, classic)| ScrapedHistogram {
            series,
            unit: limits.conversion(|| series.unit_beside_name()),
            classic,
        })
    }
}

impl<'a> ScrapedHistogram<'a> {
    /// The labels that its series share. A native histogram's have its name too.
    pub(super) fn labels(&self) -> &'a Labels {
        self.classic.map_or(self.series.labels, |it| it.labels())
    }

    /// What it has observed within `window`, in its own unit, and the increase of its count.
    pub(super) fn observed(
        &self,
        window: Duration,
        context: &Context<'_>,
    ) -> Result<(Observed, Option<f64>), Unknown> {
        let Some(classic) = self.classic else {
            let native = match context.lone_reading {
                true => self.series.instant_histogram(Duration::ZERO).cloned(),
                false => self.native_increase(window),
            };
            let native = native.ok_or_else(Unknown::needs_second_reading)?;
            let count = native.count;
            return Ok((Observed::Sparse(native), Some(count)));
        };
        let increase = |series: Series<'_>| context.increase(&series, window);
        let count = || classic.count().and_then(increase);
        if !classic.is_cumulative() {
            let grown = ranges(classic)
                .filter_map(|(bucket, it)| Some(SparseBucket { count: increase(it)?, ..bucket }));
            let grown = non_empty(grown.collect()).ok_or_else(Unknown::needs_second_reading)?;
            return Ok((Observed::Sparse(SparseHistogram::of_buckets(grown)), count()));
        }
        let (counts, count) =
            match (!context.lone_reading).then(|| classic.increases(window)).flatten() {
                Some((buckets, count)) => (cumulative(buckets), count),
                None => (
                    cumulative(
                        classic.buckets().filter_map(|(bound, it)| Some((bound, increase(it)?))),
                    ),
                    count(),
                ),
            };
        Ok((Observed::Cumulative(counts?), count))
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
        match self.classic {
            Some(classic) if classic.is_cumulative() => {
                let buckets: Vec<_> = classic.buckets().collect();
                for (index, in_total, in_bad) in cumulative_terms(ceiling, &buckets) {
                    add(&buckets[index].1, in_total, in_bad);
                }
            }
            Some(classic) => {
                for (bucket, series) in ranges(classic) {
                    let one =
                        SparseHistogram::of_buckets(vec![SparseBucket { count: 1.0, ..bucket }]);
                    add(&series, 1.0, one.count_above(ceiling));
                }
            }
            None => {
                for step in self.series.steps(window) {
                    let busy = Some(step).filter(|it| it.increase() > 0.0);
                    let observed = busy.and_then(|it| self.native_step(it)).unwrap_or_default();
                    intervals.add(step.end.at, observed.count, observed.count_above(ceiling));
                }
            }
        }
    }
}

/// From the upper bound and the increase of each bucket that has one.
fn cumulative(increases: impl Iterator<Item = (f64, f64)>) -> Result<Counts, Unknown> {
    let mut buckets = Vec::with_capacity(increases.size_hint().1.unwrap_or_default());
    buckets.extend(increases.map(|(upper_bound, cumulative)| Bucket { upper_bound, cumulative }));
    let buckets = non_empty(buckets).ok_or_else(Unknown::needs_second_reading)?;
    Counts::new(buckets)
        .ok_or_else(|| Unknown::new(Cause::Error, "the histogram has no `+Inf` bucket"))
}

/// Each bucket with its range.
fn ranges(histogram: ClassicHistogram<'_>) -> impl Iterator<Item = (SparseBucket, Series<'_>)> {
    let range = |series: &Series<'_>| SparseBucket::of_range(series.labels.get(RANGE_LABEL)?, 0.0);
    histogram.buckets().filter_map(move |(_, series)| Some((range(&series)?, series)))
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
