//! Runs a tree over the store.

use std::time::Duration;

use foldhash::{HashSet, HashSetExt};

use super::error::EvalError;
use super::native::{self, Histograms};
use super::tree::{
    Aggregation, Expr, Grouping, Lookup, Operator, RangeFunction, Scalar, Side, ValueFunction,
    Vector,
};
use super::{Elements, Unwatched, histogram, matching, math, over_time};
use crate::model::{Labels, NAME_LABEL, Now, OrderedMap};
use crate::store::{Range, Series, View};

type Evaluated<T> = Result<T, EvalError>;

pub(super) struct Evaluation<'a> {
    pub(super) view: View<'a>,
    pub(super) now: Now,
    pub(super) unwatched: Unwatched,
}

impl Evaluation<'_> {
    pub(super) fn of(&self, root: &Expr) -> Evaluated<Elements> {
        match root {
            Expr::Scalar(scalar) => self.scalar(scalar).map(unlabelled),
            Expr::Vector(vector) => self.vector(vector),
        }
    }

    fn scalar(&self, scalar: &Scalar) -> Evaluated<f64> {
        Ok(match scalar {
            Scalar::Literal(bits) => f64::from_bits(*bits),
            Scalar::Time => self.now.wall.as_secs_f64(),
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
        match vector {
            Vector::Instant(lookup) => Ok(self.each(lookup, |it| it.instant(lookup.offset))),
            Vector::OverTime(function, lookup, length) => {
                let elements = self.over_time(function, lookup, *length)?;
                if *function == RangeFunction::Last { Ok(elements) } else { drop_names(elements) }
            }
            Vector::FromScalar(scalar) => self.scalar(scalar).map(unlabelled),
            Vector::Map(function, input) => self.map(function, self.vector(input)?),
            Vector::Absent(labels, input) => {
                let is_absent = self.vector(input)?.is_empty();
                Ok(if is_absent { vec![(labels.clone(), 1.0)] } else { Vec::new() })
            }
            Vector::HistogramQuantile(quantile, input) => {
                let quantile = self.scalar(quantile)?;
                let of_buckets = drop_names(histogram::quantiles(quantile, self.vector(input)?))?;
                let of_wholes = self.histograms(input)?.into_iter();
                let mut all: OrderedMap<_, _> = of_wholes
                    .map(|(labels, it)| (labels, histogram::sparse_quantile(quantile, &it)))
                    .collect();
                all.extend(of_buckets);
                Ok(all.into_iter().collect())
            }
            Vector::OfHistogram(function, input) => {
                let histograms = self.histograms(input)?.into_iter();
                Ok(histograms.map(|(labels, it)| (labels, function.of(&it))).collect())
            }
            Vector::Aggregate(aggregation, grouping, input) => {
                Ok(aggregate(*aggregation, grouping, self.to_aggregate(grouping, input)?))
            }
            Vector::WithScalar(operator, side, scalar, input) => {
                with_scalar(*operator, *side, self.scalar(scalar)?, self.vector(input)?)
            }
            Vector::Join(operator, how, left, right) => {
                distinct(matching::join(*operator, how, self.vector(left)?, self.vector(right)?)?)
            }
            Vector::Set(operator, grouping, left, right) => {
                Ok(matching::combine(*operator, grouping, self.vector(left)?, self.vector(right)?))
            }
        }
    }

    /// With the series' own labels, names included.
    fn over_time(
        &self,
        function: &RangeFunction<Scalar>,
        lookup: &Lookup,
        length: Duration,
    ) -> Evaluated<Elements> {
        let function = function.bind(|parameter| self.scalar(parameter))?;
        Ok(self.each(lookup, |series| self.of_range(function, series, lookup.offset, length)))
    }

    fn of_range(
        &self,
        function: RangeFunction<f64>,
        series: &Series<'_>,
        offset: Duration,
        length: Duration,
    ) -> Option<f64> {
        let range = self.known_part(function, series.range(offset, length));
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
                |series| native::instant(series, lookup.offset),
                |series| series.instant(lookup.offset),
            ),
            Vector::OverTime(function, lookup, length) => {
                let function = function.bind(|parameter| self.scalar(parameter))?;
                let growth = |series: &Series<'_>| {
                    let range = self.known_part(function, series.range(lookup.offset, *length));
                    native::growth(function, series, range)
                };
                let of_float =
                    |series: &Series<'_>| self.of_range(function, series, lookup.offset, *length);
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

    /// `sum(rate(m[1m]))` need not copy each series' labels to drop a name that grouping drops too.
    fn to_aggregate(&self, grouping: &Grouping, input: &Vector) -> Evaluated<Elements> {
        let has_one_name = |lookup: &Lookup| {
            lookup.selector.written_name().is_some_and(|name| !name.contains('.'))
        };
        match input {
            Vector::OverTime(function, lookup, length)
                if has_one_name(lookup) && !grouping.groups_by(NAME_LABEL) =>
            {
                self.over_time(function, lookup, *length)
            }
            _ => self.vector(input),
        }
    }

    /// One element for each selected series of floats that has a `value`.
    fn each(&self, lookup: &Lookup, value: impl Fn(&Series<'_>) -> Option<f64>) -> Elements {
        let selected = self.view.select(&lookup.selector).filter(|it| !it.is_native_histogram());
        selected.filter_map(|series| value(&series).map(|it| (series.labels.clone(), it))).collect()
    }

    fn map(&self, function: &ValueFunction, elements: Elements) -> Evaluated<Elements> {
        let map = |function: &dyn Fn(f64) -> f64| {
            drop_names(elements.into_iter().map(|(labels, it)| (labels, function(it))).collect())
        };
        match function {
            ValueFunction::Abs => map(&f64::abs),
            ValueFunction::Ceil => map(&f64::ceil),
            ValueFunction::Floor => map(&f64::floor),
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

fn aggregate(aggregation: Aggregation, grouping: &Grouping, elements: Elements) -> Elements {
    let mut groups = OrderedMap::<Labels, Vec<f64>>::default();
    let mut last = 0;
    for (labels, value) in elements {
        // Neighbours are mostly of one group, whose labels then need not be built again.
        let kept = labels.iter().filter(|(label, _)| grouping.groups_by(label));
        if !groups.get_index(last).is_some_and(|(group, _)| group.iter().eq(kept)) {
            let entry = groups.entry(grouping.group_of(&labels));
            last = entry.index();
            entry.or_default();
        }
        groups[last].push(value);
    }
    groups.into_iter().map(|(group, values)| (group, aggregation.of(values))).collect()
}

fn with_scalar(
    operator: Operator,
    side: Side,
    scalar: f64,
    mut elements: Elements,
) -> Evaluated<Elements> {
    elements.retain_mut(|(_, value)| {
        let result = match side {
            Side::Left => operator.apply(scalar, *value),
            Side::Right => operator.apply(*value, scalar),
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
    let mut seen = HashSet::with_capacity(elements.len());
    match elements.iter().find(|(labels, _)| !seen.insert(labels)) {
        Some((labels, _)) => Err(EvalError::SameLabels { labels: labels.clone() }),
        None => Ok(elements),
    }
}
