//! Reading a rule's values from the store, or finding out why there are none.

use std::fmt;
use std::time::Duration;

use super::counts::{Proof, Tally};
use super::criterion::{built_in_stand_in, exported_meter};
use super::percentile::Members;
use super::reading::Measurement;
use super::share::Requests;
use super::{Context, Limits, Observation, Percentile, Reading, Share, Stall, Unknown, expression};
use crate::model::{Cause, Labels, Selector, Visibility, Want};
use crate::promql::Query;
use crate::source::remote;
use crate::store::Series;

/// What a rule looks at.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Measure {
    /// The latest value of each matching series.
    Latest(Selector),
    /// As `Latest`, from the first source that has the name: a Spring-style criterion.
    FirstSource(Selector),
    Percentile(Percentile),
    Share(Share),
    Stall(Stall),
    Expr {
        query: Query,
        written: String,
    },
    /// PromQL that the `prometheus` server evaluates.
    Remote(String),
    /// An alert's expression that cannot be evaluated here. The alert stays in sight, as UNKNOWN.
    Unsupported {
        written: String,
        why: String,
    },
}

/// What a percentile or a share has taken from its series so far.
#[derive(Debug, Default)]
pub(crate) struct Sums {
    members: [Members; 2],
    requests: Requests,
}

impl Measure {
    /// For each selector that the user wrote, those of which one must match: the written one first.
    pub(crate) fn needs(&self) -> Vec<Vec<Selector>> {
        match self {
            Self::Latest(selector) => vec![vec![selector.clone()]],
            Self::FirstSource(selector) => {
                let all =
                    [Some(selector.clone()), exported_meter(selector), built_in_stand_in(selector)];
                vec![all.into_iter().flatten().collect()]
            }
            Self::Percentile(percentile) => percentile.needs(),
            Self::Share(share) => vec![vec![share.selector.clone()]],
            Self::Stall(stall) => vec![vec![stall.in_flight.clone()], vec![stall.finished.clone()]],
            Self::Remote(_) | Self::Unsupported { .. } => Vec::new(),
            Self::Expr { query, .. } => {
                query.needs().map(|want| vec![want.selector.clone()]).collect()
            }
        }
    }

    pub(crate) fn wants(&self) -> Vec<Want> {
        let needed = || self.needs().into_iter().flatten();
        match self {
            Self::Latest(_) | Self::FirstSource(_) | Self::Remote(_) | Self::Unsupported { .. } => {
                needed().map(Want::latest).collect()
            }
            Self::Percentile(it) => needed()
                .chain(it.sums())
                .map(|selector| Want::increase(selector, it.window))
                .collect(),
            Self::Share(it) => vec![Want::increase(it.selector.clone(), it.window)],
            Self::Stall(it) => {
                vec![
                    Want::over(it.in_flight.clone(), it.window),
                    Want::increase(it.finished.clone(), it.window),
                ]
            }
            Self::Expr { query, .. } => query.wants().to_vec(),
        }
    }

    /// The values are in the unit of `limits`.
    pub(super) fn measure(&self, context: &Context<'_>, limits: &Limits) -> Measurement {
        let convert = |observations| limits.convert(observations);
        match self {
            Self::Latest(selector) => latest(selector, context, limits),
            Self::FirstSource(selector) => from_first_source(selector, context, limits),
            Self::Percentile(_) | Self::Share(_) => {
                let mut sums = Sums::default();
                self.add_to(&mut sums, context, limits);
                self.of_sums(sums, context, limits)
            }
            Self::Stall(stall) => stall.measure(context),
            Self::Expr { query, .. } => {
                let values = expression::values(query, context, limits)?;
                expression::finish(query, context, values)
            }
            Self::Remote(query) => remote(query, context).map(convert),
            Self::Unsupported { why, .. } => Err(Unknown::new(Cause::Error, why)),
        }
    }

    /// Adds the series in sight to `sums`, if it is a percentile or a share.
    pub(crate) fn add_to(&self, sums: &mut Sums, context: &Context<'_>, limits: &Limits) {
        match self {
            Self::Percentile(percentile) => percentile.gather(&mut sums.members, context, limits),
            Self::Share(share) => share.gather(&mut sums.requests, context),
            _ => {}
        }
    }

    /// The values, once all series in sight have been [added](Self::add_to).
    pub(crate) fn of_sums(
        &self,
        sums: Sums,
        context: &Context<'_>,
        limits: &Limits,
    ) -> Measurement {
        match self {
            Self::Percentile(percentile) => percentile.measure(sums.members, context, limits),
            Self::Share(share) => share.measure(sums.requests, context),
            _ => self.measure(context, limits),
        }
    }

