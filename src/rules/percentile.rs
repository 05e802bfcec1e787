//! Percentile rules, over whichever form of distribution a source exposes.

use std::fmt;
use std::time::Duration;

use super::contradiction::{Stated, certain_quantile, exceeds};
use super::counts::{GroupCounts, Intervals};
use super::histogram::{Observed, merged_quantile, sparse_quantile};
use super::reading::Measurement;
use super::scraped_histogram::{FamilySelectors, ScrapedHistogram, identity};
use super::{Context, Limits, Observation, Reading, Unknown, summary};
use crate::model::quantity::format_duration;
use crate::model::text::shorten;
use crate::model::{Cause, Labels, OrderedMap, Selector, Unit, Want};
use crate::source::inprocess::{Distribution, MAX_VALUE, quantile_of};

/// A percentile of recent observations.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Percentile {
    /// Names the family, without `_bucket`.
    pub(crate) selector: Selector,
    /// From 0 to 1.
    pub(crate) quantile: f64,
    pub(crate) window: Duration,
    /// Labels whose values are kept apart; all other series are merged.
    pub(crate) by: Vec<String>,
    pub(crate) min_samples: u64,
    /// A second distribution, whose percentile is subtracted.
    pub(crate) minus: Option<Selector>,
}

/// One scraped histogram of a group.
struct Member<'a> {
    labels: &'a Labels,
    unit: Option<Unit>,
    observed: Observed,
    /// The increase of its `_count`.
    count: Option<f64>,
}

impl Percentile {
    /// Beside [`Self::needs`], the sums that tell whether a summary's quantiles are recent.
    pub(super) fn sums(&self) -> impl Iterator<Item = Selector> {
        [&self.selector].into_iter().chain(&self.minus).map(|family| family.with_suffix("_sum"))
    }

    pub(super) fn needs(&self) -> Vec<Vec<Selector>> {
        let families = [&self.selector].into_iter().chain(&self.minus);
        families
            .map(|family| ["", "_bucket", "_count"].map(|suffix| family.with_suffix(suffix)).into())
            .collect()
    }

    pub(super) fn measure(&self, context: &Context<'_>, limits: &Limits) -> Measurement {
        let mut observations = self.of(&self.selector, context, limits)?;
        if let Some(minus) = &self.minus {
            let subtrahends = self.of(minus, context, limits)?;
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
                observation.reading = match by_group
                    .get(&context.group_of(&observation.series, &self.by))
                {
                    Some(subtrahend) => subtract(&observation.reading, subtrahend),
                    None => Reading::unknown(Cause::Missing, format!("`{minus}` lacks this group")),
                };
            }
        }
        Ok(observations)
    }

    fn of(&self, family: &Selector, context: &Context<'_>, limits: &Limits) -> Measurement {
        // A name that is both recorded here and scraped gives both readings: the worse decides.
        let mut observations = self.of_recorded(family, context, limits);
        match self.of_scraped(family, context, limits) {
            Ok(scraped) => observations.extend(scraped),
            Err(absence) if observations.is_empty() => return Err(absence),
            Err(_) => {}
        }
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

    fn of_scraped(&self, family: &Selector, context: &Context<'_>, limits: &Limits) -> Measurement {
        let family = FamilySelectors::new(family);
        let histograms = family.histograms(context, limits);
        // Buckets come first: unlike a summary's quantiles, they can be merged and windowed.
        if histograms.is_empty() {
            return summary::measure(self, &family, context, limits);
        }
        let counts = context.select(&family.count);
        let counts: OrderedMap<_, _> =
            counts.map(|it| (identity(it.labels), context.increase(&it, self.window))).collect();
        let mut groups = OrderedMap::<Labels, Vec<_>>::default();
        for (labels, histogram) in &histograms {
            let member =
                self.member(labels, histogram, counts.get(labels).copied().flatten(), context);
            groups.entry(context.group_of(labels, &self.by)).or_default().push(member);
        }
        Ok(groups
            .into_iter()
            .map(|(group, members)| self.of_group(group, members, context))
            .collect())
    }

    fn member<'a>(
        &self,
        labels: &'a Labels,
        histogram: &ScrapedHistogram<'_>,
        count: Option<f64>,
        context: &Context<'_>,
    ) -> Result<Member<'a>, Unknown> {
        if histogram.series.is_mixed(self.window) {
            return Err(Unknown::mixed_counters(histogram.series.labels));
        }
        let observed = histogram.observed(self.window, context)?;
        let count =
            if histogram.series.is_native_histogram() { Some(observed.total()) } else { count };
        Ok(Member { labels, unit: histogram.unit, observed, count })
    }

    fn of_group(
        &self,
        group: Labels,
        members: Vec<Result<Member<'_>, Unknown>>,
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
    fn of_sparse(&self, members: &[Member<'_>]) -> Option<Reading> {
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
        let mut groups = OrderedMap::<Labels, Intervals>::default();
        let recorded_ceiling = limits.conversion(|| None).map_or(ceiling, |it| it.express(ceiling));
        for (series, slices) in context.view.select_recorded(&self.selector, self.window) {
            let intervals = groups.entry(context.group_of(series, &self.by)).or_default();
            for (end, slice) in slices {
                let total = slice.records() as f64;
                intervals.add(end, total, total * slice.share_above(recorded_ceiling));
            }
            // An interval without records has no slice, and must still show that it had no bad one.
            context
                .view
                .read_at(&[Want::over(self.selector.clone(), self.window)])
                .into_iter()
                .for_each(|at| intervals.add(at, 0.0, 0.0));
        }
        let family = FamilySelectors::new(&self.selector);
        for (labels, histogram) in family.histograms(context, limits) {
            let intervals = groups.entry(context.group_of(&labels, &self.by)).or_default();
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
        write!(f, "p{} of {}", (self.quantile * 1e8).round() / 1e6, self.selector)?;
        if let Some(minus) = &self.minus {
            write!(f, " minus that of {minus}")?;
        }
        if !self.by.is_empty() {
            write!(f, " by {}", self.by.join(", "))?;
        }
        write!(f, " over {}", format_duration(self.window))
    }
}
