//! Reading a rule's values from the store, or finding out why there are none.

use std::fmt;
use std::time::Duration;

use super::reading::Measurement;
use super::{Observation, Percentile, Reading, Unknown};
use crate::model::{Cause, Labels, Matcher, Now, Selector, Want};
use crate::promql::{Query, Unwatched};
use crate::source::local;
use crate::store::{Freshness, Series, SourceId, Store};

/// What a rule looks at.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Measure {
    /// The latest value of each matching series.
    Latest(Selector),
    /// As `Latest`, from the first source that has the name: a Spring-style criterion.
    FirstSource(Selector),
    Percentile(Percentile),
    Expr {
        query: Query,
        written: String,
    },
    /// PromQL that the `prometheus` server evaluates.
    Remote(String),
}

/// What measuring needs to know.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) store: &'a Store,
    pub(crate) now: Now,
    /// The sources of each job, in the order in which criteria search them.
    pub(crate) precedence: &'a [Vec<SourceId>],
    /// No range will get to fill, so rates are taken over the time that there was.
    pub(crate) is_brief: bool,
    /// No second reading will come, so a histogram's totals stand in for its window.
    pub(crate) lone_reading: bool,
}

impl Measure {
    /// For each selector that the user wrote, those of which one must match: the written one first.
    pub(crate) fn needs(&self) -> Vec<Vec<Selector>> {
        match self {
            Self::Latest(selector) => vec![vec![selector.clone()]],
            Self::FirstSource(selector) => {
                vec![[selector.clone()].into_iter().chain(built_in_stand_in(selector)).collect()]
            }
            Self::Percentile(percentile) => percentile.needs(),
            Self::Remote(_) => Vec::new(),
            Self::Expr { query, .. } => {
                query.wants().iter().map(|want| vec![want.selector.clone()]).collect()
            }
        }
    }

    pub(crate) fn wants(&self) -> Vec<Want> {
        let span = match self {
            Self::Latest(_) | Self::FirstSource(_) | Self::Remote(_) => Duration::ZERO,
            Self::Percentile(percentile) => percentile.window,
            Self::Expr { query, .. } => return query.wants().to_vec(),
        };
        self.needs().into_iter().flatten().map(|selector| Want { selector, span }).collect()
    }

    pub(super) fn measure(&self, context: &Context<'_>) -> Measurement {
        match self {
            Self::Latest(selector) => latest(selector, context),
            Self::FirstSource(selector) => from_first_source(selector, context),
            Self::Percentile(percentile) => percentile.measure(context),
            Self::Expr { query, .. } => evaluate(query, context),
            Self::Remote(query) => remote(query, context),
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
            Self::Expr { written, .. } | Self::Remote(written) => written.fmt(f),
        }
    }
}

impl Context<'_> {
    pub(super) fn select<'a>(&'a self, selector: &'a Selector) -> impl Iterator<Item = Series<'a>> {
        self.store.select(selector, self.now.monotonic)
    }

    fn freshness<'a>(&'a self, selector: &'a Selector) -> impl Iterator<Item = Freshness> {
        self.store.freshness(selector, self.now.monotonic).map(|(_, freshness)| freshness)
    }

    /// Why `selector` matches nothing.
    pub(super) fn explain_absence(&self, selector: &Selector) -> Unknown {
        let any = |wanted| self.freshness(selector).any(|freshness| freshness == wanted);
        if any(Freshness::Pending) {
            Unknown::new(Cause::Pending, format!("`{selector}` has not been read yet"))
        } else if any(Freshness::Stale) {
            Unknown::new(Cause::Stale, format!("the source of `{selector}` is failing"))
        } else {
            Unknown::new(Cause::Missing, format!("no series matches `{selector}`"))
        }
    }
}

fn observe<'a>(series: impl Iterator<Item = Series<'a>>) -> Vec<Observation> {
    let observe = |series: Series<'_>| {
        let reading = Reading::of(series.instant(Duration::ZERO)?);
        Some(Observation { series: series.labels.clone(), reading })
    };
    series.filter_map(observe).collect()
}

