//! Percentile rules, over whichever form of distribution a source exposes.

use std::fmt;
use std::time::Duration;

use super::contradiction::{Stated, certain_quantile, exceeds};
use super::counts::{GroupCounts, Intervals};
use super::histogram::{Observed, merged_quantile, sparse_quantile};
use super::reading::Measurement;
use super::scraped_histogram::{FamilySelectors, ScrapedHistogram};
use super::{Context, Limits, Observation, Reading, Unknown, summary};
use crate::model::quantity::format_duration;
use crate::model::text::shorten;
use crate::model::{Cause, Groups, Labels, OrderedMap, Selector, Unit, Want};
use crate::source::inprocess::{Distribution, MAX_VALUE, quantile_of};

/// A percentile of recent observations.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Percentile {
    pub(crate) family: FamilySelectors,
    /// From 0 to 1.
    pub(crate) quantile: f64,
    pub(crate) window: Duration,
    /// Labels whose values are kept apart; all other series are merged.
    pub(crate) by: Vec<String>,
    pub(crate) min_samples: u64,
    /// A second distribution, whose percentile is subtracted.
    pub(crate) minus: Option<FamilySelectors>,
}

/// One scraped histogram of a group.
#[derive(Debug)]
pub(super) struct Member {
    labels: Labels,
    unit: Option<Unit>,
    observed: Observed,
    /// The increase of its `_count`.
    count: Option<f64>,
}

/// The scraped histograms of each `by` group.
pub(super) type Members = Groups<Vec<Result<Member, Unknown>>>;

impl Percentile {
    /// Beside [`Self::needs`], the sums that tell whether a summary's quantiles are recent.
    pub(super) fn sums(&self) -> impl Iterator<Item = Selector> {
        self.families().map(|family| family.plain.with_suffix("_sum"))
    }

    pub(super) fn needs(&self) -> Vec<Vec<Selector>> {
        let all =
            |it: &FamilySelectors| vec![it.plain.clone(), it.buckets.clone(), it.count.clone()];
        self.families().map(all).collect()
    }

    pub(crate) fn families(&self) -> impl Iterator<Item = &FamilySelectors> {
        [&self.family].into_iter().chain(&self.minus)
    }

    /// Adds the scraped histograms of each of its [`Self::families`] to `members`.
    pub(super) fn gather(
        &self,
        members: &mut [Members; 2],
        context: &Context<'_>,
        limits: &Limits,
    ) {
        for (family, groups) in std::iter::zip(self.families(), members) {
            for histogram in family.histograms(context, limits) {
                let members = groups.of(histogram.labels(), context.groups_by(&self.by), Vec::new);
                members.push(self.member(&histogram, context));
            }
        }
    }

    pub(super) fn measure(
        &self,
        [own, subtracted]: [Members; 2],
        context: &Context<'_>,
        limits: &Limits,
    ) -> Measurement {
        let mut observations = self.of(&self.family, own, context, limits)?;
        if let Some(minus) = &self.minus {
            let subtrahends = self.of(minus, subtracted, context, limits)?;
            let mut by_group = OrderedMap::<_, &Reading>::default();
            for Observation { series, reading, .. } in &subtrahends {
                // A summary gives several per group; the smallest leaves the worst overhead.
                let smallest =
                    by_group.entry(context.group_of(series, &self.by)).or_insert(reading);
                if reading
                    .number()
                    .is_some_and(|it| smallest.number().is_none_or(|least| it < least))
                {
                    *smallest = reading;
                }
            }
            for observation in &mut observations {
                observation.reading =
                    match by_group.get(&context.group_of(&observation.series, &self.by)) {
                        Some(subtrahend) => subtract(&observation.reading, subtrahend),
                        None => Reading::unknown(
                            Cause::Missing,
                            format!("`{}` lacks this group", minus.plain),
                        ),
                    };
            }
        }
        Ok(observations)
    }

    fn of(
        &self,
        family: &FamilySelectors,
        groups: Members,
        context: &Context<'_>,
        limits: &Limits,
    ) -> Measurement {
        // A name that is both recorded here and scraped gives both readings: the worse decides.
        let mut observations = self.of_recorded(&family.plain, context, limits);
        // Buckets come first: unlike a summary's quantiles, they can be merged and windowed.
        if groups.is_empty() {
            match summary::measure(self, family, context, limits) {
                Err(absence) if observations.is_empty() => return Err(absence),
                summaries => observations.extend(summaries.into_iter().flatten()),
            }
        }
        observations
            .extend(groups.into_iter().map(|(group, it)| self.of_group(group, it, context)));
        Ok(observations)
    }

    fn of_recorded(
        &self,
        family: &Selector,
        context: &Context<'_>,
        limits: &Limits,
    ) -> Vec<Observation> {
        let mut groups = OrderedMap::<Labels, Vec<&Distribution>>::default();
        for (series, slices) in context.view.select_recorded(family, self.window) {
            groups
                .entry(context.group_of(series, &self.by))
                .or_default()
                .extend(slices.map(|(_, slice)| slice));
        }
        let observe = |(series, slices): (Labels, Vec<&Distribution>)| {
            let observed = slices.iter().map(|slice| slice.records() as f64).sum();
            let reading = self.too_little(observed, context).unwrap_or_else(|| {
                match quantile_of(&slices, self.quantile) {
                    f64::INFINITY => Reading::Exceeds(MAX_VALUE),
                    value => Reading::of(value),
                }
            });
            Observation::new(series, reading.converted(limits.conversion(|| None)))
        };
        groups.into_iter().map(observe).collect()
    }

