//! Expressions whose elements are whole histograms, as the `histogram_*` functions take them.
//!
//! `h` there is a native histogram, or else the `h_bucket`, `h_sum` and `h_count` series as one
//! with custom buckets, as Prometheus has them under `convert_classic_histograms_to_nhcb`.

use super::histogram::ClassicParts;
use super::over_time;
use super::tree::{
    Aggregation, Arithmetic, Grouping, HistogramFunction, Lookup, Operator, RangeFunction, Side,
    Vector,
};
use crate::model::naming::is_part_label;
use crate::model::{Labels, NAME_LABEL, OrderedMap, SparseHistogram};
use crate::store::{Range, Series, View};

/// By their labels, without a name.
pub(super) type Histograms = OrderedMap<Labels, SparseHistogram>;

/// What follows a histogram's name in the names of its series.
pub(super) const SUFFIXES: [&str; 4] = ["", "_bucket", "_sum", "_count"];

/// Whether `vector` gives histograms where its selector finds some.
pub(super) fn keeps_histograms(vector: &Vector) -> bool {
    match vector {
        Vector::Instant(lookup) => names_whole_histogram(lookup),
        Vector::OverTime(function, lookup, _) => {
            function.is_increase() && names_whole_histogram(lookup)
        }
        Vector::Aggregate(Aggregation::Sum | Aggregation::Avg, _, input) => keeps_histograms(input),
        Vector::WithScalar(Operator::Arithmetic(arithmetic), side, _, input) => {
            matches!(
                (arithmetic, side),
                (Arithmetic::Multiply, _) | (Arithmetic::Divide, Side::Right)
            ) && keeps_histograms(input)
        }
        _ => false,
    }
}

fn names_whole_histogram(lookup: &Lookup) -> bool {
    lookup.selector.written_name().is_none_or(|name| !name.ends_with("_bucket"))
}

/// The histograms of `lookup`. `native` reads a native one, and `float` one series of any other.
pub(super) fn select(
    view: View<'_>,
    lookup: &Lookup,
    native: impl Fn(&Series<'_>) -> Option<SparseHistogram>,
    float: impl Fn(&Series<'_>) -> Option<f64>,
) -> Histograms {
    let natives = view.select(&lookup.selector).filter(Series::is_native_histogram);
    let mut histograms: Histograms =
        natives.filter_map(|it| Some((it.labels.without_name(), native(&it)?))).collect();
    let mut classics = OrderedMap::<Labels, ClassicParts>::default();
    for suffix in &SUFFIXES[1..] {
        for series in view.select(&lookup.selector.with_suffix(suffix)) {
            let Some(value) = float(&series) else { continue };
            let labels = series.labels.filter(|it| it != NAME_LABEL && !is_part_label(it));
            let parts = classics.entry(labels).or_default();
            match *suffix {
                "_sum" => parts.sum = Some(value),
                "_count" => parts.count = Some(value),
                _ => parts.add_bucket(series.labels, value),
            }
        }
    }
    for (labels, parts) in classics {
        histograms.entry(labels).or_insert_with(|| parts.into_histogram());
    }
    histograms
}

/// `rate`, `irate` or `increase` of a native histogram.
pub(super) fn growth(
    function: RangeFunction<f64>,
    series: &Series<'_>,
    range: Range<'_>,
) -> Option<SparseHistogram> {
    let skipped =
        if function == RangeFunction::Irate { range.points().len().checked_sub(2)? } else { 0 };
    let points: Vec<_> = range.points().skip(skipped).collect();
    let histograms: Vec<_> = points.iter().filter_map(|it| series.histogram_at(it.at)).collect();
    let steps = histograms.windows(2).map(|it| it[1].since(it[0]).unwrap_or_else(|| it[1].clone()));
    let growth = SparseHistogram::merged(steps.collect::<Vec<_>>().iter());
    let [first, .., last] = points[..] else { return None };
    let factor = match function {
        RangeFunction::Irate => last.at.seconds_since(first.at).recip(),
        _ => over_time::growth_factor(function, range, (first, last), growth.count),
    };
    Some(growth.scaled(factor))
}

pub(super) fn aggregate(
    aggregation: Aggregation,
    grouping: &Grouping,
    input: Histograms,
) -> Histograms {
    let mut groups = OrderedMap::<Labels, Vec<SparseHistogram>>::default();
    for (labels, histogram) in input {
        groups.entry(grouping.group_of(&labels)).or_default().push(histogram);
    }
    let combine = |members: Vec<SparseHistogram>| {
        let divisor = if aggregation == Aggregation::Avg { members.len() } else { 1 };
        SparseHistogram::merged(members.iter()).scaled((divisor as f64).recip())
    };
    groups.into_iter().map(|(group, members)| (group, combine(members))).collect()
}

impl HistogramFunction {
    pub(super) fn of(self, histogram: &SparseHistogram) -> f64 {
        match self {
            Self::Count => histogram.count,
            Self::Sum => histogram.sum,
            Self::Average => histogram.sum / histogram.count,
        }
    }
}
