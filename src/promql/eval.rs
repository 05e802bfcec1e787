//! Runs a tree over the store.

use std::cell::Cell;
use std::time::Duration;

use foldhash::{HashSet, HashSetExt};

use super::error::{EvalError, MAX_SUBQUERY_SAMPLES};
use super::filter::is_filtered;
use super::histogram::ClassicParts;
use super::matching::Apply;
use super::native::{self, Histograms};
use super::subquery::{Points, Step};
use super::tree::{
    Expr, Grouping, Lookup, Operator, RangeFunction, Recorded, Scalar, SetOperator, Side, Subquery,
    ValueFunction, Vector,
};
use super::{Elements, Unwatched, aggregate, histogram, matching, math, over_time};
use crate::model::{Labels, NAME_LABEL, Now, OrderedMap, SparseHistogram};
use crate::store::{Range, Series, View};

type Evaluated<T> = Result<T, EvalError>;

/// What to make of comparisons, `and`, `unless` and `absent`, which decide what has a result.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Conditions {
    Applied,
    /// Each holds wherever it has the series to be tested on. The values then mean nothing.
    Assumed,
}

pub(super) fn evaluate(
    root: &Expr,
    view: View<'_>,
    now: Now,
    unwatched: Unwatched,
    conditions: Conditions,
) -> Evaluated<Elements> {
    let evaluation =
        Evaluation { view, now, unwatched, conditions, step: None, samples: &Cell::new(0) };
    match root {
        Expr::Scalar(scalar) => evaluation.scalar(scalar).map(unlabelled),
        Expr::Vector(vector) => evaluation.vector(vector),
    }
}

#[derive(Clone, Copy)]
struct Evaluation<'a> {
    view: View<'a>,
    now: Now,
    unwatched: Unwatched,
    conditions: Conditions,
    /// Within a subquery, the moment that stands for the present.
    step: Option<Step>,
    /// How many samples subqueries have read.
    samples: &'a Cell<usize>,
}