fn latest(selector: &Selector, context: &Context<'_>) -> Measurement {
    let observations = observe(context.select(selector));
    if observations.is_empty() { Err(context.explain_absence(selector)) } else { Ok(observations) }
}

/// What a criterion means where no source has its name.
fn built_in_stand_in(selector: &Selector) -> Option<Selector> {
    selector.matches_name("threads").then(|| Selector {
        matchers: vec![Matcher::equals("job", local::JOB)],
        ..Selector::named("process_threads")
    })
}

fn from_first_source(selector: &Selector, context: &Context<'_>) -> Measurement {
    let (store, now) = (context.store, context.now.monotonic);
    let pending: Vec<_> =
        store.freshness(selector, now).filter(|(_, it)| *it == Freshness::Pending).collect();
    for sources in context.precedence {
        let series = sources.iter().flat_map(|source| store.select_from(*source, selector, now));
        let observations = observe(series);
        if !observations.is_empty() {
            return Ok(observations);
        }
        // A later source must not stand in for one that is merely late or failing.
        let may_have_it = |source: &SourceId| {
            store.has_name(*source, selector) || pending.contains(&(*source, Freshness::Pending))
        };
        if sources.iter().any(may_have_it) {
            return Err(context.explain_absence(selector));
        }
    }
    let stand_in = built_in_stand_in(selector).and_then(|it| latest(&it, context).ok());
    stand_in.ok_or_else(|| context.explain_absence(selector))
}

fn observe_element((series, value): (Labels, f64)) -> Observation {
    Observation { series, reading: Reading::of(value) }
}

fn remote(query: &str, context: &Context<'_>) -> Measurement {
    match context.store.answers.get(query, context.now.monotonic) {
        Ok(Ok(elements)) if elements.is_empty() => {
            Err(Unknown::new(Cause::Missing, "the query has no result"))
        }
        Ok(Ok(elements)) => Ok(elements.iter().cloned().map(observe_element).collect()),
        Ok(Err(why)) => Err(Unknown::new(Cause::Error, why)),
        Err(Freshness::Pending) => {
            Err(Unknown::new(Cause::Pending, "the query has not been answered yet"))
        }
        Err(_) => Err(Unknown::new(Cause::Stale, "the last answer is too old")),
    }
}

fn evaluate(query: &Query, context: &Context<'_>) -> Measurement {
    let wants = query.wants();
    let selectors = || wants.iter().map(|want| &want.selector);

    // `absent()` and `or vector(0)` must not turn an unread or failing source into a number.
    let is_unreadable = |selector: &&Selector| {
        let sources = || context.store.freshness(selector, context.now.monotonic);
        let is_none_fresh =
            sources().map(|(_, it)| it).max().is_some_and(|best| best != Freshness::Fresh);
        let may_hide_it = |(source, freshness)| match freshness {
            Freshness::Fresh => false,
            Freshness::Pending => true,
            Freshness::Stale => context.store.has_name(source, selector),
        };
        context.select(selector).next().is_none() && (is_none_fresh || sources().any(may_hide_it))
    };
    if let Some(selector) = selectors().find(is_unreadable) {
        return Err(context.explain_absence(selector));
    }

    let unwatched = if context.is_brief { Unwatched::LeftOut } else { Unwatched::Empty };
    let result = query.evaluate(context.store, context.now, unwatched);
    let values = result.map_err(|error| Unknown::new(Cause::Error, error.to_string()))?;
    if !values.is_empty() {
        return Ok(values.into_iter().map(observe_element).collect());
    }

    if let Some(selector) = selectors().find(|selector| context.select(selector).next().is_none()) {
        return Err(context.explain_absence(selector));
    }
    let is_young = |want: &&Want| {
        !want.span.is_zero()
            && context.select(&want.selector).all(|series| series.instant(want.span).is_none())
    };
    Err(match wants.iter().find(is_young) {
        Some(Want { selector, .. }) => {
            Unknown::new(Cause::Pending, format!("`{selector}` needs more readings"))
        }
        None => Unknown::new(Cause::Missing, "the expression has no result"),
    })
}