    fn member(
        &self,
        histogram: &ScrapedHistogram<'_>,
        context: &Context<'_>,
    ) -> Result<Member, Unknown> {
        if histogram.series.is_mixed(self.window) {
            return Err(Unknown::mixed_counters(histogram.series.labels));
        }
        let (observed, count) = histogram.observed(self.window, context)?;
        Ok(Member { labels: histogram.labels().clone(), unit: histogram.unit, observed, count })
    }

    fn of_group(
        &self,
        group: Labels,
        members: Vec<Result<Member, Unknown>>,
        context: &Context<'_>,
    ) -> Observation {
        let mut failures = members.iter().filter_map(|member| member.as_ref().err());
        let is_all_failed = members.iter().all(Result::is_err);
        if let Some(unknown) = failures.find(|it| is_all_failed || it.cause.blames_exporter()) {
            return Observation::new(group, Reading::Unknown(unknown.clone()));
        }
        let members: Vec<_> = members.into_iter().flatten().collect();
        let observed =
            members.iter().map(|it| it.observed.total().max(it.count.unwrap_or_default()));
        let plain = self.too_little(observed.sum(), context).or_else(|| self.of_sparse(&members));
        if let Some(reading) = plain {
            return Observation::new(group, reading);
        }

        let (labels, histograms): (Vec<_>, Vec<_>) = members
            .into_iter()
            .map(|it| {
                (it.labels, Stated { counts: it.observed.into_counts(it.unit), count: it.count })
            })
            .unzip();
        let contradiction = std::iter::zip(labels, &histograms).find_map(|(labels, histogram)| {
            let why = histogram.contradiction()?;
            Some(format!("the histogram {} {why}", shorten(&labels.to_string(), 120)))
        });
        let reading = match &contradiction {
            Some(why) => certain_quantile(self.quantile, &histograms)
                .unwrap_or_else(|| Reading::unknown(Cause::Inconsistent, why)),
            None => {
                let counts: Vec<_> = histograms.into_iter().map(|it| it.counts).collect();
                merged_quantile(self.quantile, &counts)
            }
        };
        Observation { series: group, reading, caveat: contradiction }
    }

    /// `None` unless all `members` are sparse, in one unit, and as full as their counts say.
    fn of_sparse(&self, members: &[Member]) -> Option<Reading> {
        let unit = members.first()?.unit;
        let mut histograms = Vec::new();
        for member in members {
            let Observed::Sparse(histogram) = &member.observed else { return None };
            let held: f64 = histogram.buckets().iter().map(|it| it.count).sum();
            let count = member.count.unwrap_or(held);
            if member.unit != unit || exceeds(count.max(held), count.min(held)) {
                return None;
            }
            histograms.push(histogram);
        }
        Some(sparse_quantile(self.quantile, histograms.into_iter()).converted(unit))
    }

    /// The requests of each group, with those above `ceiling` as the bad ones. `None` for a
    /// difference of percentiles, which no count of requests decides.
    pub(super) fn counts(
        &self,
        context: &Context<'_>,
        limits: &Limits,
        ceiling: f64,
    ) -> Option<Vec<GroupCounts>> {
        if self.minus.is_some() {
            return None;
        }
        let mut groups = Groups::default();
        let recorded_ceiling = limits.conversion(|| None).map_or(ceiling, |it| it.express(ceiling));
        for (series, slices) in context.view.select_recorded(&self.family.plain, self.window) {
            let intervals = groups.of(series, context.groups_by(&self.by), Intervals::default);
            for (end, slice) in slices {
                let total = slice.records() as f64;
                intervals.add(end, total, total * slice.share_above(recorded_ceiling));
            }
            // An interval without records has no slice, and must still show that it had no bad one.
            context
                .view
                .read_at(&[Want::over(self.family.plain.clone(), self.window)])
                .into_iter()
                .for_each(|at| intervals.add(at, 0.0, 0.0));
        }
        for histogram in self.family.histograms(context, limits) {
            let intervals =
                groups.of(histogram.labels(), context.groups_by(&self.by), Intervals::default);
            histogram.count_above(ceiling, self.window, intervals);
        }
        Some(groups.into_iter().map(|(group, intervals)| intervals.finish(&group)).collect())
    }

    fn too_little(&self, observed: f64, context: &Context<'_>) -> Option<Reading> {
        context.too_little(observed, self.window, self.min_samples)
    }
}

fn subtract(total: &Reading, part: &Reading) -> Reading {
    match (total, part) {
        (Reading::Unknown(_), _) => total.clone(),
        (_, Reading::Unknown(_)) => part.clone(),
        (_, Reading::Exceeds(_)) => Reading::unknown(
            Cause::AboveBuckets,
            "the `minus` percentile is beyond its last bucket",
        ),
        (Reading::Exact(total), Reading::Exact(part)) => {
            Reading::of((total - part).clamp(0.0, f64::INFINITY))
        }
        (Reading::Exceeds(least), Reading::Exact(part)) if least >= part => {
            Reading::Exceeds(least - part)
        }
        _ => Reading::unknown(Cause::AboveBuckets, "the percentile is beyond its last bucket"),
    }
}

/// `p99 of http_request_duration_seconds over 1m`
impl fmt::Display for Percentile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "p{} of {}", (self.quantile * 1e8).round() / 1e6, self.family.plain)?;
        if let Some(minus) = &self.minus {
            write!(f, " minus that of {}", minus.plain)?;
        }
        if !self.by.is_empty() {
            write!(f, " by {}", self.by.join(", "))?;
        }
        write!(f, " over {}", format_duration(self.window))
    }
}