impl Evaluation<'_> {
    /// What `time()` gives.
    fn time(&self) -> f64 {
        self.step.map_or(self.now.wall.as_secs_f64(), |step| step.wall)
    }

    /// How long before the latest reading an `offset` points.
    fn ago(&self, offset: Duration) -> Duration {
        self.step.map_or(offset, |step| step.ago + offset)
    }

    /// Unbounded amounts make a ratio NaN and each other equal, and no filter can go by that.
    fn applier(&self) -> Apply {
        match self.unwatched {
            Unwatched::Empty | Unwatched::LeftOut => Operator::apply,
            Unwatched::Unbounded => |operator, left, right| {
                let is_undecided = (left - right).is_nan();
                operator.apply(left, right).or(is_undecided.then_some(left))
            },
        }
    }

    fn scalar(&self, scalar: &Scalar) -> Evaluated<f64> {
        Ok(match scalar {
            Scalar::Literal(bits) => f64::from_bits(*bits),
            Scalar::Time => self.time(),
            Scalar::OnlyValueOf(input) => match self.vector(input)?.as_slice() {
                [(_, value)] => *value,
                _ => f64::NAN,
            },
            Scalar::Binary(operator, left, right) => {
                // The grammar demands `bool` between scalars, so nothing is filtered out.
                operator.apply(self.scalar(left)?, self.scalar(right)?).unwrap_or(f64::NAN)
            }
        })
    }

    fn vector(&self, vector: &Vector) -> Evaluated<Elements> {
        if self.conditions == Conditions::Assumed
            && let Some(elements) = self.assume_condition(vector)?
        {
            return Ok(elements);
        }
        match vector {
            Vector::Instant(lookup) => {
                Ok(self.each(lookup, |it| it.instant(self.ago(lookup.offset))))
            }
            Vector::Recorded(recorded) => self.recorded(recorded),
            Vector::OverTime(function, lookup, length) => {
                let elements = self.over_time(function, lookup, *length)?;
                if function.keeps_name() { Ok(elements) } else { drop_names(elements) }
            }
            Vector::OverSubquery(function, subquery) => {
                let elements = self.over_subquery(function, subquery)?;
                if function.keeps_name() { Ok(elements) } else { drop_names(elements) }
            }
            Vector::FromScalar(scalar) => self.scalar(scalar).map(unlabelled),
            Vector::Map(function, input) => self.map(function, self.vector(input)?),
            Vector::Timestamp(input) => self.timestamps(input).and_then(drop_names),
            Vector::Label(function, input) => {
                let elements = function.apply(self.vector(input)?)?;
                if function.is_counted() { Ok(elements) } else { distinct(elements) }
            }
            Vector::Sort(order, input) => Ok(aggregate::sort(*order, self.vector(input)?)),
            Vector::Absent(labels, input) => {
                let is_absent = self.vector(input)?.is_empty() && !self.selects_native(input);
                Ok(if is_absent { vec![(labels.clone(), 1.0)] } else { Vec::new() })
            }
            Vector::HistogramQuantile(quantile, input) => {
                let quantile = self.scalar(quantile)?;
                let of_whole = |it: &SparseHistogram| histogram::sparse_quantile(quantile, it);
                self.of_histograms(input, &of_whole, &|parts| parts.quantile(quantile))
            }
            Vector::HistogramFraction([lower, upper], input) => {
                let (lower, upper) = (self.scalar(lower)?, self.scalar(upper)?);
                let of_whole = |it: &SparseHistogram| it.fraction(lower, upper);
                self.of_histograms(input, &of_whole, &|parts| parts.fraction(lower, upper))
            }
            Vector::OfHistogram(function, input) => {
                let histograms = self.histograms(input)?.into_iter();
                Ok(histograms.map(|(labels, it)| (labels, function.of(&it))).collect())
            }
            Vector::Aggregate(aggregation, grouping, input) => {
                self.aggregate(grouping, input, |values| aggregation.of(values))
            }
            Vector::Quantile(quantile, grouping, input) => {
                Ok(aggregate::quantile(self.scalar(quantile)?, grouping, self.vector(input)?))
            }
            Vector::First(order, count, grouping, input) => {
                aggregate::first(*order, self.scalar(count)?, grouping, self.vector(input)?)
            }
            Vector::WithScalar(operator, side, scalar, input) => with_scalar(
                *operator,
                self.applier(),
                *side,
                self.scalar(scalar)?,
                self.vector(input)?,
            ),
            Vector::Join(operator, how, left, right) => distinct(matching::join(
                *operator,
                self.applier(),
                how,
                self.vector(left)?,
                self.vector(right)?,
            )?),
            Vector::Set(operator, grouping, left, right) => {
                Ok(matching::combine(*operator, grouping, self.vector(left)?, self.vector(right)?))
            }
        }
    }

    /// `None` where assuming conditions makes no difference to `vector` itself.
    fn assume_condition(&self, vector: &Vector) -> Evaluated<Option<Elements>> {
        let is_condition = |it: &Vector| is_filtered(it) || matches!(it, Vector::Absent(..));
        let only_if = |has_operand: bool, input| {
            if has_operand { self.vector(input) } else { Ok(Vec::new()) }
        };
        Ok(Some(match vector {
            Vector::WithScalar(Operator::Filter(_), _, scalar, input) => {
                only_if(!self.scalar(scalar)?.is_nan(), input)?
            }
            Vector::Join(Operator::Filter(comparison), how, left, right) => {
                let (left, right) = (self.vector(left)?, self.vector(right)?);
                matching::join(Operator::Bool(*comparison), Operator::apply, how, left, right)?
            }
            Vector::Set(SetOperator::Or, _, left, right)
                if is_condition(left) && is_condition(right) =>
            {
                let (left, right) = (self.vector(left)?, self.vector(right)?);
                if left.is_empty() || right.is_empty() {
                    Vec::new()
                } else {
                    matching::combine(SetOperator::Or, &Grouping::Except(Vec::new()), left, right)
                }
            }
            Vector::Instant(lookup) => self
                .each(lookup, |it| it.instant(self.ago(lookup.offset)).filter(|it| !it.is_nan())),
            Vector::Set(SetOperator::Unless, _, input, _) | Vector::First(.., input) => {
                self.vector(input)?
            }
            Vector::Absent(labels, _) => vec![(labels.clone(), 1.0)],
            _ => return Ok(None),
        }))
    }

    fn recorded(&self, Recorded { lookup, rules }: &Recorded) -> Evaluated<Elements> {
        let step = (!lookup.offset.is_zero()).then(|| Step {
            ago: self.ago(lookup.offset),
            wall: self.time() - lookup.offset.as_secs_f64(),
        });
        let mut elements = Vec::new();
        for (set, input) in rules {
            let results = Self { step: step.or(self.step), ..*self }.vector(input)?.into_iter();
            let labelled =
                results.map(|(own, value)| (Labels::new(set.iter().chain(own.iter())), value));
            elements.extend(labelled.filter(|(labels, _)| lookup.selector.matches_labels(labels)));
        }
        distinct(elements)
    }

    /// With the series' own labels, names included.
    fn over_time(
        &self,
        function: &RangeFunction<Scalar>,
        lookup: &Lookup,
        length: Duration,
    ) -> Evaluated<Elements> {
        let function = function.bind(|parameter| self.scalar(parameter))?;
        Ok(self.each(lookup, |it| {
            self.of_range(function, self.range(it, lookup, length), lookup.offset)
        }))
    }

    /// With the labels of the subquery's results, names included.
    fn over_subquery(
        &self,
        function: &RangeFunction<Scalar>,
        subquery: &Subquery,
    ) -> Evaluated<Elements> {
        let function = function.bind(|parameter| self.scalar(parameter))?;
        let points =
            Points::of(subquery, self.view, self.now, self.ago(subquery.offset), |step| {
                let elements = Self { step: Some(step), ..*self }.vector(&subquery.input)?;
                let is_within_limit = self.samples.get() <= MAX_SUBQUERY_SAMPLES;
                is_within_limit.then_some(elements).ok_or(EvalError::TooManySamples)
            })?;
        let element = |(labels, range): (&Labels, Range<'_>)| {
            Some((labels.clone(), self.of_range(function, range, subquery.offset)?))
        };
        Ok(points.ranges().filter_map(element).collect())
    }

    fn range<'a>(&self, series: &Series<'a>, lookup: &Lookup, length: Duration) -> Range<'a> {
        let range = series.range(self.ago(lookup.offset), length);
        self.count_samples(|| range.points().len());
        range
    }

    fn count_samples(&self, count: impl FnOnce() -> usize) {
        if self.step.is_some() {
            self.samples.set(self.samples.get().saturating_add(count()));
        }
    }

    fn of_range(
        &self,
        function: RangeFunction<f64>,
        range: Range<'_>,
        offset: Duration,
    ) -> Option<f64> {
        let range = self.known_part(function, range);
        let value = over_time::apply(function, range, offset)?;
        let is_unbounded =
            self.unwatched == Unwatched::Unbounded && function.adds_up() && !range.is_watched();
        Some(if is_unbounded { f64::INFINITY } else { value })
    }

    fn known_part<'a>(&self, function: RangeFunction<f64>, range: Range<'a>) -> Range<'a> {
        let is_cut = self.unwatched != Unwatched::Empty && function == RangeFunction::Rate;
        if is_cut && !range.is_watched() { range.watched_part() } else { range }
    }

    /// The whole histograms that `vector` gives, beside the floats of [`Self::vector`].
    fn histograms(&self, vector: &Vector) -> Evaluated<Histograms> {
        Ok(match vector {
            _ if !native::keeps_histograms(vector) => Histograms::default(),
            Vector::Instant(lookup) => native::select(
                self.view,
                lookup,
                |series| {
                    self.count_samples(|| 1);
                    series.instant_histogram(self.ago(lookup.offset)).cloned()
                },
                |series| {
                    self.count_samples(|| 1);
                    series.instant(self.ago(lookup.offset))
                },
            ),
            Vector::OverTime(function, lookup, length) => {
                let function = function.bind(|parameter| self.scalar(parameter))?;
                let growth = |series: &Series<'_>| {
                    let range = self.known_part(function, self.range(series, lookup, *length));
                    native::growth(function, series, range)
                };
                let of_float = |series: &Series<'_>| {
                    self.of_range(function, self.range(series, lookup, *length), lookup.offset)
                };
                native::select(self.view, lookup, growth, of_float)
            }
            Vector::Aggregate(aggregation, grouping, input) => {
                native::aggregate(*aggregation, grouping, self.histograms(input)?)
            }
            Vector::WithScalar(operator, _, scalar, input) => {
                let factor = operator.apply(1.0, self.scalar(scalar)?).unwrap_or(f64::NAN);
                let histograms = self.histograms(input)?.into_iter();
                histograms.map(|(labels, it)| (labels, it.scaled(factor))).collect()
            }
            _ => Histograms::default(),
        })
    }

    /// One element for each histogram of `input`, whether it comes whole or as buckets.
    fn of_histograms(
        &self,
        input: &Vector,
        of_whole: &dyn Fn(&SparseHistogram) -> f64,
        of_buckets: &dyn Fn(ClassicParts) -> f64,
    ) -> Evaluated<Elements> {
        let classic = histogram::gather(self.vector(input)?);
        let classic = drop_names(classic.map(|(labels, it)| (labels, of_buckets(it))).collect())?;
        let wholes = self.histograms(input)?.into_iter();
        let mut all: OrderedMap<_, _> =
            wholes.map(|(labels, it)| (labels, of_whole(&it))).collect();
        all.extend(classic);
        Ok(all.into_iter().collect())
    }

    /// Whether the input of `absent` or `absent_over_time` finds a native histogram.
    fn selects_native(&self, input: &Vector) -> bool {
        let (lookup, length) = match input {
            Vector::Instant(lookup) => (lookup, None),
            Vector::OverTime(RangeFunction::Last, lookup, length) => (lookup, Some(*length)),
            _ => return false,
        };
        self.view.select(&lookup.selector).filter(Series::is_native_histogram).any(
            |it| match length {
                None => it.instant(self.ago(lookup.offset)).is_some(),
                Some(length) => self.range(&it, lookup, length).points().next().is_some(),
            },
        )
    }

    /// A selector's samples have the time of their scrape, and all others that of the evaluation.
    fn timestamps(&self, input: &Vector) -> Evaluated<Elements> {
        let Vector::Instant(lookup) = input else {
            let elements = self.vector(input)?.into_iter();
            return Ok(elements.map(|(labels, _)| (labels, self.time())).collect());
        };
        Ok(self.each(lookup, |series| {
            let point = series.instant_point(self.ago(lookup.offset))?;
            Some(self.now.wall_at(point.at).as_secs_f64())
        }))
    }

    /// `sum(rate(m[1m]))` need not copy each series' labels to drop a name that grouping drops too.
    fn aggregate(
        &self,
        grouping: &Grouping,
        input: &Vector,
        combine: impl Fn(Vec<f64>) -> f64,
    ) -> Evaluated<Elements> {
        let has_one_name = |lookup: &Lookup| {
            lookup.selector.written_name().is_some_and(|name| !name.contains('.'))
        };
        match input {
            Vector::OverTime(function, lookup, length)
                if has_one_name(lookup) && !grouping.groups_by(NAME_LABEL) =>
            {
                let function = function.bind(|parameter| self.scalar(parameter))?;
                let values = self.values(lookup, |it| {
                    self.of_range(function, self.range(it, lookup, *length), lookup.offset)
                });
                Ok(aggregate::reduce_series(grouping, values, combine))
            }
            _ => Ok(aggregate::reduce(grouping, self.vector(input)?, combine)),
        }
    }

    /// One element for each selected series of floats that has a `value`.
    fn each(&self, lookup: &Lookup, value: impl Fn(&Series<'_>) -> Option<f64>) -> Elements {
        self.values(lookup, value).map(|(series, value)| (series.labels.clone(), value)).collect()
    }

    fn values<'a>(
        &'a self,
        lookup: &'a Lookup,
        value: impl Fn(&Series<'_>) -> Option<f64>,
    ) -> impl Iterator<Item = (Series<'a>, f64)> {
        let selected = self.view.select(&lookup.selector).filter(|it| !it.is_native_histogram());
        selected.filter_map(move |series| {
            self.count_samples(|| 1);
            value(&series).map(|value| (series, value))
        })
    }

    fn map(&self, function: &ValueFunction, elements: Elements) -> Evaluated<Elements> {
        let map = |function: &dyn Fn(f64) -> f64| {
            drop_names(elements.into_iter().map(|(labels, it)| (labels, function(it))).collect())
        };
        match function {
            ValueFunction::Plain(formula) => map(&|value| formula.apply(value)),
            ValueFunction::Round { step } => {
                let step = self.scalar(step)?;
                map(&|value| math::round(value, step))
            }
            ValueFunction::Clamp { min, max } => {
                let (min, max) = (self.scalar(min)?, self.scalar(max)?);
                if max < min { Ok(Vec::new()) } else { map(&|value| math::clamp(value, min, max)) }
            }
        }
    }
}

