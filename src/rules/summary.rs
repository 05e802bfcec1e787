//! Percentiles from scraped summaries, which can be neither merged nor windowed.

use std::time::Duration;

use super::percentile::Percentile;
use super::reading::Measurement;
use super::scraped_histogram::FamilySelectors;
use super::{Context, Limits, Observation, Reading, Unknown};
use crate::model::naming::QUANTILE_LABEL;
use crate::model::naming::{identity, number_label};
use crate::model::{Cause, Labels, OrderedMap};
use crate::store::Series;

/// A quantile is an estimate, so the mean may be this much of the least that the quantile implies.
const MEAN_SLACK: f64 = 0.8;

/// One series with the wanted quantile.
struct Summary<'a> {
    series: Series<'a>,
    value: f64,
    count: Option<Series<'a>>,
    /// The increase of `count`.
    observed: Option<f64>,
    /// It has too few observations by itself, but enough with the others that are as slow.
    is_pooled: bool,
}

pub(super) fn measure(
    rule: &Percentile,
    family: &FamilySelectors,
    context: &Context<'_>,
    limits: &Limits,
) -> Measurement {
    let sum_selector = family.plain.with_suffix("_sum");
    let [counts, sums] = [&family.count, &sum_selector].map(|selector| {
        context.select(selector).map(|it| (identity(it.labels), it)).collect::<OrderedMap<_, _>>()
    });
    let is_wanted = |series: &Series<'_>| {
        number_label(series.labels, QUANTILE_LABEL)
            .is_some_and(|it| (it - rule.quantile).abs() < 1e-9)
    };
    let summaries = context.select(&family.plain).filter(is_wanted).filter_map(|series| {
        let count = counts.get(&identity(series.labels)).copied();
        let observed = count.and_then(|it| context.increase(&it, rule.window));
        Some(Summary {
            series,
            value: series.instant(Duration::ZERO)?,
            count,
            observed,
            is_pooled: false,
        })
    });
    let mut summaries: Vec<_> = summaries.collect();
    if summaries.is_empty() {
        let mut others = context.select(&family.plain).chain(counts.into_values());
        return Err(match others.any(|it| it.instant(Duration::ZERO).is_some()) {
            true => Unknown::new(
                Cause::Missing,
                format!(
                    "`{}` has neither buckets nor the quantile {}",
                    family.plain, rule.quantile
                ),
            ),
            false => context
                .explain_absence(&family.plain, &[family.buckets.clone(), family.count.clone()]),
        });
    }
    pool_sparse(&mut summaries, rule, context);
    let observe =
        |it: &Summary<'_>| it.observe(sums.get(&identity(it.series.labels)), rule, context, limits);
    Ok(summaries.iter().map(observe).collect())
}

/// In each group, finds the highest value that `min_samples` observations of sparse series reach.
fn pool_sparse(summaries: &mut [Summary<'_>], rule: &Percentile, context: &Context<'_>) {
    let needed = rule.min_samples as f64;
    let mut sparse: Vec<_> = summaries
        .iter_mut()
        .filter(|it| !it.value.is_nan() && it.observed.is_some_and(|it| it > 0.0 && it < needed))
        .collect();
    sparse.sort_by(|a, b| b.value.total_cmp(&a.value));
    let mut groups = OrderedMap::<Labels, f64>::default();
    for summary in sparse {
        let pooled = groups.entry(context.group_of(summary.series.labels, &rule.by)).or_default();
        *pooled += summary.observed.unwrap_or_default();
        summary.is_pooled = *pooled >= needed;
    }
}

impl Summary<'_> {
    fn observe(
        &self,
        sum: Option<&Series<'_>>,
        rule: &Percentile,
        context: &Context<'_>,
        limits: &Limits,
    ) -> Observation {
        let with = |reading| Observation::new(self.series.labels.clone(), reading);
        let unit = limits.conversion(|| self.series.unit_beside_name());
        let convert = |value| unit.map_or(value, |unit| unit.to_base(value));
        let reading = Reading::of(convert(self.value));
        let Some(count) = self.count else { return with(reading) };
        if count.is_mixed(rule.window) {
            return with(Reading::Unknown(Unknown::mixed_counters(count.labels)));
        }
        let Some(observed) = self.observed else { return with(Reading::needs_second_reading()) };
        // Exporters keep printing a quantile, or 0, long after the last observation.
        let too_little = context.too_little(observed, rule.window, rule.min_samples);
        if let Some(unknown) = too_little.filter(|_| !self.is_pooled) {
            return with(unknown);
        }

        // If 1% of the requests took 3s, their mean would be 30ms or more.
        let spent = sum.filter(|_| !context.lone_reading).and_then(|it| it.increase(rule.window));
        let least = self.value * (1.0 - rule.quantile) * MEAN_SLACK;
        let Some(mean) = spent.map(|it| it / observed).filter(|mean| *mean > 0.0 && *mean < least)
        else {
            return with(reading);
        };
        let [quantile, mean] = [self.value, mean].map(|it| limits.dimension().format(convert(it)));
        let why = format!(
            "the summary's quantile, {quantile}, is older than the window, whose mean is {mean}; \
             give the summary a maximum age, or use a histogram"
        );
        // The window's own percentile is lower, so only a value that passes is still of use.
        match limits.passes_all_up_to(convert(self.value)) {
            true => with(reading),
            false => Observation {
                caveat: Some(why.clone()),
                ..with(Reading::unknown(Cause::Inconsistent, why))
            },
        }
    }
}
