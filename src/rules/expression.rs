//! Measuring a PromQL expression, and withholding what the readings so far cannot support.

use super::reading::Measurement;
use super::{Context, Limits, Observation, Reading, Unknown};
use crate::model::{Cause, INSTANCE_LABEL, Labels, OrderedMap, Selector, Visibility};
use crate::promql::{Query, Unwatched};

/// The expression's results, which may be none, as the values that `limits` judge.
pub(super) fn values(
    query: &Query,
    context: &Context<'_>,
    limits: &Limits,
) -> Result<Vec<Observation>, Unknown> {
    let observe = |(series, value)| Observation::new(series, Reading::of(value));
    let mut observations =
        limits.convert(results(query, context)?.into_iter().map(observe).collect());
    let Some(others) = early_results(query, context, Unwatched::Unbounded) else {
        return Ok(observations);
    };
    let (bounds, unit) = (&limits.bounds, limits.conversion(|| None));
    for observation in &mut observations {
        let (Some(value), Some(&other)) =
            (observation.reading.number(), others.get(&observation.series))
        else {
            continue;
        };
        let other = unit.map_or(other, |unit| unit.to_base(other));
        let is_overturned = if bounds.admit(value) {
            other.is_finite() && !bounds.admit(other)
        } else {
            !other.is_nan() && bounds.admit(other)
        };
        if is_overturned {
            observation.reading = Reading::range_not_filled();
        }
    }
    Ok(observations)
}

pub(super) fn results(query: &Query, context: &Context<'_>) -> Result<Vec<(Labels, f64)>, Unknown> {
    // `absent()` and `or vector(0)` must not turn an unread or failing source into a number.
    let is_unreadable = |selector: &&Selector| {
        let sources = || context.view.visibilities(selector);
        let is_none_read =
            sources().next().is_some() && sources().all(|(_, it)| it.read_at().is_none());
        let may_hide_it = |(source, visibility)| match visibility {
            Visibility::Read { .. } => false,
            Visibility::Unread => true,
            Visibility::Lost { .. } => context.view.of_sources(&[source]).has_name(selector),
        };
        context.select(selector).next().is_none() && (is_none_read || sources().any(may_hide_it))
    };
    if let Some(selector) = query.wants().iter().map(|want| &want.selector).find(is_unreadable) {
        return Err(context.explain_absence(selector, &[]));
    }
    let unwatched = if context.is_brief { Unwatched::LeftOut } else { Unwatched::Empty };
    let result = query.evaluate(context.view, context.now, unwatched);
    result.map_err(|error| Unknown::new(Cause::Error, error.to_string()))
}

/// The results under another assumption, while a range reaches back before the first scrape.
///
/// Prometheus's `rate` is then a fraction of the true one. Going by that would eject or admit a
/// whole fleet on every restart, so a verdict that these results overturn is withheld.
pub(super) fn early_results(
    query: &Query,
    context: &Context<'_>,
    unwatched: Unwatched,
) -> Option<OrderedMap<Labels, f64>> {
    context.view.is_refilling(query.wants()).then_some(())?;
    Some(query.evaluate(context.view, context.now, unwatched).ok()?.into_iter().collect())
}

/// Withholds the observations that rest on mixed counters, or says why there are none.
pub(super) fn finish(
    query: &Query,
    context: &Context<'_>,
    mut observations: Vec<Observation>,
) -> Measurement {
    let mixed = mixed_counters(query, context);
    if observations.is_empty() {
        let no_result = || Unknown::new(Cause::Missing, "the expression has no result");
        let reason =
            mixed.into_values().next().or_else(|| context.explain_no_result(query.wants()));
        return Err(reason.unwrap_or_else(no_result));
    }
    for Observation { series, reading, .. } in observations.iter_mut().filter(|_| !mixed.is_empty())
    {
        let instance = series.get(INSTANCE_LABEL).filter(|_| query.is_per_instance());
        if let Some(unknown) = instance.map_or(mixed.values().next(), |it| mixed.get(it)) {
            *reading = Reading::Unknown(unknown.clone());
        }
    }
    Ok(observations)
}

/// By instance, why the increases that `query` reads cannot be known.
fn mixed_counters(query: &Query, context: &Context<'_>) -> OrderedMap<String, Unknown> {
    let mut mixed = OrderedMap::default();
    for want in query.wants().iter().filter(|want| want.is_increase && context.view.has_breaks()) {
        for series in context.select(&want.selector).filter(|it| it.is_mixed(want.span)) {
            let instance = series.labels.get(INSTANCE_LABEL).unwrap_or_default();
            mixed
                .entry(instance.to_owned())
                .or_insert_with(|| Unknown::mixed_counters(series.labels));
        }
    }
    mixed
}
