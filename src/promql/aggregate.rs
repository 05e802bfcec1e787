//! Grouping and ranking the elements of a vector.

use super::error::EvalError;
use super::tree::{Grouping, Order};
use super::{Elements, math};
use crate::model::{Groups, Labels, OrderedMap};
use crate::store::Series;

/// One element for each group, whose value `combine` makes of its members' values.
pub(super) fn reduce(
    grouping: &Grouping,
    elements: Elements,
    combine: impl Fn(Vec<f64>) -> f64,
) -> Elements {
    let mut groups = Groups::default();
    for (labels, value) in elements {
        groups.of(&labels, |label| grouping.groups_by(label), Vec::new).push(value);
    }
    groups.into_iter().map(|(group, values)| (group, combine(values))).collect()
}

/// As [`reduce`], straight from the store. Where a source's own labels decide the group, as in
/// `sum by (instance)`, only its first series has its labels read.
pub(super) fn reduce_series<'a>(
    grouping: &Grouping,
    values: impl Iterator<Item = (Series<'a>, f64)>,
    combine: impl Fn(Vec<f64>) -> f64,
) -> Elements {
    let mut groups = Groups::<Vec<f64>>::default();
    // The labels of the latest series' source, and whether they decide.
    let mut source: Option<(&Labels, bool)> = None;
    for (series, value) in values {
        let shared = series.shared_labels();
        let known = source.filter(|(labels, _)| std::ptr::eq(*labels, shared));
        match groups.last().filter(|_| known.is_some_and(|(_, decides)| decides)) {
            Some(values) => values.push(value),
            None => groups.of(series.labels, |it| grouping.groups_by(it), Vec::new).push(value),
        }
        source = known.or_else(|| Some((shared, grouping.is_decided_by(shared))));
    }
    groups.into_iter().map(|(group, values)| (group, combine(values))).collect()
}

pub(super) fn quantile(quantile: f64, grouping: &Grouping, elements: Elements) -> Elements {
    reduce(grouping, elements, |values| math::quantile(quantile, values).unwrap_or(f64::NAN))
}

pub(super) fn sort(order: Order, mut elements: Elements) -> Elements {
    elements.sort_by(|a, b| order.compare(a.1, b.1));
    elements
}

/// The first `count` elements of each group, with their own labels.
pub(super) fn first(
    order: Order,
    count: f64,
    grouping: &Grouping,
    elements: Elements,
) -> Result<Elements, EvalError> {
    if count.is_nan() {
        return Err(EvalError::CountIsNan);
    }
    let mut groups = OrderedMap::<Labels, Elements>::default();
    for element in sort(order, elements) {
        groups.entry(grouping.group_of(&element.0)).or_default().push(element);
    }
    Ok(groups.into_values().flat_map(|members| members.into_iter().take(count as usize)).collect())
}
