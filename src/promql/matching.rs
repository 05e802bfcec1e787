//! Operators between two vectors.

use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};

use super::Elements;
use super::error::EvalError;
use super::tree::{Grouping, Matching, Operator, SetOperator, Side};
use crate::model::{Labels, NAME_LABEL};

/// [`Operator::apply`], or a variant of it.
pub(super) type Apply = fn(Operator, f64, f64) -> Option<f64>;

/// Applies an arithmetic or comparison operator to each pair of elements that match.
pub(super) fn join(
    operator: Operator,
    apply: Apply,
    matching: &Matching,
    left: Elements,
    right: Elements,
) -> Result<Elements, EvalError> {
    // As in Prometheus, ambiguity on one side is no error while the other is empty.
    if left.is_empty() || right.is_empty() {
        return Ok(Vec::new());
    }
    let swapped = matches!(matching.many, Some((Side::Right, _)));
    let (many, ones, side) = if swapped { (right, left, "left") } else { (left, right, "right") };

    let mut partners = HashMap::with_capacity(ones.len());
    for one in &ones {
        let group = matching.grouping.group_of(&one.0);
        if partners.insert(group.clone(), one).is_some() {
            return Err(EvalError::AmbiguousMatch { side, group });
        }
    }

    let mut paired = HashSet::new();
    let mut joined = Vec::new();
    for (labels, value) in many {
        let group = matching.grouping.group_of(&labels);
        let Some((partner, other)) = partners.get(&group) else { continue };
        let (left, right) = if swapped { (*other, value) } else { (value, *other) };
        let labels = joined_labels(operator, matching, &labels, partner);
        // As since Prometheus 3.9, ambiguity is an error also where a filter would drop the pair.
        match matching.many {
            None if !paired.insert(group.clone()) => {
                return Err(EvalError::AmbiguousMatch { side: "left", group });
            }
            Some(_) if !paired.insert(labels.clone()) => {
                return Err(EvalError::SameLabels { labels });
            }
            _ => joined.extend(apply(operator, left, right).map(|result| (labels, result))),
        }
    }
    Ok(joined)
}

fn joined_labels(
    operator: Operator,
    matching: &Matching,
    own: &Labels,
    partner: &Labels,
) -> Labels {
    let survives = |label: &str| operator.is_filter() || label != NAME_LABEL;
    let Some((_, copied)) = &matching.many else {
        return own.filter(|label| survives(label) && matching.grouping.keeps(label));
    };
    let copied = copied.iter().map(|label| (&**label, partner.get(label).unwrap_or_default()));
    let labels = Labels::new(copied.chain(own.iter().filter(|(label, _)| survives(label))));
    // A name that is copied on purpose outlives arithmetic, but not `bool`.
    if matches!(operator, Operator::Bool(_)) { labels.without_name() } else { labels }
}

/// Applies `and`, `or` or `unless`.
pub(super) fn combine(
    operator: SetOperator,
    grouping: &Grouping,
    mut left: Elements,
    right: Elements,
) -> Elements {
    let others = if operator == SetOperator::Or { &left } else { &right };
    let groups: HashSet<_> = others.iter().map(|(labels, _)| grouping.group_of(labels)).collect();
    let is_matched = |(labels, _): &(Labels, f64)| groups.contains(&grouping.group_of(labels));
    match operator {
        SetOperator::And => left.retain(is_matched),
        SetOperator::Unless => left.retain(|element| !is_matched(element)),
        SetOperator::Or => left.extend(right.into_iter().filter(|element| !is_matched(element))),
    }
    left
}