fn with_scalar(
    operator: Operator,
    apply: Apply,
    side: Side,
    scalar: f64,
    mut elements: Elements,
) -> Evaluated<Elements> {
    elements.retain_mut(|(_, value)| {
        let result = match side {
            Side::Left => apply(operator, scalar, *value),
            Side::Right => apply(operator, *value, scalar),
        };
        // A filter keeps the vector's value, whichever side that is on.
        if let Some(result) = result.filter(|_| !operator.is_filter()) {
            *value = result;
        }
        result.is_some()
    });
    if operator.is_filter() { Ok(elements) } else { drop_names(elements) }
}

fn unlabelled(value: f64) -> Elements {
    vec![(Labels::default(), value)]
}

fn drop_names(mut elements: Elements) -> Evaluated<Elements> {
    for (labels, _) in &mut elements {
        *labels = labels.without_name();
    }
    distinct(elements)
}

fn distinct(elements: Elements) -> Evaluated<Elements> {
    if elements.len() < 2 {
        return Ok(elements);
    }
    let mut seen = HashSet::with_capacity(elements.len());
    match elements.iter().find(|(labels, _)| !seen.insert(labels)) {
        Some((labels, _)) => Err(EvalError::SameLabels { labels: labels.clone() }),
        None => Ok(elements),
    }
}