    /// Counts the requests against `ceiling`, the highest healthy value. `None`
    /// if its source has no counts, as a summary has not.
    pub(crate) fn tally(
        &self,
        context: &Context<'_>,
        limits: &Limits,
        ceiling: f64,
        proof: Proof,
    ) -> Option<Tally> {
        let (groups, allowed, slow_above, min_samples) = match self {
            Self::Percentile(it) => (
                it.counts(context, limits, ceiling)?,
                1.0 - it.quantile,
                Some(ceiling).filter(|it| it.is_finite()),
                it.min_samples,
            ),
            Self::Share(share) => (share.counts(context), ceiling, None, share.min_samples),
            _ => return None,
        };
        (!groups.is_empty()).then(|| Tally::new(groups, allowed, slow_above, min_samples, proof))
    }

    /// Whether an instance can be measured from its own series. Otherwise the rule is measured
    /// once, and each instance gets the results that carry its label.
    pub(crate) fn is_per_instance(&self) -> bool {
        match self {
            Self::Latest(_) | Self::Percentile(_) | Self::Share(_) | Self::Stall(_) => true,
            Self::Expr { query, .. } => query.is_per_instance(),
            Self::FirstSource(_) | Self::Remote(_) | Self::Unsupported { .. } => false,
        }
    }

    /// Whether one value can combine the series of several instances.
    pub(crate) fn merges_instances(&self) -> bool {
        match self {
            Self::Percentile(_) | Self::Share(_) => true,
            Self::Expr { query, .. } => !query.is_per_instance(),
            Self::Latest(_)
            | Self::FirstSource(_)
            | Self::Stall(_)
            | Self::Remote(_)
            | Self::Unsupported { .. } => false,
        }
    }

    /// Whether the value can change without a new reading.
    pub(crate) fn reads_time(&self) -> bool {
        matches!(self, Self::Expr { query, .. } if query.reads_time())
    }

    /// How far before its latest reading a value looks back.
    pub(crate) fn span(&self) -> Duration {
        match self {
            Self::Remote(query) => remote::longest_range(query),
            _ => self.wants().iter().map(|want| want.span).max().unwrap_or_default(),
        }
    }

    /// Whether the value is a difference of percentiles, which is no true percentile.
    pub(crate) fn is_estimate(&self) -> bool {
        matches!(self, Self::Percentile(Percentile { minus: Some(_), .. }))
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Latest(selector) | Self::FirstSource(selector) => selector.fmt(f),
            Self::Percentile(percentile) => percentile.fmt(f),
            Self::Share(share) => share.fmt(f),
            Self::Stall(stall) => stall.fmt(f),
            Self::Expr { written, .. }
            | Self::Remote(written)
            | Self::Unsupported { written, .. } => written.fmt(f),
        }
    }
}

fn observe<'a>(series: impl Iterator<Item = Series<'a>>, limits: &Limits) -> Vec<Observation> {
    let observe = |series: Series<'_>| {
        let reading = Reading::of(series.instant(Duration::ZERO)?);
        let unit = limits.conversion(|| series.unit_beside_name());
        Some(Observation::new(series.labels.clone(), reading.converted(unit)))
    };
    series.filter(|it| !it.is_native_histogram()).filter_map(observe).collect()
}

fn latest(selector: &Selector, context: &Context<'_>, limits: &Limits) -> Measurement {
    let observations = observe(context.select(selector), limits);
    if observations.is_empty() {
        Err(context.explain_absence(selector, &[]))
    } else {
        Ok(observations)
    }
}

fn from_first_source(selector: &Selector, context: &Context<'_>, limits: &Limits) -> Measurement {
    let meter = exported_meter(selector);
    let names = [selector].into_iter().chain(&meter);
    for (selector, sources) in
        names.flat_map(|name| context.precedence.iter().map(move |it| (name, it)))
    {
        let view = context.view.of_sources(sources);
        let observations = observe(view.select(selector), limits);
        if !observations.is_empty() {
            return Ok(observations);
        }
        // A later source must not stand in for one that is merely late or failing.
        if view.has_name(selector)
            || view.visibilities(selector).any(|(_, it)| it == Visibility::Unread)
        {
            return Err(context.explain_absence(selector, &[]));
        }
    }
    let stand_in = built_in_stand_in(selector).and_then(|it| latest(&it, context, limits).ok());
    stand_in.ok_or_else(|| context.explain_absence(selector, &[]))
}

fn remote(query: &str, context: &Context<'_>) -> Measurement {
    let observe =
        |(series, value): &(Labels, f64)| Observation::new(series.clone(), Reading::of(*value));
    match answer_to(query, context)? {
        [] => Err(Unknown::new(Cause::Missing, "the query has no result")),
        elements => Ok(elements.iter().map(observe).collect()),
    }
}

/// The elements of the server's latest answer.
pub(super) fn answer_to<'a>(
    query: &str,
    context: &Context<'a>,
) -> Result<&'a [(Labels, f64)], Unknown> {
    let answers = context.view.answers();
    match answers.get(query) {
        Some(Ok(elements)) => Ok(elements),
        Some(Err(why)) => Err(Unknown::new(Cause::Error, why)),
        None if answers.visibility(query) == Visibility::Unread => {
            Err(Unknown::new(Cause::Pending, "the query has not been answered yet"))
        }
        None => Err(Unknown::new(Cause::Stale, "the last answer is too old")),
    }
}
