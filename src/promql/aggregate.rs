//! Grouping and ranking the elements of a vector.

use super::error::EvalError;
use super::tree::{Grouping, Order};
use super::{Elements, math};
use crate::model::{Labels, OrderedMap};

/// One element for each group, whose value `combine` makes of its members' values.
pub(super) fn reduce(
    grouping: &Grouping,
    elements: Elements,
    combine: impl Fn(Vec<f64>) -> f64,
) -> Elements {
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
