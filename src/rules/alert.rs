//! Measuring a Prometheus alert, which has results while something is wrong.
//!
//! To Prometheus, no result means that all is well, even if the metric is gone. Here it does only
//! where the expression has the series that it would need to fire.

use std::time::Duration;

use foldhash::HashSet;

use super::measure::answer_to;
use super::reading::Measurement;
use super::{Context, Limits, Measure, Observation, Operator, Reading, Unknown, expression};
use crate::model::{Cause, INSTANCE_LABEL, Labels, OrderedMap, Want};
use crate::promql::{Query, Unwatched};
use crate::store::Series;

/// How a rule that was written as an alert reads its measure.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Alert {
    /// `X op NUMBER`. The measure is X, and the rule's bound says when the alert does not fire.
    Threshold,
    /// The measure is the whole expression, and any result breaches.
    AnyResult {
        /// The operands of its outermost `or`s, so that one can fire while another cannot be read.
        /// Empty if the expression is evaluated whole.
        alternatives: Vec<Query>,
    },
}

impl Alert {
    pub(super) fn measure(
        &self,
        measure: &Measure,
        limits: &Limits,
        context: &Context<'_>,
    ) -> Measurement {
        match (self, measure) {
            (Self::Threshold, Measure::Expr { query, .. }) => threshold(query, limits, context),
            (Self::AnyResult { alternatives }, Measure::Expr { query, .. }) => {
                match &alternatives[..] {
                    [] => any_result(query, query, context),
                    several => combine(several.iter().map(|it| any_result(it, query, context))),
                }
            }
            (Self::AnyResult { .. }, Measure::Remote(query)) => {
                Ok(match answer_to(query, context)? {
                    [] => vec![Observation::new(Labels::default(), Reading::NoResult)],
                    results => results.iter().cloned().map(firing).collect(),
                })
            }
            _ => measure.measure(context, limits),
        }
    }
}

fn firing((series, value): (Labels, f64)) -> Observation {
    Observation::new(series, Reading::Firing(value))
}

fn instance_of(series: &Labels) -> &str {
    series.get(INSTANCE_LABEL).unwrap_or_default()
}

fn threshold(query: &Query, limits: &Limits, context: &Context<'_>) -> Measurement {
    await_history(query, context)?;
    let mut observations = expression::values(query, context, limits)?;
    // `!=` is the one comparison that NaN passes.
    if limits.bounds.0.iter().any(|bound| bound.operator == Operator::Equals) {
        let nans =
            observations.iter_mut().filter(|it| it.reading.cause() == Some(Cause::NotANumber));
        nans.for_each(|it| it.reading = Reading::Firing(f64::NAN));
    }
    add_instances_without_result(query, query, context, &mut observations)?;
    expression::finish(query, context, observations)
}

/// `query` is `whole`, or one of its alternatives.
fn any_result(query: &Query, whole: &Query, context: &Context<'_>) -> Measurement {
    await_history(query, context)?;
    let mut results: OrderedMap<_, _> = expression::results(query, context)?
        .into_iter()
        .map(|(series, value)| (series, Reading::Firing(value)))
        .collect();
    if let Some(certain) = expression::early_results(query, context, Unwatched::Unbounded) {
        let doubtful = results.iter_mut().filter(|(series, _)| !certain.contains_key(*series));
        doubtful.for_each(|(_, reading)| *reading = Reading::range_not_filled());
        let likely = expression::early_results(query, context, Unwatched::LeftOut);
        for series in likely.unwrap_or_default().into_keys() {
            results.entry(series).or_insert_with(Reading::range_not_filled);
        }
    }
    let mut observations =
        results.into_iter().map(|(series, reading)| Observation::new(series, reading)).collect();
    add_instances_without_result(query, whole, context, &mut observations)?;
    expression::finish(query, context, observations)
}

/// After a start, a rate or an `offset` has no result yet. `absent`, `or` and `unless` must not
/// take that for a missing series, as a Prometheus that kept its history would not.
fn await_history(query: &Query, context: &Context<'_>) -> Result<(), Unknown> {
    let offset = query.longest_offset();
    let is_young = |want: &&Want| {
        let lacks_history = |series: Series<'_>| {
            let range = series.range(Duration::ZERO, want.span);
            let lacks_rate = want.is_increase && !range.is_watched() && range.points().len() < 2;
            lacks_rate
                || (want.span >= offset && !series.range(Duration::ZERO, offset).is_watched())
        };
        let mut series = context.select(&want.selector).peekable();
        series.peek().is_some() && series.all(lacks_history)
    };
    match query.wants().iter().filter(|_| query.expects_absence()).find(is_young) {
        Some(want) => Err(Unknown::needs_more_readings(&want.selector)),
        None => Ok(()),
    }
}

/// Adds an observation for each instance that has the expression's inputs, and no result.
fn add_instances_without_result(
    query: &Query,
    whole: &Query,
    context: &Context<'_>,
    observations: &mut Vec<Observation>,
) -> Result<(), Unknown> {
    // Only the results of an expression that mixes instances are shared out among them.
    let names_instance = |it: &Observation| !instance_of(&it.series).is_empty();
    let is_shared_out = !whole.is_per_instance() && observations.iter().any(names_instance);
    if !observations.is_empty() && !is_shared_out {
        return Ok(());
    }
    let candidates = match query.candidates(context.view, context.now) {
        Ok(candidates) => candidates,
        Err(_) if is_shared_out => return Ok(()),
        Err(error) => return Err(Unknown::new(Cause::Error, error.to_string())),
    };
    let mut seen: HashSet<_> = observations.iter().map(|it| instance_of(&it.series)).collect();
    let added: Vec<_> = candidates.iter().map(instance_of).filter(|it| seen.insert(it)).collect();
    let observe =
        |instance| Observation::new(Labels::new([(INSTANCE_LABEL, instance)]), Reading::NoResult);
    let added: Vec<_> = added.into_iter().map(observe).collect();
    observations.extend(added);
    Ok(())
}

/// An instance fires if any alternative does, and is known not to only if all can be read.
fn combine(alternatives: impl Iterator<Item = Measurement>) -> Measurement {
    let (mut observations, mut unreadable) = (Vec::new(), None);
    for measurement in alternatives {
        match measurement {
            Ok(more) => observations.extend(more),
            Err(unknown) => _ = unreadable.get_or_insert(unknown),
        }
    }
    let (mut without_result, mut observations): (Vec<_>, Vec<_>) =
        observations.into_iter().partition(|it| it.reading == Reading::NoResult);
    let mut seen: HashSet<_> =
        observations.iter().map(|it| instance_of(&it.series).to_owned()).collect();
    without_result
        .retain(|it| unreadable.is_none() && seen.insert(instance_of(&it.series).to_owned()));
    observations.extend(without_result);
    unreadable.filter(|_| observations.is_empty()).map_or(Ok(observations), Err)
}
