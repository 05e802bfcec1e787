//! Percentile rules, over whichever form of distribution a source exposes.

use std::fmt;
use std::time::Duration;

use super::counts::{GroupCounts, Intervals};
use super::histogram::{Counts, count_above, increases, merged_quantile};
use super::reading::Measurement;
use super::{Context, Observation, Reading, Unknown};
use crate::model::quantity::format_duration;
use crate::model::{Cause, Labels, NAME_LABEL, OrderedMap, Selector, Want};
use crate::promql::Bucket;
use crate::source::inprocess::{Distribution, MAX_VALUE, quantile_of};
use crate::store::Series;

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

impl Percentile {
    pub(super) fn needs(&self) -> Vec<Vec<Selector>> {
        let families = [&self.selector].into_iter().chain(&self.minus);
        families
            .map(|family| ["", "_bucket", "_count"].map(|suffix| family.with_suffix(suffix)).into())
            .collect()
    }

    pub(super) fn measure(&self, context: &Context<'_>) -> Measurement {
        let mut observations = self.of(&self.selector, context)?;
        if let Some(minus) = &self.minus {
            let subtrahends = self.of(minus, context)?;
            let mut by_group = OrderedMap::<_, &Reading>::default();
            for Observation { series, reading } in &subtrahends {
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

    fn of(&self, family: &Selector, context: &Context<'_>) -> Measurement {
        // A name that is both recorded here and scraped gives both readings: the worse decides.
        let mut observations = self.of_recorded(family, context);
        match self.of_scraped(family, context) {
            Ok(scraped) => observations.extend(scraped),
            Err(absence) if observations.is_empty() => return Err(absence),
            Err(_) => {}
        }
        Ok(observations)
    }

    fn of_recorded(&self, family: &Selector, context: &Context<'_>) -> Vec<Observation> {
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
            Observation { series, reading }
        };
        groups.into_iter().map(observe).collect()
    }

    fn of_scraped(&self, family: &Selector, context: &Context<'_>) -> Measurement {
        // Buckets come first: unlike a summary's quantiles, they can be merged and windowed.
        let observations = self.of_histograms(family, context);
        if observations.is_empty() { self.of_summaries(family, context) } else { Ok(observations) }
    }

    /// Each scraped histogram's buckets, with their upper bounds.
    fn histograms<'a>(
        buckets: &'a Selector,
        context: &'a Context<'_>,
    ) -> OrderedMap<Labels, (Vec<f64>, Vec<Series<'a>>)> {
        let mut histograms = OrderedMap::<Labels, (Vec<f64>, Vec<Series<'_>>)>::default();
        for series in context.select(buckets) {
            if let Some(bound) = number_label(series.labels, "le") {
                let (bounds, buckets) = histograms.entry(series.labels.with("le", "")).or_default();
                bounds.push(bound);
                buckets.push(series);
            }
        }
        histograms
    }

    /// The requests of each group, with those above `ceiling` as the bad ones. `None` for a
    /// difference of percentiles, which no count of requests decides.
    pub(super) fn counts(&self, context: &Context<'_>, ceiling: f64) -> Option<Vec<GroupCounts>> {
        if self.minus.is_some() {
            return None;
        }
        let mut groups = OrderedMap::<Labels, Intervals>::default();
        for (series, slices) in context.view.select_recorded(&self.selector, self.window) {
            let intervals = groups.entry(context.group_of(series, &self.by)).or_default();
            for (end, slice) in slices {
                let total = slice.records() as f64;
                intervals.add(end, total, total * slice.share_above(ceiling));
            }
            // An interval without records has no slice, and must still show that it had no bad one.
            context
                .view
                .read_at(&[Want { selector: self.selector.clone(), span: self.window }])
                .into_iter()
                .for_each(|at| intervals.add(at, 0.0, 0.0));
        }
        for (histogram, (bounds, buckets)) in
            Self::histograms(&self.selector.with_suffix("_bucket"), context)
        {
            let intervals = groups.entry(context.group_of(&histogram, &self.by)).or_default();
            count_above(ceiling, &bounds, &buckets, self.window, intervals);
        }
        Some(groups.into_iter().map(|(group, intervals)| intervals.finish(&group)).collect())
    }

    fn of_histograms(&self, family: &Selector, context: &Context<'_>) -> Vec<Observation> {
        let selector = family.with_suffix("_bucket");
        let histograms = Self::histograms(&selector, context);

        let mut groups = OrderedMap::<Labels, Vec<Result<Counts, Unknown>>>::default();
        for (histogram, (bounds, buckets)) in &histograms {
            let counted = std::iter::zip(bounds, self.growth(buckets, context));
            let buckets: Vec<_> = counted
                .filter_map(|(&upper_bound, growth)| {
                    Some(Bucket { upper_bound, cumulative: growth? })
                })
                .collect();
            let counts = if buckets.is_empty() {
                Err(Unknown::needs_second_reading())
            } else {
                let incomplete =
                    || Unknown::new(Cause::Error, "the histogram has no `+Inf` bucket");
                Counts::new(buckets).ok_or_else(incomplete)
            };
            groups.entry(context.group_of(histogram, &self.by)).or_default().push(counts);
        }
        let observe =
            |(series, members)| Observation { series, reading: self.of_group(members, context) };
        groups.into_iter().map(observe).collect()
    }

    fn of_group(&self, members: Vec<Result<Counts, Unknown>>, context: &Context<'_>) -> Reading {
        let first_failure = members.iter().find_map(|member| member.as_ref().err().cloned());
        let histograms: Vec<_> = members.into_iter().flatten().collect();
        if let Some(unknown) = first_failure.filter(|_| histograms.is_empty()) {
            return Reading::Unknown(unknown);
        }
        self.too_little(histograms.iter().map(Counts::total).sum(), context)
            .unwrap_or_else(|| merged_quantile(self.quantile, &histograms))
    }

    fn of_summaries(&self, family: &Selector, context: &Context<'_>) -> Measurement {
        let identity =
            |series: &Labels| series.filter(|name| name != NAME_LABEL && name != "quantile");
        let count_selector = family.with_suffix("_count");
        let counts: OrderedMap<_, _> = context
            .select(&count_selector)
            .map(|series| (identity(series.labels), series))
            .collect();

        let is_wanted = |series: &Series<'_>| {
            number_label(series.labels, "quantile")
                .is_some_and(|it| (it - self.quantile).abs() < 1e-9)
        };
        let observe = |series: Series<'_>| {
            let value = series.instant(Duration::ZERO)?;
            // Exporters keep printing a quantile, or 0, long after the last observation.
            let idle = counts.get(&identity(series.labels)).and_then(|count| {
                match self.growth(&[*count], context).pop().flatten() {
                    Some(observed) => self.too_little(observed, context),
                    None => Some(Reading::needs_second_reading()),
                }
            });
            let reading = idle.unwrap_or_else(|| Reading::of(value));
            Some(Observation { series: series.labels.clone(), reading })
        };
        let observations: Vec<_> =
            context.select(family).filter(is_wanted).filter_map(observe).collect();
        if !observations.is_empty() {
            return Ok(observations);
        }

        let has_other_form = context
            .select(family)
            .chain(counts.into_values())
            .any(|it| it.instant(Duration::ZERO).is_some());
        if has_other_form {
            let detail =
                format!("`{family}` has neither buckets nor the quantile {}", self.quantile);
            return Err(Unknown::new(Cause::Missing, detail));
        }
        Err(context.explain_absence(family, &[family.with_suffix("_bucket"), count_selector]))
    }

    fn growth(&self, counters: &[Series<'_>], context: &Context<'_>) -> Vec<Option<f64>> {
        if !context.lone_reading {
            return increases(counters, self.window);
        }
        let total =
            |counter: &Series<'_>| counter.instant(Duration::ZERO).filter(|it| it.is_finite());
        counters.iter().map(total).collect()
    }

    fn too_little(&self, observed: f64, context: &Context<'_>) -> Option<Reading> {
        context.too_little(observed, self.window, self.min_samples)
    }
}

fn number_label(series: &Labels, name: &str) -> Option<f64> {
    series.get(name)?.parse().ok().filter(|number: &f64| !number.is_nan())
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
        (Reading::Exceeds(_), Reading::Exact(_)) => {
            Reading::unknown(Cause::AboveBuckets, "the percentile is beyond its last bucket")
        }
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
